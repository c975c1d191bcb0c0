"""How cells stand for levels: the user's declarations, and the spellings that every engine accepts."""

from __future__ import annotations

import datetime
import functools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import polars as pl

from hsuv.errors import ColumnError, UsageError, listed, option, quoted, require_columns, spelled
from hsuv.instruments import MOST_LEVELS, Instrument
from hsuv.responses.names import dimension_named

Code = int | float | str
Codes = Code | Iterable[Code] | None
Missing = Codes | Mapping[str, Codes]
Levels = Mapping[str, int | None] | Mapping[int, int | None]
# The level of each answer; those by dimension; or a labels file, as its path or as a frame.
Labels = Levels | Mapping[str, Levels] | str | os.PathLike[str] | pl.DataFrame | None

OTHER_COLUMNS = "*"  # among missing codes by column
BLANKS = ("", "na", "n/a", "null", ".", "nan")
SPACES = " \t\r\n\u00a0"
# Chinese, Japanese and Korean keyboards type the first of these for the second.
WIDE, NARROW = "０１２３４５６７８９．－（）：\u3000", "0123456789.-(): "

# The patterns keep to what Rust, RE2, Java and PostgreSQL read alike, as sql/ takes them from here.
# Each applies to a cell with SPACES trimmed from its ends.
CODE_PATTERN = r"""^["'(\[]?([+-]?[0-9]{1,9})(?:(?:[.,]0*)?["')\]]?| *[-.:=,)\]–] *[^-0-9 .,+][^0-9]*)$"""
_PROFILE_SEPARATORS = (" +", "-", " - ", ", ?", ";", "/", "[.]", "_", "[|]")


def profile_pattern(size: int, *, padded: bool = False) -> str:
    """Captures a profile's digits, with any separators. A number loses leading zeros: `padded` allows that."""
    separated = "|".join(f"[0-9](?:{separator}[0-9]){{{size - 1}}}" for separator in _PROFILE_SEPARATORS)
    return rf"""^["']?([0-9]{{{"1," if padded else ""}{size}}}|{separated})(?:[.,]0*)?["']?$"""


def any_profile_pattern() -> str:
    """The same for any number of digits, which are then counted."""
    separated = "|".join(f"[0-9](?:{separator}[0-9])+" for separator in _PROFILE_SEPARATORS)
    return rf"""^["']?([0-9]+|{separated})(?:[.,]0*)?["']?$"""


def normal(text: object) -> str:
    return str(text).strip(SPACES).lower()


def _whole(value: object) -> int | None:
    if match := re.fullmatch(r"([+-]?[0-9]{1,9})(?:\.0*)?", normal(value)):
        return int(match[1])
    return None


