"""From cells to levels and to rows of a lookup table, as Polars expressions.

A column is first read as numbers, where null is an empty cell and a number that is no level stands
for anything unreadable. So "is this row valid?" is null for an empty cell and false for a cell that
needs a closer look, and clean data never pay for that look.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import polars as pl

from hsuv.errors import ColumnError, quoted, type_name
from hsuv.instruments import DIGITS_IN_INT32, Instrument
from hsuv.responses.coding import BLANKS, CODE_PATTERN, NARROW, SPACES, WIDE, Coding, profile_pattern

_NO_FRACTION = 2.0**52  # A double this large has no bits left for a fraction.
# A larger number has lost its last digits in these types, and would pass for another profile.
EXACT_BELOW: dict[object, int] = {pl.Float16(): 2**11, pl.Float32(): 2**24, pl.Float64(): 10**15}
UNREADABLE = -2_000_000_000
LABELLED = 2_000_000_000  # plus the level: the code of a cell that holds one of the user's labels


def column(name: str) -> pl.Expr:
    """The column of exactly this name; `pl.col` would read `*` and `^...$` as patterns."""
    return pl.selectors.by_name(name).as_expr() if name == "*" or name.startswith("^") else pl.col(name)


def require_readable(name: str, dtype: pl.DataType) -> None:
    if dtype.is_nested() or dtype in (pl.Object, pl.Binary, pl.Duration):
        raise ColumnError(f"Column {quoted(name)} has the type {type_name(dtype)}. Convert it to numbers or text.")


def is_number(dtype: pl.DataType) -> bool:
    return dtype.is_integer() or dtype.is_float()


def trimmed(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars(SPACES)


def narrowed(text: pl.Expr) -> pl.Expr:
    """Trimmed, and with ordinary digits for full-width ones."""
    return trimmed(text.str.replace_many(list(WIDE), list(NARROW)))


def normal(text: pl.Expr) -> pl.Expr:
    return trimmed(text).str.to_lowercase()


def is_blank(text: pl.Expr) -> pl.Expr:
    return normal(text).is_in(BLANKS).fill_null(True)


def word_codes(coding: Coding) -> dict[str, int]:
    """The code of each text that the user declared."""
    words = {label: LABELLED + level for label, level in coding.text_labels.items()}
    return words | dict.fromkeys(coding.missing_texts, UNREADABLE)


def written_code(text: pl.Expr, coding: Coding) -> pl.Expr:
    """The code in any accepted spelling of a level, or null."""
    code = narrowed(text).str.extract(CODE_PATTERN).cast(pl.Int32, strict=False)
    if not (words := word_codes(coding)):
        return code
    return pl.coalesce(normal(text).replace_strict(words, default=None, return_dtype=pl.Int32), code)


def is_padded(instrument: Instrument, coding: Coding, *, is_text: bool) -> bool:
    """Whether a short profile has lost its leading zeros. Where 0 is a level by right, text would have kept them."""
    return coding.first_level == 0 and not (is_text and instrument.first_level == 0)


def written_profile(text: pl.Expr, instrument: Instrument, coding: Coding, *, is_text: bool = True) -> pl.Expr:
    """The number in any accepted spelling of a profile, or null."""
    pattern = profile_pattern(len(instrument.levels), padded=is_padded(instrument, coding, is_text=is_text))
    return (
        narrowed(text).str.extract(pattern).str.replace_all("[^0-9]", "").cast(profile_type(instrument), strict=False)
    )


def profile_type(instrument: Instrument) -> type[pl.DataType]:
    return pl.Int32 if len(instrument.levels) <= DIGITS_IN_INT32 else pl.Int128


def numbers(cells: pl.Expr, dtype: pl.DataType, coding: Coding, profiles_of: Instrument | None = None) -> pl.Expr:
    """A column of levels, or of an instrument's profiles, as numbers."""
    if is_number(dtype):
        return cells
    if isinstance(dtype, pl.Enum) and len(dtype.categories):
        known = pl.select(numbers(pl.lit(dtype.categories), pl.String(), coding, profiles_of)).to_series()
        return pl.lit(known).gather(cells.to_physical())
    text = cells.cast(pl.String)
    plain = text.cast(profile_type(profiles_of) if profiles_of else pl.Int32, strict=False)
    if profiles_of:
        # A sign, which sorts before the digits, must not count as one.
        plain = pl.when(text.str.len_bytes() == len(profiles_of.levels), text >= "0").then(plain)
    rest = pl.when(plain.is_null()).then(text)
    written = (
        written_profile(rest, profiles_of, coding, is_text=not dtype.is_numeric())
        if profiles_of
        else written_code(rest, coding)
    )
    return pl.coalesce(plain, written, pl.when(text.is_not_null()).then(pl.lit(UNREADABLE, pl.Int32)))


def code_levels(count: int, coding: Coding) -> dict[int, int]:
    """The level of each code that `numbers` can give."""
    labelled = {LABELLED + level: level for level in coding.text_labels.values() if level <= count}
    return coding.levels(count) | labelled


