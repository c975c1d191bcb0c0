"""An opened file, which gives its rows in batches as often as it is asked."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from hsuv.errors import FileError, quoted
from hsuv.frames import BATCH_ROWS, of_columns, plain
from hsuv.responses.coding import Coding
from hsuv.responses.labelled import ColumnLabels

# Limits, far above any real registry. docs/input.md states them.
MOST_COLUMNS = 50_000
LONGEST_LINE = 16 * 2**20
MOST_EXPANSION = 200  # times an archive's size, once it expands past...
FREE_EXPANSION = 2**30

LINE = "\x00line"


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    separator: str | None = None
    sheet: str | int | None = None
    table: str | None = None
    # Columns that the user named, by which the header can be told from title rows.
    expected: Sequence[str] = ()


@dataclass
class Hints:
    """Shortcuts that a reader of delimited text may take in any batch. They can change between batches."""

    # Only these columns are wanted, with each row's text in the column LINE...
    only: Sequence[str] = ()
    # ...and these of them hold levels, so 2 will do for "2".
    levels: set[str] = field(default_factory=set)
    # Columns that may come as integers, where that loses nothing.
    integers: set[str] = field(default_factory=set)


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
    labels: Mapping[str, ColumnLabels] = field(default_factory=dict)
    # What the reader chose or left out, in the order found. A guess is also warned of.
    notes: dict[str, str] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)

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


def of_frame(name: str, frame: pl.DataFrame, labels: Mapping[str, ColumnLabels] | None = None) -> Source:
    def batches() -> Iterator[pl.DataFrame]:
        for start in range(0, len(frame), BATCH_ROWS):
            source.progress = min(1.0, (start + BATCH_ROWS) / len(frame))
            yield frame.slice(start, BATCH_ROWS)

    source = Source(name, frame.schema, batches, labels=labels or {})
    return source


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
