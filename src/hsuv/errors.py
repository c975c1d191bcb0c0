"""Errors and warnings, and advice written in the language that the caller uses."""

from __future__ import annotations

import difflib
import importlib
import json
import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

Language = Literal["python", "cli", "r", "page"]


class HsuvError(Exception):
    """The base of every error that hsuv raises on purpose."""


class UsageError(HsuvError, ValueError):
    """An argument is wrong, whatever the data hold."""


class ValueSetError(HsuvError, ValueError):
    """A value set's definition is broken or incomplete."""


class UnknownValueSetError(ValueSetError, UsageError):
    """No value set has this id."""


class ColumnError(HsuvError, ValueError):
    """A column is absent, ambiguous or already there."""


class DataError(HsuvError, ValueError):
    """The data cannot be used as they stand."""


class FileError(HsuvError):
    """A file cannot be read or written."""


class DependencyError(HsuvError, ImportError):
    """An optional package is not installed."""


class HsuvWarning(UserWarning):
    """A result came back, with something that its user should know."""


_language: ContextVar[Language] = ContextVar("language", default="python")


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Write advice in this language's syntax until the block ends."""
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def on_windows() -> bool:
    return sys.platform == "win32"


def phrase(*, python: str, cli: str, r: str, page: str | None = None) -> str:
    """Pick the wording for the caller's language."""
    return {"python": python, "cli": cli, "r": r, "page": page or cli}[_language.get()]


def option(name: str, value: object = ...) -> str:
    """Spell an option as the caller would type it.

    >>> option("missing", [9])
    'missing=[9]'
    >>> with speaking("cli"):
    ...     option("first_level", 0)
    '--first-level 0'
    """
    flag = "--" + name.replace("_", "-")
    if _language.get() == "page":  # where each option is a control of that name
        shown = "" if value is ... else f": {_listing(value)}"
        return f"“{name.replace('_', ' ').capitalize()}{shown}”"
    if value is ...:
        return phrase(python=f"{name}=", cli=flag, r=f"`{name}`")
    return phrase(python=f"{name}={_python(value)}", cli=_shell(flag, value), r=f"{name} = {_r(value)}")


def _python(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_python(key)}: {_python(item)}" for key, item in value.items()) + "}"
    is_word = value is None or isinstance(value, bool)
    return repr(value) if is_word else json.dumps(value, ensure_ascii=False, default=described)


def _shell(flag: str, value: object) -> str:
    if value is True:
        return flag
    text = _listing(value)
    return f"{flag}{'=' if text.startswith('-') else ' '}{shell_word(text)}"


def _listing(value: object) -> str:
    if isinstance(value, Mapping):
        return ",".join(_items(item, "" if key == "*" else f"{key}=") for key, item in value.items())
    return _items(value) if isinstance(value, list) else str(value)


def shell_word(text: str) -> str:
    """Text as one argument of a command. Windows' cmd knows no single quotes."""
    if not on_windows():
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.+:/\\-]+", text) else '"' + re.sub(r'(\\*)"|(\\+)$', _escaped, text) + '"'


def _escaped(match: re.Match[str]) -> str:
    return match[2] * 2 if match[2] else match[1] * 2 + '\\"'


def _items(value: object, prefix: str = "") -> str:
    """Items with commas between. Double quotes protect a comma within one."""
    first, *others = (value or [""]) if isinstance(value, list) else ["" if value is None else value]
    texts = [f"{prefix}{first}", *map(str, others)]
    return ",".join('"' + text.replace('"', '""') + '"' if "," in text else text for text in texts)


