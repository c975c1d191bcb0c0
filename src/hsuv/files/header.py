"""Telling the header from the title rows above it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from hsuv.errors import counted
from hsuv.files.source import MOST_COLUMNS, Source
from hsuv.responses.coding import SPACES
from hsuv.responses.columns import response_columns

SAMPLE_ROWS = 100
_MOST_TITLE_ROWS = 50
_NUMBER = re.compile(r"[-+0-9.,]+")


@dataclass(frozen=True)
class Header:
    index: int
    names: list[str]
    titles: int
    # The response columns among the names, and those that the user named.
    recognised: set[str]

    @property
    def keeps_empty_rows(self) -> bool:
        """Where the file holds nothing but responses, a row of empty cells is a person who gave none."""
        return len(self.names) == 1 or self.recognised == set(self.names)

    def note(self, source: Source) -> None:
        if self.titles:
            source.notes["titles"] = f"Left out {counted(self.titles, 'title row')} above the header."


def note_empty_rows(source: Source, count: int) -> None:
    if count:
        source.notes["empty"] = f"Left out {counted(count, 'empty row')}."


def _recognised(cells: Sequence[str], expected: Sequence[str]) -> set[str]:
    if len(cells) > MOST_COLUMNS:
        return set()
    named = set(expected) if set(expected) <= set(cells) else set()
    return named | response_columns([cell for cell in cells if not _NUMBER.fullmatch(cell)])


def find(sample: Sequence[Sequence[str]], expected: Sequence[str] = ()) -> Header | None:
    """The header among the first rows of a table; None if they are all empty."""
    rows = [(index, [cell.strip(SPACES) for cell in row]) for index, row in enumerate(sample)]
    rows = [(index, cells) for index, cells in rows if any(cells)]
    if not rows:
        return None
    widths = Counter(len(cells) for _, cells in rows)
    width = max(widths, key=lambda each: (widths[each], each))

    def is_title(cells: list[str]) -> bool:
        filled = sum(map(bool, cells))
        lacks_only_a_row_name = len(cells) == width and not cells[0] and filled == width - 1
        return filled < width and filled <= max(2, width // 2) and not lacks_only_a_row_name

    candidates = rows[:_MOST_TITLE_ROWS]
    plain = next((place for place, (_, cells) in enumerate(candidates) if not is_title(cells)), 0)
    # The first full row is data, not the header, if it holds numbers alone.
    if all(_NUMBER.fullmatch(cell) for cell in rows[plain][1] if cell):
        plain = max(plain - 1, 0)
    chosen, found = plain, set[str]()
    for place, (_, cells) in enumerate(candidates):
        names = _recognised(cells, expected)
        if len(names) >= 5 or (names and place <= plain and (place == plain or len(cells) == width > 1)):
            chosen, found = place, names
            break
    index, cells = rows[chosen]
    # R leaves one name empty, above its row names. Any further unnamed column needs a name.
    first_empty = cells.index("") if "" in cells else None
    names_ = [cell if cell or n == first_empty else f"column_{n + 1}" for n, cell in enumerate(cells)]
    return Header(index, names_, chosen, found)
