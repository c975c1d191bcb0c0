"""What can be known of a table beside its columns' names: its labels, and a look at its cells."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import polars as pl

from hsuv.frames import Rows, of_columns
from hsuv.responses.coding import Coding
from hsuv.responses.labelled import ColumnLabels

SAMPLE_ROWS = 20_000


class Evidence(list[str]):
    """A table's column names. This base class knows nothing else of it, but what the user declared."""

    # Whether the cells may be read for a job that does not fail. A query's rows are not.
    looks_ahead = False

    def __init__(self, names: Iterable[str], coding: Coding | None = None) -> None:
        super().__init__(names)
        self.coding = coding or Coding()

    def titles(self) -> Mapping[str, str]:
        """The variable labels."""
        return {}

    def labels(self, columns: Sequence[str]) -> Mapping[str, ColumnLabels]:
        return {}

    def batches(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        return iter(())

    def _head(self, columns: Sequence[str]) -> pl.DataFrame | None:
        return None

    def sample(self, columns: Iterable[str]) -> pl.DataFrame | None:
        """The first rows of those columns that could hold answers, or None if the rows cannot be seen."""
        counts = Counter(self)
        head = self._head([name for name in dict.fromkeys(columns) if counts[name] == 1])
        if head is None:
            return None
        unfit = (pl.Object, pl.Binary, pl.Duration)
        return of_columns(cells for cells in head if not (cells.dtype.is_nested() or cells.dtype in unfit))


class _OfRows(Evidence):
    def __init__(self, rows: Rows, coding: Coding) -> None:
        super().__init__(rows.names, coding)
        self._rows, self.looks_ahead = rows, rows.looks_ahead

    def titles(self) -> Mapping[str, str]:
        return self._rows.titles()

    def labels(self, columns: Sequence[str]) -> Mapping[str, ColumnLabels]:
        return self._rows.labels(columns)

    def batches(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        return self._rows.batches(columns) if self._rows.can_be_scanned else iter(())

    def _head(self, columns: Sequence[str]) -> pl.DataFrame | None:
        return self._rows.head(columns, SAMPLE_ROWS) if columns else None


def of(rows: Rows, coding: Coding) -> Evidence:
    return _OfRows(rows, coding)


def behind(names: Sequence[str]) -> Evidence:
    return names if isinstance(names, Evidence) else Evidence(names)
