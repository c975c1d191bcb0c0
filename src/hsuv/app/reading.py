"""What a file holds, before anything is scored."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from hsuv import frames
from hsuv.app.job import Upload
from hsuv.cli import main, scoring
from hsuv.cli import options as flags
from hsuv.errors import HsuvError, HsuvWarning
from hsuv.files.source import Contents, Source
from hsuv.instruments import instruments
from hsuv.responses import columns as by_name
from hsuv.responses import search
from hsuv.responses.coding import Coding

Progress = Callable[[str, float], None]
USUAL = "eq5d-5l"
_FIRST_ROWS = 5
_MOST_VALUES = 5_000  # of a column. Past that it is no column of answers, and is not counted.


@dataclass
class Description:
    """`counts` has the values of each column that has few, with "" for a blank, and `hints` their labels.

    `found` has, by instrument, each visit's columns. `doubt` says why there are none.
    `own_columns` and `long` are the file's, before a row per question becomes a row per questionnaire.
    """

    own_columns: list[str]
    long: Mapping[str, object]
    columns: list[str] = field(default_factory=list)
    rows: int = 0
    head: list[tuple[str, ...]] = field(default_factory=list)
    counts: dict[str, Counter[str]] = field(default_factory=dict)
    hints: dict[str, dict[str, str]] = field(default_factory=dict)
    found: dict[str, dict[str, Sequence[str]]] = field(default_factory=dict)
    doubt: str = ""


def describe(upload: Upload, progress: Progress) -> Description:
    options = main.parser().parse_args(["score", *upload.arguments])
    with flags.opened(upload.name, options) as opened:
        found = Description(opened.columns, dict(zip(("keys", "item", "value"), opened.long or (), strict=False)))
        try:
            source = scoring.widened(opened, options)
        except HsuvError as error:
            source, found.doubt = opened, str(error)
        _count(source, found, progress)
        if not found.doubt:
            _find(source, found)
    return found


def _as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object):
        return pl.repeat("(no text)", len(cells), eager=True)
    try:
        return frames.as_text(frames.plain(cells)).fill_null("")
    except (pl.exceptions.PolarsError, HsuvError):
        return pl.repeat("(no text)", len(cells), eager=True)


def _count(source: Source, found: Description, progress: Progress) -> None:
    found.columns, found.counts = source.columns, {name: Counter() for name in source.columns}
    found.hints = {
        name: {str(code).removesuffix(".0"): text for code, text in each.values.items()}
        for name, each in source.labels.items()
    }
    for batch in source.batches():
        first = source.honoured(batch.head(_FIRST_ROWS - len(found.head)), source.columns)
        found.head += zip(*map(_as_text, first), strict=True)
        for cells in source.honoured(batch, list(found.counts)):
            counts = found.counts[cells.name]
            counts.update(dict(_as_text(cells).alias("value").value_counts().head(_MOST_VALUES + 1).iter_rows()))
            if len(counts) > _MOST_VALUES:
                del found.counts[cells.name]
        found.rows += len(batch)
        progress(f"Reading: {found.rows:,} rows", source.progress)


def _find(source: Source, found: Description) -> None:
    """Scoring gives the search's warnings, for the one instrument that matters."""
    evidence, usual = Contents(source, Coding()), instruments()[USUAL]
    for each in (usual, *instruments().values()):
        with warnings.catch_warnings(action="ignore", category=HsuvWarning):
            try:
                is_akin = each.family == usual.family and USUAL in found.found
                named = each is usual or is_akin or by_name.complete_sets(source.columns, each)
                if named and each.id not in found.found and not (each is usual and found.doubt):
                    found.found[each.id] = {one.visit: one.columns for one in search.find(evidence, each)}
            except HsuvError as error:
                found.doubt = found.doubt or str(error)
