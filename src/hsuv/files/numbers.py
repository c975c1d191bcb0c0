"""For formats in which every number is a double."""

from __future__ import annotations

import polars as pl

EXACT_DIGITS = 15  # what a double, and so a spreadsheet, holds


def whole_if_whole(column: pl.Series) -> pl.Series:
    """Floats that are all whole numbers, as integers, so that an id is not written as 17.0."""
    if not column.dtype.is_float():
        return column
    column = column.fill_nan(None)
    is_whole = ((column == column.floor()) & (column.abs() < 2**53)).all()
    return column.cast(pl.Int64) if is_whole and column.count() else column


def exact_as_doubles(column: pl.Series) -> bool:
    """Whether integers or decimals keep every digit as doubles."""
    return bool(
        (column.cast(pl.Float64).abs() * 10.0 ** (getattr(column.dtype, "scale", 0) or 0) < 10.0**EXACT_DIGITS).all()
    )
