"""Users' columns, whatever their names and types."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import polars as pl


def identifier(name: str) -> str:
    """A name as SQL reads it literally."""
    return '"' + name.replace('"', '""') + '"'


def of_columns(columns: Iterable[pl.Series]) -> pl.DataFrame:
    """A frame that keeps every name. From a list, Polars would rename a column called ""."""
    return pl.DataFrame({column.name: column for column in columns})


def distinct_names(names: Sequence[str]) -> list[str]:
    """Names with a number added to each repeat.

    >>> distinct_names(["a", "a", "a_2"])
    ['a', 'a_3', 'a_2']
    """
    taken, counts, distinct = set(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        distinct.append(name if counts[name] == 1 else f"{name}_{counts[name]}")
        taken.add(distinct[-1])
    return distinct


def without_infinities(cells: pl.Series) -> pl.Series:
    """Dates or times as text, if any is infinite as DuckDB, PostgreSQL and R allow. Polars panics on those."""
    if cells.dtype not in (pl.Date, pl.Datetime):
        return cells
    numbers = plain(cells).to_physical()
    far = numbers.cast(pl.Float64).abs() >= (2**31 - 1 if cells.dtype == pl.Date else 2**63 - 1024)
    if not far.any():
        return cells
    text = plain(cells).set(far.fill_null(False), None).dt.to_string()
    endless = pl.when(numbers > 0).then(pl.lit("infinity")).otherwise(pl.lit("-infinity"))
    return pl.select(pl.when(far).then(endless).otherwise(text)).to_series().alias(cells.name)


def plain(cells: pl.Series) -> pl.Series:
    """A user's column under a harmless name. Many Series methods fail on a name such as ^a$."""
    return cells.alias("cells")


def as_text(values: pl.Series) -> pl.Series:
    """Values as a user would write them: 9.0 is 9."""
    text = values.cast(pl.String)
    return text.str.strip_suffix(".0") if values.dtype.is_float() else text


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
    if not (_mixes_truths(column) or str(column.dtype).startswith(("period", "interval"))):
        with suppress(pa.ArrowException, OverflowError):
            return pl.Series(name, pa.array(column, from_pandas=True))
    # Numbers and text in one column, as spreadsheets give; or types that only pandas has.
    return pl.Series(name, pa.array(column.astype(object).astype("string"), from_pandas=True))


def _mixes_truths(column: Any) -> bool:
    """Among numbers, Arrow would take True for 1."""
    import numpy as np
    import pandas as pd

    values = column.cat.categories.to_series() if str(column.dtype) == "category" else column
    is_mixed = str(values.dtype) == "object" and pd.api.types.infer_dtype(values).startswith("mixed")
    return is_mixed and bool(values.map(type).isin([bool, np.bool_]).any())


def decimal_numbers(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """A column as Float64, with text in either decimal mark read, and anything else null."""
    if dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None)
    text = cells.cast(pl.String).str.strip_chars().str.replace("−", "-", literal=True)
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_nan(None)
