"""Telling the header from the title rows above it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from hsuv.errors import counted, quoted
from hsuv.files.source import MOST_COLUMNS, Source, check_names
from hsuv.frames import distinct_names
from hsuv.instruments import families
from hsuv.responses.coding import SPACES
from hsuv.responses.columns import response_columns
from hsuv.responses.labelled import ColumnLabels
from hsuv.responses.names import dimension_named, fold

SAMPLE_ROWS = 100
_MOST_TITLE_ROWS = 50
_WHOLE_SET = 5  # response columns
_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']""")
_QUALTRICS = ("startdate", "responseid")
_NUMBER = re.compile(r"[-+0-9.,]+")


@dataclass(frozen=True)
class Header:
    last: int  # the index of its last row
    names: list[str]
    titles: int
    # The response columns among the names, and those that the user named.
    recognised: set[str]
    # In an export from Qualtrics, the row under the names.
    questions: Sequence[str] = ()

    @property
    def keeps_empty_rows(self) -> bool:
        """Where the file holds nothing but responses, a row of empty cells is a person who gave none."""
        return len(self.names) == 1 or self.recognised == set(self.names)

    def columns(self, file: str, expected: Sequence[str]) -> list[str]:
        return told_apart(file, self.names, expected)

    def describe(self, source: Source) -> None:
        note_repeats(source, self.names)
        if self.titles:
            source.notes["titles"] = f"Left out {counted(self.titles, 'title row')} above the header."
        if self.questions:
            source.labels = {
                name: ColumnLabels(text) for name, text in zip(source.columns, self.questions, strict=True)
            }
            source.notes["questions"] = "Read Qualtrics' questions as variable labels, and not as a person's row."


def told_apart(file: str, names: Sequence[str], expected: Sequence[str]) -> list[str]:
    """The names, with a number added to each repeat. Two responses of one name cannot be told apart."""
    distinct = distinct_names(names)
    check_names(file, distinct)
    if repeated := [name for name, new in zip(names, distinct, strict=True) if name != new]:
        responses = {*expected, *response_columns(names)}
        responses |= {name for name in repeated if any(dimension_named(name, each) for each in families())}
        check_names(file, [name if name in responses else new for name, new in zip(names, distinct, strict=True)])
    return distinct


def note_repeats(source: Source, names: Sequence[str]) -> None:
    source.headings = {new: name for name, new in zip(names, source.columns, strict=True) if name != new}
    for new, name in list(source.headings.items())[:1]:
        more = f", and so with {len(source.headings) - 1:,} more" if len(source.headings) > 1 else ""
        source.guesses["repeats"] = (
            f"The column name {quoted(name)} is repeated. Where names must differ, it means the first, and the "
            f"second is {quoted(new)}{more}."
        )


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
    if qualtrics := _of_qualtrics(rows):
        return qualtrics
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
    is_whole = len(_recognised(rows[plain][1], expected)) >= _WHOLE_SET
    for place, (_, cells) in enumerate(candidates):
        names = _recognised(cells, expected)
        may_be_header = place == plain or (place < plain and len(cells) == width > 1 and not is_whole)
        if len(names) >= _WHOLE_SET or (names and may_be_header):
            chosen, found = place, names
            break
    index, cells = rows[chosen]
    return Header(index, _named(cells), chosen, found)


def _named(cells: list[str]) -> list[str]:
    """R leaves one name empty, above its row names. Any further unnamed column needs a name."""
    first_empty = cells.index("") if "" in cells else None
    return [cell if cell or n == first_empty else f"column_{n + 1}" for n, cell in enumerate(cells)]


def _of_qualtrics(rows: list[tuple[int, list[str]]]) -> Header | None:
    """Qualtrics writes the names, the questions and, except in workbooks, a row of its own ids."""
    if len(rows) < 2 or not all(rows[0][1]) or len(rows[0][1]) != len(rows[1][1]):
        return None
    names, questions = rows[0][1], rows[1][1]
    ids = [index for index, cells in rows[1:3] if sum(bool(_IMPORT_ID.match(each)) for each in cells) > 1]
    repeats = [
        name
        for name, text in zip(names, questions, strict=True)
        if name != text and fold(name) == fold(text) in _QUALTRICS
    ]
    if not (ids or repeats):
        return None
    recognised = _recognised(names, ()) or _recognised(questions, ())
    return Header(max([rows[1][0], *ids]), _named(names), 0, recognised, () if rows[1][0] in ids else questions)
