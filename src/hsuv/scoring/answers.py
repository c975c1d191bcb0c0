"""Listing the distinct answers, for the user to give each its level."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.errors import ColumnError, UsageError, option, quoted
from hsuv.files.labels import FORMAT_VERSION
from hsuv.instruments import find_instrument
from hsuv.responses import decode, evidence, search
from hsuv.responses.coding import BLANKS, SPACES, Coding, Missing, normal
from hsuv.responses.columns import Columns, Responses

_MOST_ANSWERS = 200  # to one dimension. More are free text, which may name people.


def answers_to(sets: Sequence[Responses], coding: Coding) -> pl.DataFrame:
    counts: dict[str, Counter[str]] = {}
    spellings: dict[str, str] = {}
    for responses in sets:
        if responses.is_profile:
            raise UsageError(f"{quoted(responses.columns[0])} holds profiles, which need no labels. Score it as it is.")
        for batch in responses.evidence.batches(responses.columns):
            for dimension, cells in zip(responses.instrument.dimensions, batch, strict=True):
                decode.require_readable(cells.name, cells.dtype)
                absent = {*BLANKS, *map(str, coding.of_column(cells.name).codes)}
                found = frames.as_text(frames.plain(cells)).drop_nulls().value_counts().sort("cells")
                answers = counts.setdefault(dimension, Counter())
                for text, count in found.head(_MOST_ANSWERS + len(absent) + 1).iter_rows():
                    if normal(text) not in absent:
                        answers[spellings.setdefault(normal(text), text.strip(SPACES))] += count
                if len(answers) > _MOST_ANSWERS:
                    raise ColumnError(
                        f"Column {quoted(cells.name)} holds over {_MOST_ANSWERS} different answers, so it is no "
                        f"dimension. Name the right columns with {option('columns')}."
                    )
    rows = [(name, text, None, n, FORMAT_VERSION) for name, each in counts.items() for text, n in each.most_common()]
    schema = {
        "dimension": pl.String,
        "answer": pl.String,
        "level": pl.String,
        "count": pl.Int64,
        "format_version": pl.Int64,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")


def answer_labels(
    data: Any, value_set: ValueSetLike, *, columns: Columns | None = None, missing: Missing = None
) -> pl.DataFrame:
    """List each dimension's distinct answers, the commonest first, with an empty column `level`.

    Fill that with each answer's level, or with the word "missing", and pass the table or its file as
    `labels`. An instrument such as "eq5d-5l" may stand for the value set.

    >>> words = pl.DataFrame(dict.fromkeys(["mo", "sc", "ua", "pd", "ad"], ["fine", "poor", "fine"]))
    >>> answer_labels(words, "eq5d-3l").row(0)
    ('mo', 'fine', None, 2, 1)
    """
    rows, coding = frames.of(data), Coding.of(missing)
    coding.require_columns(rows.names)
    if not rows.can_be_scanned:
        raise UsageError("This function does not take a Spark frame. Pass data.select(...).distinct().toArrow().")
    instrument = find_instrument(value_set) or resolve.value_set(value_set).instrument
    return answers_to(search.find(evidence.of(rows, coding), instrument, columns), coding)
