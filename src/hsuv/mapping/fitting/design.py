"""From a user's columns to a mapping's inputs, and to the terms of its regression."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from hsuv.catalogue.mappings.model import CONSTANT, Input
from hsuv.errors import DataError, counted, listed, option, quoted, warn
from hsuv.frames import as_text, decimal_numbers, distinct_names, plain
from hsuv.responses import codes, decode
from hsuv.responses.coding import Coding

Array = np.ndarray[Any, Any]

FEW_VALUES = 10  # Whole numbers with no more distinct values are categories, unless the user says otherwise.
_MOST_CATEGORIES = 50
_FEW_ROWS = 5


def input_names(columns: Sequence[str]) -> list[str]:
    """Names fit for SQL, without the words that all the columns start with.

    >>> input_names(["Pre-Op Q Night Pain", "Pre-Op Q Work"]), input_names(["Q 1", "Q 2", "constant"])
    (['night_pain', 'work'], ['q_1', 'q_2', 'x_constant'])
    """
    texts = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower() for name in columns)
    words = [re.findall("[a-z0-9]+", text) for text in texts]
    while len(words) > 1 and all(len(each) > 1 and each[0] == words[0][0] and each[1][0].isalpha() for each in words):
        words = [each[1:] for each in words]
    names = ["_".join(each)[-50:].lstrip("_") for each in words]
    return distinct_names(
        [name if name[:1].isalpha() and name != CONSTANT else f"x_{name}".rstrip("_") for name in names]
    )


def read(cells: pl.Series, coding: Coding) -> pl.Series:
    """As Float64, or as tidied text if no cell is a number. Blanks and declared codes are null."""
    name = cells.name
    decode.require_readable(name, cells.dtype)
    rows = codes.blanked(cells.to_frame().lazy(), coding, [name])
    codes.warn_of_real(cells.to_frame().lazy(), name, coding)
    cells = plain(rows.collect().to_series())
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        numbers = cells.cast(pl.Float64).fill_nan(None)
    else:
        text = decode.normal(pl.col("cells").cast(pl.String))
        words = cells.to_frame().select(pl.when(~decode.is_blank(text)).then(text)).to_series()
        code = decode.written_code(pl.col("cells"), Coding())
        numbers = words.to_frame().select(pl.coalesce(decimal_numbers(pl.col("cells"), pl.String()), code)).to_series()
        if not numbers.count():
            return words
        if len(odd := words.filter(numbers.is_null()).drop_nulls()):
            raise DataError(
                f"Among numbers, column {quoted(name)} holds {quoted(odd[0])}. Correct it; or if it means missing, "
                f"pass {coding.declaring([odd[0]], name)}."
            )
    if numbers.is_infinite().any():
        raise DataError(f"Column {quoted(name)} holds an infinite number. Correct it.")
    if name not in coding.by_column and (suspects := codes.undeclared(numbers.to_frame(name).lazy(), name)):
        raise DataError(
            f"Column {quoted(name)} holds {', '.join(map(str, suspects))}, far from its other values. If that means "
            f"missing, pass {coding.declaring(suspects)}; if it is real, pass {coding.declaring(coding.codes, name)}."
        )
    return numbers


def _rounded_outwards(low: float, high: float) -> tuple[float, float]:
    """So that the file holds no one's own score."""
    digits = 1 - math.floor(math.log10(high - low))
    digits = min(digits, 0) if low.is_integer() and high.is_integer() and high - low >= 1 else digits
    return round(math.floor(low * 10**digits) / 10**digits, 12), round(math.ceil(high * 10**digits) / 10**digits, 12)


def described(
    name: str, column: str, cells: pl.Series, utility: pl.Series, as_category: bool | None
) -> tuple[Input, Array]:
    """The input, and its numbers. `cells` has no nulls."""
    values = cells.unique().sort()
    if len(values) < 2:
        raise DataError(f"Column {quoted(column)} has one value in the rows that can be used. Leave it out.")
    is_text = cells.dtype == pl.String
    is_whole = not is_text and bool(((values % 1 == 0) & (values.abs() < 1e6)).all())
    if is_text or as_category or (as_category is None and is_whole and len(values) <= FEW_VALUES):
        if len(values) > _MOST_CATEGORIES or not (is_text or is_whole):
            raise DataError(
                f"Column {quoted(column)} cannot be taken as categories, which are up to {_MOST_CATEGORIES} texts or "
                "whole numbers. Group its values, or leave it out."
            )
        _ask_about_rare(column, cells)
        words = {text: level for level, text in enumerate(values, start=1)} if is_text else {}
        levels = tuple(words.values() or map(int, values))
        found = Input(name, levels[0], levels[-1], "neither", levels=levels, words=words, words_only=is_text)
        cells = cells.replace_strict(words, return_dtype=pl.Float64) if is_text else cells
    else:
        found = Input(name, *_rounded_outwards(values[0], values[-1]), "neither")
        found = replace(found, centre=(found.low + found.high) / 2)
    numbers = cells.to_numpy()
    direction = "neither" if is_text else "better" if np.cov(numbers, utility)[0, 1] > 0 else "worse"
    return replace(found, higher_is=direction, names=(column,) * (column != name)), numbers


def _ask_about_rare(column: str, cells: pl.Series) -> None:
    rare = as_text(cells).alias("value").value_counts().filter(pl.col("count") < _FEW_ROWS)["value"].sort()
    if len(rare):
        warn(
            f"In column {quoted(column)}, {listed(rare, 3)} has under {counted(_FEW_ROWS)}, whose own utilities then "
            f"set its coefficient, so the saved file would tell of them. Merge it with another, or take the "
            f"column as a number with {option('categories')}."
        )


@dataclass(frozen=True)
class Design:
    terms: list[str]
    matrix: Array

    @classmethod
    def of(cls, inputs: Sequence[Input], numbers: Sequence[Array], degree: int) -> Design:
        """An item's reference is its first level."""
        columns: dict[str, Array] = {CONSTANT: np.ones(len(numbers[0]))}
        for each, values in zip(inputs, numbers, strict=True):
            columns |= {f"{each.name}={level}": values == level for level in each.levels[1:]}
            for power in range(1, 1 if each.levels else degree + 1):
                columns[each.name + f"^{power}" * (power > 1)] = (values - each.centre) ** power
        return cls(list(columns), np.column_stack(list(columns.values())))


def chosen_categories(categories: bool | Collection[str] | None, columns: Mapping[str, str]) -> dict[str, bool | None]:
    """By input: whether it is categories, or None to go by its values."""
    if categories is None or isinstance(categories, bool):
        return dict.fromkeys(columns, categories)
    named = [categories] if isinstance(categories, str) else list(categories)
    if unknown := [each for each in named if each not in (*columns, *columns.values())]:
        raise DataError(f"{option('categories')} names {quoted(unknown[0])}, which is not among {option('inputs')}.")
    return {name: name in named or column in named for name, column in columns.items()}
