"""One interface, and a module each for Polars, DuckDB and Spark."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

from hsuv import frames
from hsuv.engines import duckdb, pandas, polars, spark
from hsuv.engines.interface import Engine
from hsuv.frames import kinds

_ENGINES: dict[type[frames.Rows], type[Engine]] = {
    kinds.Lazy: polars.Lazy,
    kinds.Pandas: pandas.Pandas,
    kinds.Relation: duckdb.DuckDB,
    kinds.Spark: spark.Spark,
}


@runtime_checkable
class _HasEngine(Protocol):
    """Rows that live in another language bring their own."""

    def engine(self) -> Engine: ...


def engine_for(data: object) -> Engine:
    rows = frames.of(data)
    return rows.engine() if isinstance(rows, _HasEngine) else _ENGINES.get(type(rows), polars.InMemory)(rows)
