"""What a report is made of. The template lays these out, and `exports` saves the tables."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from hsuv.charts import canvas, results
from hsuv.reporting.cells import UNDEFINED, Cell, Column, Value

_MOST_ACROSS = 6  # columns of figures that a page has room for
Key = tuple[str, ...]


@dataclass(frozen=True)
class Text:
    text: str
    is_note: bool = False


@dataclass(frozen=True)
class Chart:
    caption: str
    svg: bytes

    @classmethod
    def of(cls, result: pl.DataFrame, caption: str, **labels: str) -> Chart:
        """`labels` may give the `xlabel` and `ylabel`."""
        figure = results.chart(result)
        for axes in figure.axes:
            for axis, name in ((axes.xaxis, "xlabel"), (axes.yaxis, "ylabel")):
                text = labels.get(name, axis.get_label_text())
                axis.label.set_text(text[:1].upper() + text[1:])
        return cls(caption, canvas.rendered(figure, "svg"))


@dataclass(frozen=True)
class Grid:
    """A table as it is printed. `head` has rows of a heading and its span; `body` has a row's names and its cells."""

    corner: list[str]
    head: list[list[tuple[str, int]]]
    body: list[tuple[Key, list[Cell]]]


@dataclass(frozen=True)
class Table:
    """`labels` gives the heading of each column that names a row. Those in `across` are set side by side.

    A `folded` table is long, and opens when the reader asks.
    """

    caption: str
    rows: pl.DataFrame
    labels: Mapping[str, str]
    columns: Mapping[str, Column]
    across: Sequence[str] = ()
    note: str = ""
    folded: bool = False

    def grids(self) -> Iterator[Grid]:
        """One, or several if the columns would not fit."""
        across = [name for name in self.across if name in self.labels]
        down = [name for name in self.labels if name not in across]
        cells: dict[tuple[Key, Key], list[Cell]] = {}
        for row in self.rows.iter_rows(named=True):
            names, side = (tuple(str(row[name]) for name in each) for each in (down, across))
            cells[names, side] = [column(row) for column in self.columns.values()]
        lines, sides = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
        absent, size = [Cell(UNDEFINED, {})] * len(self.columns), max(2, _MOST_ACROSS // len(self.columns) // 2 * 2)
        for start in range(0, len(sides), size):
            some = sides[start : start + size]
            headings = [(*side, name) for side in some for name in self.columns]
            head = [
                [(key[-1], len(list(run))) for key, run in itertools.groupby(each[: depth + 1] for each in headings)]
                for depth in range(len(across) + (len(self.columns) > 1 or not across))
            ]
            body = [(line, [cell for side in some for cell in cells.get((line, side), absent)]) for line in lines]
            yield Grid([self.labels[name] for name in down], head, body)

    def records(self) -> list[list[Value]]:
        """For a spreadsheet: the headings, then the rows, with one figure to a cell and as many decimals as printed."""
        rows = self.rows.rows(named=True)
        cells = [{heading: column(row) for heading, column in self.columns.items()} for row in rows]
        parts = [
            (heading, part)
            for heading, cell in cells[0].items()
            for part in cell.values
            if not part or any(each[heading].values[part] is not None for each in cells)
        ]
        return [
            [*self.labels.values(), *(f"{heading}: {part}" if part else heading for heading, part in parts)],
            *(
                [*(str(row[name]) for name in self.labels), *(own[heading].values[part] for heading, part in parts)]
                for row, own in zip(rows, cells, strict=True)
            ),
        ]


Block = Text | Chart | Table


@dataclass
class Section:
    """`findings` are its sentences for the opening of the report."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)

    def add(self, *blocks: Block | None) -> None:
        """A table with no rows is passed over."""
        self.blocks += [each for each in blocks if each and not (isinstance(each, Table) and each.rows.is_empty())]
