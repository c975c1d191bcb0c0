"""An opened file, which gives its rows in batches as often as it is asked."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from hsuv.errors import FileError, HsuvError, listed, option, quoted
from hsuv.files.parquet_copy import Original
from hsuv.frames import BATCH_ROWS, of_columns, plain
from hsuv.responses.coding import Coding
from hsuv.responses.evidence import SAMPLE_ROWS, Evidence
from hsuv.responses.labelled import ColumnLabels
from hsuv.storage import reason

# Limits, far above any real registry. docs/input.md states them.
MOST_COLUMNS = 50_000
LONGEST_LINE = 16 * 2**20
MOST_EXPANSION = 200  # times an archive's size, once it expands past...
FREE_EXPANSION = 2**30

LINE = "\x00line"
_CELLS_PER_BATCH = 4_000_000


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    separator: str | None = None
    sheet: str | int | None = None
    table: str | None = None
    # Columns that the user named, by which the header can be told from title rows.
    expected: Sequence[str] = ()
    # Where the user's file is, if the reader is handed a copy.
    folder: Path | None = None


ANY_PLACES = 0  # as in 1, 1.0 and 0.25, but not 0.250


@dataclass
class Hints:
    """Shortcuts that a reader of delimited text may take in any batch. They can change between batches."""

    # Only these columns are wanted, with each row's text in the column LINE...
    only: Sequence[str] = ()
    # ...and these of them hold levels, so 2 will do for "2".
    levels: set[str] = field(default_factory=set)
    # Columns that may come as integers, where that loses nothing.
    integers: set[str] = field(default_factory=set)
    # Columns that may come as floats, if each cell has so many decimal places.
    decimals: dict[str, int] = field(default_factory=dict)


@dataclass
class Source:
    name: str
    schema: pl.Schema
    batches: Callable[[], Iterator[pl.DataFrame]]
    # The share of the file that the batches so far have covered.
    progress: float = 0.0
    # For delimited text, whose columns have no types: what separates the cells.
    separator: str | None = None
    hinted: Callable[[Hints], Iterator[pl.DataFrame]] | None = None
    # For a file from which any columns can be read quickly, and again: all its rows.
    rows: pl.LazyFrame | None = None
    # For a Parquet file: the means to copy its columns as they are stored, where that serves.
    original: Callable[[], Original | None] = lambda: None
    labels: Mapping[str, ColumnLabels] = field(default_factory=dict)
    # What the reader chose or left out, in the order found. A guess is also warned of.
    notes: dict[str, str] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)
    # For each column that was renamed because its name is repeated, that name.
    headings: Mapping[str, str] = field(default_factory=dict)
    # For a format that is long by nature: its `keys`, `item` and `value`.
    long: tuple[list[str], str, str] | None = None

    @property
    def columns(self) -> list[str]:
        return self.schema.names()

    def honoured(self, batch: pl.DataFrame, names: Sequence[str], coding: Coding | None = None) -> pl.DataFrame:
        """Some columns of a batch, read through the file's labels and missing values."""
        return of_columns(
            [
                self.labels[name].honoured(plain(batch[name]), coding and coding.of_column(name)).alias(name)
                if name in self.labels
                else batch[name]
                for name in names
            ]
        )


