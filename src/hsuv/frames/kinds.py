"""Each kind of frame behind one interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import polars as pl

from hsuv.errors import UsageError
from hsuv.frames import relations
from hsuv.frames.columns import distinct_names, from_pandas, of_columns

BATCH_ROWS = 491_520  # four of the row groups that Polars writes to Parquet


class Rows(ABC):
    """A user's frame, which is never changed. It is `native` as they gave it."""

    can_be_scanned = True

    def __init__(self, native: Any) -> None:
        self.native = native

    @property
    def looks_ahead(self) -> bool:
        """Whether the rows are at hand, so that a look at them costs little."""
        return True

    def labels(self, columns: Sequence[str]) -> Mapping[str, Any]:
        """The `ColumnLabels` of those columns that have any."""
        return {}

    def titles(self) -> Mapping[str, str]:
        """The variable labels."""
        return {name: each.title for name, each in self.labels(self.names).items() if each.title}

    def head(self, columns: Sequence[str], rows: int) -> pl.DataFrame | None:
        return self.scan(columns).head(rows).collect()

    @property
    def names(self) -> list[str]:
        return [str(name) for name in self.native.columns]

    def scan(self, columns: Sequence[str] | None = None) -> pl.LazyFrame:
        """Some or all of the columns. Rows that were not in memory stay out of it."""
        return self._scan(self.names if columns is None else list(dict.fromkeys(columns)))

    @abstractmethod
    def _scan(self, columns: list[str]) -> pl.LazyFrame: ...

    def collect(self, columns: Sequence[str] | None = None) -> pl.DataFrame:
        return self.scan(columns).collect()

    def schema(self, columns: Sequence[str]) -> pl.Schema:
        return self.scan(columns).collect_schema()

    def whole(self) -> tuple[pl.LazyFrame, list[str]]:
        """All that a file should hold, under names that differ; and the names as they were."""
        return self.scan(), self.names

    def batches(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        yield self.collect(columns)

    def with_columns(self, added: pl.DataFrame) -> Any:
        """The frame with more columns. A query gives its rows, as a Polars frame."""
        return self.collect().hstack(added)

    def with_expressions(self, added: Mapping[str, pl.Expr], inputs: Sequence[str]) -> Any:
        """The frame with more columns, worked out from its `inputs`."""
        return self.with_columns(self.scan(inputs).select(**added).collect())

    def like(self, result: pl.DataFrame) -> Any:
        """A new frame of this kind, where that is a frame in memory."""
        return result

    def ordered_categories(self, column: str) -> list[str]:
        """A column's categories, if its type puts them in an order."""
        dtype = self.schema([column])[column]
        return dtype.categories.to_list() if isinstance(dtype, pl.Enum) else []


_LABELS = "_hsuv_labels"
Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)


def with_labels(frame: Frame, labels: Mapping[str, Any]) -> Frame:
    """Polars has no place for a file's labels, so they go with this one object, and not with frames made from it."""
    setattr(frame, _LABELS, labels)
    return frame


class _Labelled(Rows):
    def labels(self, columns: Sequence[str]) -> Mapping[str, Any]:
        known = getattr(self.native, _LABELS, {})
        return {name: known[name] for name in columns if name in known}


class Polars(_Labelled):
    def _scan(self, columns: list[str]) -> pl.LazyFrame:
        rows: pl.LazyFrame = self.native.lazy().select(pl.selectors.by_name(columns))
        return rows

    def collect(self, columns: Sequence[str] | None = None) -> pl.DataFrame:
        frame: pl.DataFrame = self.native
        return frame if columns is None else of_columns(map(frame.get_column, columns))