@dataclass(frozen=True)
class Cell:
    """Whether a cell holds a level, and if so a number that is the level plus `shift`."""

    valid: pl.Expr
    number: pl.Expr
    shift: int = 0


def _within(number: pl.Expr, dtype: pl.DataType, lowest: int, highest: int) -> pl.Expr:
    inside = number.is_between(lowest, highest)
    return inside & (number == number.cast(pl.Float64) + _NO_FRACTION - _NO_FRACTION) if dtype.is_float() else inside


def _low_bits(number: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """An integer that ends in the bits of a small whole number. For floats this is far quicker than a cast."""
    return (number.cast(pl.Float64) + _NO_FRACTION).reinterpret(dtype=pl.UInt64) if dtype.is_float() else number


def level_cell(number: pl.Expr, dtype: pl.DataType, count: int, coding: Coding) -> Cell:
    if coding.is_plain(count):
        shift = coding.first_level - 1
        return Cell(_within(number, dtype, 1 + shift, count + shift), _low_bits(number, dtype), shift)
    levels = code_levels(count, coding)
    level = number.cast(pl.Float64).replace_strict(
        pl.Series(list(levels), dtype=pl.Float64), pl.Series(list(levels.values()), dtype=pl.Int32), default=0
    )
    return Cell(pl.when(number.is_not_null()).then(level > 0), level)


def profile_digits(number: pl.Expr, instrument: Instrument) -> list[pl.Expr]:
    if profile_type(instrument) == pl.Int32:
        whole = number.cast(pl.UInt32, wrap_numerical=True)
        return [whole // 10**power % 10 for power in reversed(range(len(instrument.levels)))]
    whole = number.cast(pl.Int128, strict=False)
    return [
        (whole // pl.lit(10**power, pl.Int128) % 10).cast(pl.UInt32)
        for power in reversed(range(len(instrument.levels)))
    ]


def cells(
    columns: Sequence[pl.Expr], dtypes: Sequence[pl.DataType], instrument: Instrument, codings: Sequence[Coding]
) -> list[Cell]:
    """A cell per dimension, from the `numbers` of the level columns or of the one profile column."""
    kinds = [dtype if is_number(dtype) else pl.Int32() for dtype in dtypes]
    if len(columns) > 1:
        return [
            level_cell(number, dtype, count, coding)
            for number, dtype, count, coding in zip(columns, kinds, instrument.levels, codings, strict=True)
        ]
    coding = codings[0]
    wide = pl.Float64() if kinds[0].is_float() else pl.Int64() if profile_type(instrument) == pl.Int32 else pl.Int128()
    number, digits = columns[0].cast(wide, strict=False), len(instrument.levels)
    whole = _within(number, wide, 0, min(10**digits, EXACT_BELOW.get(kinds[0], 10**digits)) - 1)
    if codes := [code for code in coding.missing_codes if code > 9]:
        whole &= ~pl.any_horizontal(number == code for code in codes)
    first, *others = (
        level_cell(digit, pl.UInt32(), count, coding)
        for digit, count in zip(profile_digits(number, instrument), instrument.levels, strict=True)
    )
    # An unsigned number too large for Int64 is null by now, and still no empty cell.
    valid = pl.when(columns[0].is_not_null()).then((first.valid & whole).fill_null(False))
    return [Cell(valid, first.number, first.shift), *others]


def valid(row: Sequence[Cell]) -> pl.Expr:
    return pl.all_horizontal(cell.valid for cell in row)


def position_type(instrument: Instrument) -> type[pl.DataType]:
    return pl.UInt16 if instrument.size < 2**15 else pl.UInt32 if instrument.size < 2**31 else pl.UInt64


def position(row: Sequence[Cell], instrument: Instrument) -> pl.Expr:
    """The row of the lookup table, for a valid row. The narrow arithmetic wraps round on any other."""
    narrow = position_type(instrument)
    # Only the low bits of a number count: see `_low_bits`.
    low = pl.UInt32 if narrow == pl.UInt64 else narrow
    pairs = list(zip(row, instrument.strides, strict=True))
    total = reduce(
        operator.add,
        (cell.number.cast(low, wrap_numerical=True).cast(narrow) * pl.lit(stride, narrow) for cell, stride in pairs),
    )
    return total - pl.lit(sum((1 + cell.shift) * stride for cell, stride in pairs), narrow)


def level(cell: Cell) -> pl.Expr:
    """The level's rank from the lowest, or null."""
    return pl.when(cell.valid).then(cell.number.cast(pl.Int8, wrap_numerical=True) - cell.shift)


def levels_of(values: pl.Series, count: int, coding: Coding) -> pl.Series:
    """The level that each of some values stands for, on a dimension with `count` levels, or null."""
    kind = values.dtype if is_number(values.dtype) else pl.Int32()
    cell = level_cell(numbers(pl.col("cells"), values.dtype, coding), kind, count, coding)
    return values.to_frame("cells").select(level(cell)).to_series()
