"""How cells stand for levels: the user's declarations, and the spellings that every engine accepts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real

from hsuv.errors import UsageError, option, quoted

Code = int | float | str
Missing = Code | Iterable[Code] | None
Labels = Mapping[str, int | None] | Mapping[int, int | None] | None

BLANKS = ("", "na", "n/a", "null", ".", "nan")
SPACES = " \t\r\n\u00a0"

# The patterns keep to what Rust, RE2, Java and PostgreSQL read alike. The files in sql/ hold the
# same text, which a test checks. Each applies to a cell with SPACES trimmed from its ends.
CODE_PATTERN = r"""^["'(\[]?([+-]?[0-9]{1,9})(?:(?:[.,]0*)?["')\]]?| *[-.:=,)\]–] *[^-0-9 .,+][^0-9]*)$"""
_PROFILE_SEPARATORS = (" +", "-", " - ", ", ?", ";", "/", "[.]", "_", "[|]")


def profile_pattern(size: int, *, padded: bool = False) -> str:
    """Captures a profile's digits, with any separators. A number loses leading zeros: `padded` allows that."""
    separated = "|".join(f"[0-9](?:{separator}[0-9]){{{size - 1}}}" for separator in _PROFILE_SEPARATORS)
    return rf"""^["']?([0-9]{{{"1," if padded else ""}{size}}}|{separated})(?:[.,]0*)?["']?$"""


def normal(text: object) -> str:
    return str(text).strip(SPACES).lower()


def _whole(value: object) -> int | None:
    if match := re.fullmatch(r"([+-]?[0-9]{1,9})(?:\.0*)?", normal(value)):
        return int(match[1])
    return None


@dataclass(frozen=True)
class Coding:
    """What the user declared about the cells."""

    first_level: int = 1
    missing_codes: frozenset[int] = frozenset()
    missing_texts: frozenset[str] = frozenset()
    text_labels: Mapping[str, int] = field(default_factory=dict)
    code_labels: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, missing: Missing = None, first_level: int = 1, labels: Labels = None) -> Coding:
        if first_level not in (0, 1):
            raise UsageError(f"{option('first_level')} must be 0 or 1, not {first_level!r}.")
        if labels is not None and not isinstance(labels, Mapping):
            raise UsageError(f"{option('labels')} gives each label its level: {option('labels', {'none': 1})}.")
        codes = declared_codes(missing)
        texts: dict[str, int] = {}
        numbers: dict[int, int] = {}
        for label, value in (labels or {}).items():
            if value is None:
                codes.append(label)
                continue
            level, number = _whole(value), _whole(label)
            if level is None or not 1 <= level <= 6:
                raise UsageError(
                    f"{option('labels')} gives {quoted(label)} the level {value!r}. "
                    "Levels are whole numbers from 1, which is no problem."
                )
            known = texts.setdefault(normal(label), level) if number is None else numbers.setdefault(number, level)
            if known != level:
                raise UsageError(f"{option('labels')} gives {quoted(label)} two levels, {known} and {level}.")
        whole = {number for code in codes if (number := _whole(code)) is not None}
        if first_level == 0 and 0 in whole:
            raise UsageError(f"0 cannot be both: pass {option('first_level', 0)} or {option('missing', [0])}.")
        others = {normal(code) for code in codes if _whole(code) is None} - set(BLANKS)
        return cls(int(first_level), frozenset(whole), frozenset(others), texts, numbers)

    def is_plain(self, count: int) -> bool:
        """Whether the levels are simply the numbers from `first_level` on."""
        numbers = range(self.first_level, self.first_level + count)
        return not (self.text_labels or self.code_labels) and self.missing_codes.isdisjoint(numbers)

    def levels(self, count: int) -> dict[int, int]:
        """The level of each number that stands for one, on a dimension with `count` levels.

        Once labels name a number, only the numbers that they name are levels.
        """
        plain = {level + self.first_level - 1: level for level in range(1, count + 1)}
        return {
            code: level
            for code, level in (self.code_labels or plain).items()
            if level <= count and code not in self.missing_codes
        }


def declared_codes(codes: Missing) -> list[Code]:
    """One code or several, as a list."""
    if codes is None:
        return []
    found = list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    for code in found:
        if code is not None and (isinstance(code, bool) or not isinstance(code, str | Real)):
            raise UsageError(f"{option('missing')} takes numbers or texts, not {code!r}.")
    return [code for code in found if code is not None]