class Query(Rows):
    """Rows that are worked out when they are asked for."""

    @property
    def looks_ahead(self) -> bool:
        return hasattr(self.native, _LABELS)  # It then scans a Parquet file.

    def batches(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        yield from self.scan(columns).collect_batches(chunk_size=BATCH_ROWS)

    def with_expressions(self, added: Mapping[str, pl.Expr], inputs: Sequence[str]) -> Any:
        return self.scan().with_columns(**added).collect()


class Lazy(Query, _Labelled):
    @property
    def names(self) -> list[str]:
        return list(self.native.collect_schema().names())

    def _scan(self, columns: list[str]) -> pl.LazyFrame:
        rows: pl.LazyFrame = self.native.select(pl.selectors.by_name(columns))
        return rows

    def with_expressions(self, added: Mapping[str, pl.Expr], inputs: Sequence[str]) -> Any:
        return self.native.with_columns(**added)


class Relation(Query):
    def _scan(self, columns: list[str]) -> pl.LazyFrame:
        names = self.names
        return self._at({name: names.index(name) for name in columns})

    def whole(self) -> tuple[pl.LazyFrame, list[str]]:
        return self._at({name: place for place, name in enumerate(distinct_names(self.names))}), self.names

    def _at(self, places: Mapping[str, int]) -> pl.LazyFrame:
        from polars.io.plugins import register_io_source

        reader = relations.Reader(self.native, places)

        def source(
            wanted: list[str] | None, predicate: pl.Expr | None, limit: int | None, _: int | None
        ) -> Iterator[pl.DataFrame]:
            for frame in reader.batches(BATCH_ROWS, wanted, limit):
                yield frame if predicate is None else frame.filter(predicate)

        return register_io_source(source, schema=reader.schema)

    def ordered_categories(self, column: str) -> list[str]:
        dtype = self.native.types[self.names.index(column)]
        return list(dict(dtype.children)["values"]) if dtype.id == "enum" else []


class Spark(Query):
    can_be_scanned = False

    def head(self, columns: Sequence[str], rows: int) -> pl.DataFrame | None:
        return None

    def _scan(self, columns: list[str]) -> pl.LazyFrame:
        raise UsageError("This function does not take a Spark frame. Write it to Parquet, and scan that.")

    def schema(self, columns: Sequence[str]) -> pl.Schema:
        names = self.names
        empty = self.native.toDF(*(f"c{n}" for n in range(len(names)))).limit(0)
        found = pl.DataFrame(empty.select(*(f"c{names.index(name)}" for name in columns)).toArrow())
        return pl.Schema(zip(columns, found.dtypes, strict=True))


class Pandas(Rows):
    """Not through Narwhals, which refuses a repeated name, and a column of both numbers and text."""

    def _scan(self, columns: list[str]) -> pl.LazyFrame:
        return of_columns(from_pandas(self.column(name), name) for name in columns).lazy()

    def column(self, name: str) -> Any:
        return self.native.iloc[:, self.names.index(name)]

    def whole(self) -> tuple[pl.LazyFrame, list[str]]:
        frame, index = self.native, self.native.index
        levels = [index.get_level_values(place).to_series() for place in range(index.nlevels)]
        # With set_index(drop=False), a level is a column already.
        levels = [each for each in levels if each.name is not None and not self._has_column(each)]
        names = [*(str(each.name) for each in levels), *self.names]
        columns = [*levels, *(frame.iloc[:, place] for place in range(frame.shape[1]))]
        return of_columns(map(from_pandas, columns, distinct_names(names))).lazy(), names

    def head(self, columns: Sequence[str], rows: int) -> pl.DataFrame | None:
        return Pandas(self.native.iloc[:rows]).collect(columns)

    def _has_column(self, level: Any) -> bool:
        return str(level.name) in self.names and level.array.equals(self.column(str(level.name)).array)

    def with_columns(self, added: pl.DataFrame) -> Any:
        return self.with_arrays({column.name: column.to_numpy(writable=True) for column in added})

    def with_arrays(self, added: Mapping[str, Any]) -> Any:
        """The frame with NumPy arrays, which it takes over, as more columns."""
        import pandas as pd

        # Before pandas 3, a change to a shallow copy would also change the user's frame.
        is_safe = int(pd.__version__.partition(".")[0]) >= 3 or pd.options.mode.copy_on_write is True
        frame = self.native.copy(deep=not is_safe)
        for name, cells in added.items():
            frame[name] = pd.Series(cells, frame.index, copy=False)
        return frame

    def like(self, result: pl.DataFrame) -> Any:
        return result.to_pandas()

    def ordered_categories(self, column: str) -> list[str]:
        dtype = self.native.dtypes.iloc[self.names.index(column)]
        return list(map(str, dtype.categories)) if getattr(dtype, "ordered", False) else []


class Arrow(Rows):
    """A table or a record batch. Narwhals takes no batch, and refuses a repeated name."""

    @property
    def names(self) -> list[str]:
        return list(self.native.schema.names)

    def _scan(self, columns: list[str]) -> pl.LazyFrame:
        names = self.names
        return pl.DataFrame({name: pl.Series(self.native.column(names.index(name))) for name in columns}).lazy()

    def whole(self) -> tuple[pl.LazyFrame, list[str]]:
        return Arrow(self.native.rename_columns(distinct_names(self.names))).scan(), self.names

    def with_columns(self, added: pl.DataFrame) -> Any:
        table = self.native
        for column in added:
            table = table.append_column(column.name, column.rechunk().to_arrow())
        return table

    def like(self, result: pl.DataFrame) -> Any:
        return result.to_arrow()

    def ordered_categories(self, column: str) -> list[str]:
        cells = self.native.column(self.names.index(column))
        chunks = getattr(cells, "chunks", [cells]) if getattr(cells.type, "ordered", False) else []
        return list(dict.fromkeys(str(each) for chunk in chunks for each in chunk.dictionary.to_pylist()))


class Stream(Arrow):
    """Anything else with Arrow's stream interface, such as a reader. It is read into a table."""

    def __init__(self, native: Any) -> None:
        import pyarrow as pa

        super().__init__(pa.RecordBatchReader.from_stream(native).read_all())

    @staticmethod
    def takes(data: object) -> bool:
        is_column = hasattr(data, "dtype") or hasattr(data, "type")
        return hasattr(data, "__arrow_c_stream__") and not is_column


class Narwhals(Rows):
    """Any other frame in memory that Narwhals knows, such as Modin's or cuDF's."""

    def __init__(self, native: Any) -> None:
        import narwhals

        super().__init__(native)
        self._frame = narwhals.from_native(native, eager_only=True)

    @staticmethod
    def takes(data: object) -> bool:
        if not hasattr(data, "columns"):
            return False
        import narwhals

        return isinstance(narwhals.from_native(data, pass_through=True), narwhals.DataFrame)

    def _scan(self, columns: list[str]) -> pl.LazyFrame:
        rows: pl.LazyFrame = self._frame[columns].to_polars().lazy()
        return rows

    def _as_given(self, frame: Any) -> Any:
        return frame if self._frame is self.native else frame.to_native()

    def _converted(self, result: pl.DataFrame) -> Any:
        import narwhals

        return narwhals.from_arrow(result, backend=self._frame.implementation)

    def with_columns(self, added: pl.DataFrame) -> Any:
        return self._as_given(self._frame.with_columns(self._converted(added).iter_columns()))

    def like(self, result: pl.DataFrame) -> Any:
        return self._as_given(self._converted(result))