class Contents(Evidence):
    """A file as evidence for finding and judging its responses."""

    looks_ahead = True

    def __init__(self, source: Source, coding: Coding) -> None:
        super().__init__(source.columns, coding)
        self._source = source

    def titles(self) -> Mapping[str, str]:
        return {name: each.title for name, each in self._source.labels.items() if each.title}

    def labels(self, columns: Sequence[str]) -> Mapping[str, ColumnLabels]:
        return {name: self._source.labels[name] for name in columns if name in self._source.labels}

    def batches(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        source, notes = self._source, dict(self._source.notes)
        for batch in source.hinted(Hints(only=columns)) if source.hinted else source.batches():
            source.notes = dict(notes)  # The count of empty rows is that of a whole reading.
            yield source.honoured(batch, columns, self.coding)

    def _head(self, columns: Sequence[str]) -> pl.DataFrame | None:
        first = next(self.batches(columns), None) if columns else None
        return None if first is None else first.head(SAMPLE_ROWS)


def of_frame(name: str, frame: pl.DataFrame, labels: Mapping[str, ColumnLabels] | None = None) -> Source:
    def batches() -> Iterator[pl.DataFrame]:
        for start in range(0, len(frame), BATCH_ROWS):
            source.progress = min(1.0, (start + BATCH_ROWS) / len(frame))
            yield frame.slice(start, BATCH_ROWS)

    source = Source(name, frame.schema, batches, labels=labels or {})
    return source


def of_scan(
    name: str,
    kind: str,
    scan: Callable[[], pl.LazyFrame],
    *,
    countable: bool = True,
    groups: Callable[[], Sequence[int]] | None = None,
) -> Source:
    """`groups` gives the lengths of the runs of rows that the file stores apart, if each can be read alone."""
    with reading(name, kind):
        frame = scan()
        schema = frame.collect_schema()
        total = frame.select(pl.len()).collect().item() if countable else 0
    check_names(name, schema.names())
    size = max(1000, min(BATCH_ROWS, _CELLS_PER_BATCH // max(len(schema), 1)))

    def parts() -> Iterator[pl.DataFrame]:
        if groups is None or size == BATCH_ROWS or total < BATCH_ROWS:
            yield from frame.collect_batches(chunk_size=size)
            return
        # Polars would read many groups ahead, which takes much memory if the rows are wide.
        start = 0
        for end in itertools.accumulate(groups()):
            if end - start >= size or start < end == total:
                yield from frame.slice(start, end - start).collect().iter_slices(BATCH_ROWS)
                start = end

    def batches() -> Iterator[pl.DataFrame]:
        done = 0
        with reading(name, kind):
            for batch in parts():
                done += len(batch)
                source.progress = done / total if total else 0.0
                yield batch

    source = Source(name, schema, batches, rows=frame if groups and total else None)
    return source


@contextmanager
def reading(name: str, kind: str, *faults: type[BaseException]) -> Iterator[None]:
    """Turn a library's failure into ours."""
    known: tuple[type[BaseException], ...] = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, *faults)
    try:
        yield
    except HsuvError:
        raise
    except pl.exceptions.DuplicateError as error:
        raise refusal(name, f"a column name is repeated ({reason(error)}). Rename one.") from error
    except known as error:
        raise refusal(name, f"it is not a whole {kind} file ({reason(error)}). Export or copy it again.") from error


def choose(name: str, noun: str, given: object, names: list[str], likely: list[str]) -> str:
    """The sheet or table that the user named, the only one, or the only one with responses."""
    if given is not None:
        matches = [each for each in names if each == given] or [
            each for each in names if each.lower() == str(given).lower()
        ]
        if not matches:
            raise refusal(name, f"it has no {noun} {quoted(given)}. Set {option(noun)} to one of {listed(names, 20)}.")
        return matches[0]
    if not names:
        raise refusal(name, f"it holds no {noun} with data. Check the export.")
    if len(names) > 1 and len(likely) != 1:
        choices = likely or names
        raise refusal(
            name, f"it holds the {noun}s {listed(choices, 20)}. Choose one, as in {option(noun, choices[0])}."
        )
    return (likely or names)[0]


def refusal(name: str, fault: str) -> FileError:
    return FileError(f"Cannot read {quoted(name, 500)}: {fault}")


def check_names(name: str, columns: Sequence[str]) -> None:
    if len(columns) > MOST_COLUMNS:
        raise refusal(name, f"it has {len(columns):,} columns, and the limit is {MOST_COLUMNS:,}. Export fewer.")
    seen: dict[str, int] = {}
    for number, column in enumerate(columns, start=1):
        if seen.setdefault(column, number) != number:
            raise refusal(
                name,
                f"the column name {quoted(column)} is repeated, in columns {seen[column]} and {number}. Rename one.",
            )


def check_expansion(name: str, packed: float, expanded: float) -> None:
    if expanded > max(FREE_EXPANSION, MOST_EXPANSION * packed):
        raise refusal(
            name,
            f"it expands to more than {FREE_EXPANSION >> 30} GB and {MOST_EXPANSION} times its size, which is past "
            "the limit. If you trust it, unpack it first.",
        )
