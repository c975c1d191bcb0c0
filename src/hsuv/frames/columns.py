"""Users' columns, whatever their names and types."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import polars as pl


def identifier(name: str) -> str:
    """A name as SQL reads it literally."""
    return '"' + name.replace('"', '""') + '"'


def of_columns(columns: Iterable[pl.Series]) -> pl.DataFrame:
    """A frame that keeps every name. From a list, Polars would rename a column called ""."""
    return pl.DataFrame({column.name: column for column in columns})


def plain(cells: pl.Series) -> pl.Series:
    """A user's column under a harmless name. Many Series methods fail on a name such as ^a$."""
    return cells.alias("cells")


def masked(cells: pl.Series, known: pl.Series) -> pl.Series:
    """Numbers that have no nulls, with nulls where `known` is false. Their memory is not copied."""
    import pyarrow as pa

    array, validity = cells.to_arrow(), known.rechunk().to_arrow()
    if not len(array) or array.offset or validity.offset:
        return cells.clone().scatter((~known).arg_true(), None)
    return pl.Series(
        cells.name, pa.Array.from_buffers(array.type, len(array), [validity.buffers()[1], array.buffers()[1]])
    )


def from_pandas(column: Any, name: str) -> pl.Series:
    import pyarrow as pa

    if str(column.dtype) == "float64":  # NaN is how pandas says missing.
        cells = pl.Series("cells", column.to_numpy())
        return masked(cells, cells.is_not_nan()).alias(name)
    try:
        return pl.Series(name, pa.array(column, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        # Numbers and text in one column, as spreadsheets give.
        return pl.Series(name, pa.array(column.astype(object).astype("string"), from_pandas=True))


def decimal_numbers(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """A column as Float64, with text in either decimal mark read, and anything else null."""
    if dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None)
    text = cells.cast(pl.String).str.strip_chars().str.replace("−", "-", literal=True)
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_nan(None)