@dataclass(frozen=True)
class Coding:
    """What the user declared about the cells. A column in `by_column` has missing codes of its own.

    Reading responses needs it `on` their instrument. From then on a level is a rank, from 1 for the lowest.
    """

    first_level: int = 1
    missing_codes: frozenset[int] = frozenset()
    missing_texts: frozenset[str] = frozenset()
    text_labels: Mapping[str, int] = field(default_factory=dict)
    code_labels: Mapping[int, int] = field(default_factory=dict)
    by_column: Mapping[str, Coding] = field(default_factory=dict)
    # Labels that hold for one dimension, by the name that the user gave it. `on` gives them to its column.
    by_dimension: Mapping[str, Coding] = field(default_factory=dict)
    first_is_stated: bool = False
    is_ranked: bool = False

    @classmethod
    def of(cls, missing: Missing = None, first_level: int | None = None, labels: Any = None) -> Coding:
        """`files.labels.coding` also takes a labels file."""
        if isinstance(labels, Mapping) and any(isinstance(each, Mapping) for each in labels.values()):
            inner = {str(key): each for key, each in labels.items() if isinstance(each, Mapping)}
            flat = cls.of(missing, first_level, {key: each for key, each in labels.items() if str(key) not in inner})
            own = {key: cls._of_codes(None, first_level, each) for key, each in inner.items()}
            columns = {name: replace(each, by_dimension=own) for name, each in flat.by_column.items()}
            return replace(flat, by_dimension=own, by_column=columns)
        if not (isinstance(missing, Mapping) and all(isinstance(key, str) for key in missing)):
            return cls._of_codes(missing, first_level, labels)
        # R gives the unnamed entries of a list the name "".
        shared = [code for key in (OTHER_COLUMNS, "") for code in declared_codes(missing.get(key))]
        own = {
            column: cls._of_codes(codes, first_level, labels)
            for column, codes in missing.items()
            if column not in (OTHER_COLUMNS, "")
        }
        return replace(cls._of_codes(shared, first_level, labels), by_column=own)

    @classmethod
    def _of_codes(cls, missing: Missing, first_level: int | None, labels: Any) -> Coding:
        if first_level not in (None, 0, 1):
            raise UsageError(f"{option('first_level')} must be 0 or 1, not {spelled(first_level)}.")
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
            if level is None or not 0 <= level <= MOST_LEVELS:
                raise UsageError(
                    f"{option('labels')} gives {quoted(label)} the level {spelled(value)}. "
                    "Levels are whole numbers, as the instrument numbers them."
                )
            known = texts.setdefault(normal(label), level) if number is None else numbers.setdefault(number, level)
            if known != level:
                raise UsageError(f"{option('labels')} gives {quoted(label)} two levels, {known} and {level}.")
        whole = {number for code in codes if (number := _whole(code)) is not None}
        if first_level == 0 and 0 in whole:
            raise UsageError(f"0 cannot be both: pass {option('first_level', 0)} or {option('missing', [0])}.")
        others = {normal(code) for code in codes if _whole(code) is None} - set(BLANKS)
        first = 1 if first_level is None else int(first_level)
        return cls(first, frozenset(whole), frozenset(others), texts, numbers, first_is_stated=first_level is not None)

    def _with(self, other: Coding) -> Coding:
        return replace(
            self,
            missing_codes=self.missing_codes | other.missing_codes,
            missing_texts=self.missing_texts | other.missing_texts,
            text_labels={**self.text_labels, **other.text_labels},
            code_labels={**self.code_labels, **other.code_labels},
        )

    def merged(self, keys: Iterable[str] | None = None) -> Coding:
        """With the labels of some dimensions; or of all, for a reader that needs to know only which were named."""
        chosen = self.by_dimension if keys is None else keys
        return functools.reduce(Coding._with, map(self.by_dimension.__getitem__, chosen), self)

    def require_dimensions(self, instrument: Instrument, sets: Sequence[Sequence[str]]) -> None:
        """Refuse labels for a dimension that none of these sets of columns has."""
        for key in self.by_dimension:
            if not any(len(each) > 1 and (key in each or dimension_named(key, instrument)) for each in sets):
                raise UsageError(
                    f"{option('labels')} gives answers for {quoted(key)}, which has no column of its own among the "
                    f"responses. The dimensions of {instrument.name} are {listed(instrument.dimensions, 20)}."
                )

    def on(self, instrument: Instrument, columns: Sequence[str] = ()) -> Coding:
        """With the instrument's own first level unless another was stated, and labels that give ranks."""
        if self.is_ranked:
            return self
        if self.by_dimension and len(columns) > 1:
            own = {}
            for dimension, column in zip(instrument.dimensions, columns, strict=True):
                keys = [
                    key for key in self.by_dimension if key == column or dimension_named(key, instrument) == dimension
                ]
                own[column] = functools.reduce(
                    Coding._with, map(self.by_dimension.__getitem__, keys), self.of_column(column)
                )
            return replace(self, by_column={**self.by_column, **own}).on(instrument)
        levels = [*self.text_labels.items(), *self.code_labels.items()]
        if wrong := [label for label, level in levels if level < instrument.first_level]:
            raise UsageError(
                f"{option('labels')} gives {quoted(wrong[0])} the level 0. "
                f"Levels are whole numbers from 1 in {instrument.name}."
            )
        shift = 1 - instrument.first_level
        return replace(
            self,
            first_level=self.first_level if self.first_is_stated else instrument.first_level,
            text_labels={label: level + shift for label, level in self.text_labels.items()},
            code_labels={label: level + shift for label, level in self.code_labels.items()},
            by_column={name: each.on(instrument) for name, each in self.by_column.items()},
            is_ranked=True,
        )

    def of_column(self, name: str) -> Coding:
        return self.by_column.get(name) or (replace(self, by_column={}) if self.by_column else self)

    def require_columns(self, available: Iterable[str]) -> None:
        """Refuse missing codes for a column that is not there."""
        try:
            require_columns(self.by_column, available)
        except ColumnError as error:
            raise ColumnError(f"{option('missing')} gives codes by column. {error}") from None

    @property
    def codes(self) -> list[int | str]:
        return [*sorted(self.missing_codes), *sorted(self.missing_texts)]

    def declaring(self, codes: Sequence[int | str], column: str | None = None) -> str:
        """The option that declares these missing codes, in one column or in all, beside those already declared."""
        if column is None and not self.by_column:
            return option("missing", [*self.codes, *codes])
        shared = {OTHER_COLUMNS: self.codes} if self.codes or column is None else {}
        declared = shared | {name: each.codes for name, each in self.by_column.items()}
        for name in list(declared) if column is None else [column]:
            declared[name] = list(dict.fromkeys([*declared.get(name, ()), *codes]))
        return option("missing", declared)

    def declaring_in(self, codes: Mapping[str, Sequence[int | str]], everywhere: Sequence[int | str] = ()) -> str:
        """The option that adds codes to those that some columns have now, and others to those of every column."""
        shared = [*self.codes, *everywhere]
        own = {
            name: [*self.of_column(name).codes, *everywhere, *codes.get(name, ())] for name in (*self.by_column, *codes)
        }
        return option("missing", ({OTHER_COLUMNS: shared} if shared else {}) | own)

    def is_plain(self, count: int) -> bool:
        """Whether the levels are simply the numbers from `first_level` on, in every column."""
        numbers = range(self.first_level, self.first_level + count)
        codings = (self, *self.by_column.values())
        return all(not (c.text_labels or c.code_labels) and c.missing_codes.isdisjoint(numbers) for c in codings)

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
    found = [code.isoformat()[:10] if isinstance(code, datetime.date) else code for code in found]
    for code in found:
        if code is not None and (isinstance(code, bool) or not isinstance(code, str | Real)):
            raise UsageError(f"{option('missing')} takes numbers or texts, not {spelled(code)}.")
    return [code for code in found if code is not None]