def _r(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if value is None:
        return "NA"
    if isinstance(value, Mapping):
        maker = "list" if any(isinstance(item, list) for item in value.values()) else "c"
        return f"{maker}({', '.join(f'{_r(key)} = {_r(item)}' for key, item in value.items())})"
    if isinstance(value, list):
        return _r(value[0]) if len(value) == 1 else f"c({', '.join(map(_r, value))})"
    return _python(value)


def spelled(value: object) -> str:
    """Show a value that the caller passed, as they would have typed it."""
    if _language.get() != "r":
        return repr(value)
    if value is None:
        return "NULL or NA"
    return _r(value) if isinstance(value, bool | int | float | str | list | Mapping) else described(value)


def described(value: object) -> str:
    """Say what kind of thing the caller passed."""
    kinds = ((bool, "TRUE or FALSE"), (int | float, "a number"), (str, "a text"), (list | Mapping, "a list or vector"))
    in_r = next((words for kind, words in kinds if isinstance(value, kind)), "NULL" if value is None else "this object")
    return phrase(python=type(value).__name__, cli=type(value).__name__, r=in_r)


def type_name(dtype: object) -> str:
    """A column's type, by the name that the caller knows."""
    classes = {"Boolean": "logical", "Datetime": "POSIXct", "Duration": "difftime", "Binary": "raw", "Date": "Date"}
    in_r = classes.get(str(dtype).partition("(")[0], "list")
    return phrase(python=str(dtype), cli=str(dtype), r=in_r)


def quoted(text: object, limit: int = 80) -> str:
    """Show a user's text in a message, cut short and with control characters escaped."""
    text = str(text)
    return json.dumps(text if len(text) <= limit else text[:limit] + "...", ensure_ascii=False)


def listed(items: Iterable[object], limit: int = 8) -> str:
    """Show the first few of a user's names or values."""
    items = list(items)
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(quoted(item) for item in items[:limit]) + more


def counted(count: int, noun: str = "row") -> str:
    return f"{count:,} {noun if count == 1 else 'people' if noun == 'person' else noun + 's'}"


def one_of(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse an option that is none of its choices."""
    choices = list(choices)
    if value not in choices:
        raise UsageError(f"{option(name)} cannot be {quoted(value)}. Choose from {listed(choices, 20)}.")


def whole(name: str, value: object, least: int = 0) -> int:
    """Refuse an option that is no whole number from `least`."""
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise UsageError(f"{option(name)} must be a whole number from {least}, not {spelled(value)}.")
    return value


def require_columns(names: Iterable[str], available: Iterable[str]) -> None:
    """Refuse a column that is absent, or present twice."""
    available = list(available)
    for name in names:
        if available.count(name) > 1:
            raise ColumnError(f"Column {quoted(name)} appears more than once. Rename one of them.")
        if name not in available:
            folded = {column.casefold(): column for column in available}
            near = [folded[match] for match in difflib.get_close_matches(str(name).casefold(), folded)]
            advice = f"Did you mean {listed(near)}?" if near else f"The columns are {listed(available, 20)}."
            raise ColumnError(f"There is no column {quoted(name)}. {advice}")


def default_column(name: str, default: str, available: Iterable[str]) -> str:
    """The column to read. A default name is found in any letter case, if one column fits."""
    available = list(available)
    alike = [column for column in available if column.casefold() == default]
    return alike[0] if name == default and name not in available and len(alike) == 1 else name


def warn(message: str) -> None:
    """Warn from the first frame outside hsuv, which is the line that the user wrote."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").split(".")[0] in ("hsuv", "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, HsuvWarning, stacklevel=level)


@contextmanager
def once_each() -> Iterator[None]:
    """Give each warning of a block once, at its end, where repeated work would repeat it."""
    with warnings.catch_warnings(record=True, action="always", category=HsuvWarning) as caught:
        yield
    for each in {str(each.message): each for each in caught}.values():
        if each.category is HsuvWarning:
            warn(str(each.message))
        else:
            warnings.warn(each.message, stacklevel=3)


def unused(why: str, **given: object) -> None:
    """Warn of the options, among those named, that were given and can have no effect.

    Pass each option as whether it was given. `why` ends the sentence, as in "without a population".
    """
    if names := [option(name) for name, is_given in given.items() if is_given]:
        verb, them = ("has", "it") if len(names) == 1 else ("have", "them")
        warn(f"{' and '.join(names)} {verb} no effect {why}. Leave {them} out.")


def optional(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        advice = (
            f"This needs the package {module.split('.')[0]}, which cannot be imported ({error}). "
            f'Install hsuv with its extra "{extra}": in the hsuv folder, pip install ".[{extra}]".'
        )
        in_r = f'This needs the optional part "{extra}", which is not installed. Run hsuv_setup(), and restart R.'
        raise DependencyError(phrase(python=advice, cli=advice, r=in_r)) from error
