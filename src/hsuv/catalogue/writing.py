"""Writing a value set's definition as TOML, and its uncertainty as JSON beside it."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hsuv.errors import UsageError, quoted
from hsuv.storage import replacing

FORMAT_VERSION = 1
UNCERTAINTY_VERSION = 1

# By title, with "" for the fields before the first one.
Sections = Mapping[str, Mapping[str, object]]


def beside(path: Path) -> Path:
    return path.with_suffix(".uncertainty.json")


def _key(name: str) -> str:
    return name if re.fullmatch("[a-z0-9_]+", name) else json.dumps(name)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    # JSON's strings, numbers and arrays are TOML's too, but for the DEL character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def text(sections: Sections, repeated: Mapping[str, Sequence[Mapping[str, object]]] | None = None) -> str:
    """Each of the `repeated` sections may stand several times."""
    lines = [f"format_version = {FORMAT_VERSION}"]
    arrays = [(f"[{title}]", each) for title, entries in (repeated or {}).items() for each in entries]
    for title, section in (*sections.items(), *arrays):
        if title and section:
            lines += ["", f"[{title}]"]
        lines += [f"{_key(key)} = {_value(value)}" for key, value in section.items() if value is not None]
    return "\n".join(lines) + "\n"


def save(path: str | os.PathLike[str], definition: str, uncertainty: Mapping[str, Any] | None) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise UsageError(f"A value set is saved as TOML, so {quoted(path, 500)} must end in .toml.")
    with replacing(path) as temporary:
        temporary.write_text(definition, encoding="utf-8")
        if uncertainty is not None:
            with replacing(beside(Path(path))) as other:
                other.write_text(json.dumps({**uncertainty, "format_version": UNCERTAINTY_VERSION}))
