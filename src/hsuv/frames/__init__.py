"""The frames that users bring, seen as Polars frames. `of` is the one place that tells their kinds apart."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import polars as pl

from hsuv.errors import UsageError, described, phrase
from hsuv.frames import kinds
from hsuv.frames.columns import (
    as_text,
    decimal_numbers,
    distinct_names,
    from_pandas,
    identifier,
    masked,
    of_columns,
    plain,
    without_infinities,
)
from hsuv.frames.kinds import BATCH_ROWS, Rows, with_labels

__all__ = [
    "BATCH_ROWS",
    "Rows",
    "as_text",
    "decimal_numbers",
    "distinct_names",
    "from_pandas",
    "identifier",
    "masked",
    "of_columns",
    "plain",
    "with_labels",
    "without_infinities",
]

# Found without importing their libraries.
_KINDS: tuple[tuple[str, str, type[Rows]], ...] = (
    ("polars", "DataFrame", kinds.Polars),
    ("polars", "LazyFrame", kinds.Lazy),
    ("pandas", "DataFrame", kinds.Pandas),
    ("pyarrow", "Table", kinds.Arrow),
    ("pyarrow", "RecordBatch", kinds.Arrow),
    ("duckdb", "DuckDBPyRelation", kinds.Relation),
    ("pyspark.sql", "DataFrame", kinds.Spark),
)


def _kind(data: object) -> type[Rows] | None:
    for module, name, kind in _KINDS:
        if isinstance(data, getattr(sys.modules.get(module), name, ())):
            return kind
    return next((kind for kind in (kinds.Narwhals, kinds.Stream) if kind.takes(data)), None)


def is_frame(data: object) -> bool:
    return isinstance(data, Rows) or _kind(data) is not None


def of(data: object) -> Rows:
    """A stream can be read only once, so call this once and hand the result on."""
    if isinstance(data, Rows):
        return data
    if (kind := _kind(data)) is None:
        advice = (
            "The data must be a Polars, pandas or Spark frame, an Arrow table or stream, or a DuckDB relation, "
            f"not {described(data)}. hsuv.read(path) reads a file."
        )
        in_r = f"The data must be a data frame or a matrix, not {described(data)}. hsuv_read() reads a file."
        raise UsageError(phrase(python=advice, cli=advice, r=in_r))
    return kind(data)


def collect(data: Any, columns: Sequence[str] | None = None) -> pl.DataFrame:
    return of(data).collect(columns)
