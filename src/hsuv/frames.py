"""The kinds of frame that users bring, seen as Polars frames without importing their libraries."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import polars as pl

from hsuv.errors import UsageError, described, phrase

Kind = Literal["polars", "lazy", "pandas", "arrow", "duckdb", "spark", "foreign"]
BATCH_ROWS = 491_520  # four of the row groups that Polars writes to Parquet

_CLASSES: tuple[tuple[str, str, Kind], ...] = (
    ("polars", "DataFrame", "polars"),
    ("polars", "LazyFrame", "lazy"),
    ("pandas", "DataFrame", "pandas"),
    ("pyarrow", "Table", "arrow"),
    ("pyarrow", "RecordBatch", "arrow"),
    ("duckdb", "DuckDBPyRelation", "duckdb"),
    ("pyspark.sql", "DataFrame", "spark"),
    (__name__, "Foreign", "foreign"),
)


@dataclass(frozen=True)
class Foreign:
    """A frame that lives in another language, which hands over only the columns asked for.

    `in_place` may do a scorer's work in that language's own memory, or decline with None.
    `is_ordered` tells whether a column's categories are in an order that the user chose.
    Rows that live in a database have a `table`, and are scored by the SQL in `expressions`.
    """

    columns: Sequence[str]
    fetch: Callable[[Sequence[str]], pl.DataFrame]
    added: tuple[pl.Series, ...] = ()
    in_place: Callable[[Any], pl.DataFrame | None] | None = None
    is_ordered: Callable[[str], bool] | None = None
    table: Any = None
    expressions: Mapping[str, str] = field(default_factory=dict)


def kind(data: object) -> Kind | None:
    for module, name, found in _CLASSES:
        if isinstance(data, getattr(sys.modules.get(module), name, ())):
            return found
    return None


def require_kind(data: object) -> Kind:
    found = kind(data)
    if found is None:
        advice = (
            "The data must be a Polars, pandas or Spark frame, an Arrow table or a DuckDB relation, "
            f"not {described(data)}. hsuv.read(path) reads a file."
        )
        in_r = f"The data must be a data frame or a matrix, not {described(data)}. hsuv_read() reads a file."
        raise UsageError(phrase(python=advice, cli=advice, r=in_r))
    return found


def names(data: Any) -> list[str]:
    match require_kind(data):
        case "lazy":
            return list(data.collect_schema().names())
        case "arrow":
            return list(data.schema.names)
        case _:
            return [str(name) for name in data.columns]


def ordered_categories(data: Any, column: str) -> list[str]:
    """A column's categories, if its type puts them in an order."""
    place = names(data).index(column)
    match require_kind(data):
        case "pandas":
            dtype = data.dtypes.iloc[place]
            return list(map(str, dtype.categories)) if getattr(dtype, "ordered", False) else []
        case "arrow" if getattr(data.schema.field(place).type, "ordered", False):
            cells = data.column(place)
            chunks = getattr(cells, "chunks", [cells])
            return list(dict.fromkeys(str(each) for chunk in chunks for each in chunk.dictionary.to_pylist()))
        case "duckdb":
            dtype = data.types[place]
            return list(dict(dtype.children)["values"]) if dtype.id == "enum" else []
        case "foreign" if not (data.is_ordered and data.is_ordered(column)):
            return []
    dtype = scan(data, [column]).collect_schema()[column]
    return dtype.categories.to_list() if isinstance(dtype, pl.Enum) else []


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


def scan(data: Any, columns: Sequence[str] | None = None) -> pl.LazyFrame:
    """Some or all of the columns, as a lazy frame. Rows that were not in memory stay out of it."""
    available = names(data)
    wanted = available if columns is None else list(dict.fromkeys(columns))
    match require_kind(data):
        case "polars" | "lazy":
            lazy: pl.LazyFrame = data.lazy().select(pl.selectors.by_name(wanted))
            return lazy
        case "pandas":
            return of_columns(from_pandas(data.iloc[:, available.index(name)], name) for name in wanted).lazy()
        case "arrow":
            return pl.DataFrame({name: pl.Series(data.column(available.index(name))) for name in wanted}).lazy()
        case "foreign":
            fetched: pl.DataFrame = data.fetch(wanted)
            return fetched.lazy()
        case "duckdb":
            return _scan_relation(data.project(", ".join(map(identifier, wanted))))
        case _:
            raise UsageError("This function does not take a Spark frame. Write it to Parquet, and scan that.")


def _scan_relation(relation: Any) -> pl.LazyFrame:
    from polars.io.plugins import register_io_source

    def source(
        columns: list[str] | None, predicate: pl.Expr | None, limit: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        rows = relation.project(", ".join(map(identifier, columns))) if columns else relation
        for batch in (rows if limit is None else rows.limit(limit)).to_arrow_reader(BATCH_ROWS):
            frame = pl.DataFrame(batch)
            yield frame if predicate is None else frame.filter(predicate)

    return register_io_source(source, schema=pl.DataFrame(relation.limit(0).to_arrow_table()).schema)


def collect(data: Any, columns: Sequence[str] | None = None) -> pl.DataFrame:
    if isinstance(data, pl.DataFrame):
        return data if columns is None else of_columns(map(data.get_column, columns))
    if isinstance(data, Foreign):
        return data.fetch(list(dict.fromkeys(data.columns if columns is None else columns)))
    return scan(data, columns).collect()


def in_memory(data: Any) -> Any:
    """The frame itself, or its rows as a Polars frame if it is a query."""
    return collect(data) if kind(data) in ("lazy", "duckdb") else data


def batches(data: Any, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
    if kind(data) in ("lazy", "duckdb"):
        yield from scan(data, columns).collect_batches(chunk_size=BATCH_ROWS)
    else:
        yield collect(data, columns)


def with_columns(data: Any, added: pl.DataFrame) -> Any:
    """A frame in memory with more columns. The frame itself is not changed."""
    match require_kind(data):
        case "pandas":
            data = data.copy(deep=False)
            for column in added:
                data[column.name] = column.to_numpy(writable=True)
            return data
        case "arrow":
            for column in added:
                data = data.append_column(column.name, column.rechunk().to_arrow())
            return data
        case "foreign":
            return replace(data, added=(*data.added, *added))
        case _:
            return data.hstack(added)


def like(data: Any, result: pl.DataFrame) -> Any:
    """A new frame of the same kind as a frame in memory."""
    match kind(data):
        case "pandas":
            return result.to_pandas()
        case "arrow":
            return result.to_arrow()
        case _:
            return result
