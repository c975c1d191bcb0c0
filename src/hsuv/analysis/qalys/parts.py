"""More visits than memory should hold are taken a range of people at a time, through a private temporary folder."""

from __future__ import annotations

import itertools
import math
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from hsuv.analysis.qalys.visits import Visits
from hsuv.errors import DataError, FileError, HsuvWarning, option, quoted, warn
from hsuv.frames import of_columns
from hsuv.responses import decode
from hsuv.responses.times import Clock
from hsuv.storage import private_folder, reason

MOST_ROWS = 4_000_000  # Up to this many are taken whole.
PART_ROWS = 1_000_000
_SAMPLED = 100  # ids for each part, from which to find the ranges
_PARTICULARS = re.compile(r'"[^"]*"|[0-9][0-9,.]*| \(and [^)]* more\)')


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:
        raise FileError(f"Cannot hold the visits in a temporary folder: {reason(error)}. Set TMPDIR.") from error


class Shelf:
    """Frames that wait on disk. The folder is made when the first is put there."""

    def __init__(self, *, splits: bool = True) -> None:
        self.splits = splits  # Whether many rows may come in parts.
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._numbers = itertools.count()

    def put(self, rows: pl.DataFrame) -> Path:
        with _on_disk():
            self._folder = self._folder or private_folder()
            rows.write_ipc(path := Path(self._folder.name, str(next(self._numbers))), compression="lz4")
        return path

    def take(self, path: Path) -> pl.DataFrame:
        rows = pl.read_ipc(path.read_bytes())
        path.unlink()
        return rows

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()


def _telling(rows: pl.LazyFrame, name: str) -> pl.DataFrame:
    """A few rows that show the form of a column of times: one for each day and month that is written, or its ends."""
    cells, dtype = decode.column(name), rows.collect_schema()[name]
    decode.require_readable(name, dtype)
    if dtype.is_numeric() or dtype.is_temporal():
        ends = rows.select(cells.min().alias("low"), cells.max().alias("high")).collect()
        return pl.concat(rows.filter(cells == pl.lit(end).first()).head(1).collect() for end in ends)
    start = cells.cast(pl.String).str.strip_chars().str.head(len("31/12/"))
    return rows.unique(start).collect()


def of_people(
    rows: pl.LazyFrame, person: pl.Expr, timed: Sequence[str], shelf: Shelf
) -> Iterator[tuple[pl.DataFrame, int]]:
    """The rows in parts, in the order of `person`. All of a person's rows are in one.

    Each comes with its length. After that follow rows from which every part reads the `timed` columns alike.
    """
    total = rows.select(pl.len()).collect().item()
    if total <= MOST_ROWS:
        whole = rows.collect()
        yield whole, len(whole)
        return
    dtype = rows.select(person).collect_schema().dtypes()[0]
    key = person.cast(pl.String) if dtype == pl.Categorical else person.to_physical()
    count = math.ceil(total / PART_ROWS)
    numbered = rows.select(key=key).with_row_index()
    sample = numbered.filter(pl.col("index").hash() % max(total // (count * _SAMPLED), 1) == 0).collect()
    ids = sample["key"].drop_nulls().sort()
    starts = ids.gather_every(math.ceil(len(ids) / count) or 1).slice(1).unique().sort()
    part = pl.when(key.is_not_null()).then(pl.lit(starts).search_sorted(key, side="right")).otherwise(len(starts))
    pieces: dict[int, list[Path]] = {}
    for batch in rows.collect_batches(chunk_size=PART_ROWS):
        numbers = batch.select(part).to_series().alias(name := max(batch.columns, key=len) + " part")
        for (number,), piece in of_columns([*batch, numbers]).partition_by(name, as_dict=True).items():
            pieces.setdefault(int(str(number)), []).append(shelf.put(piece.drop(name)))
    telling = pl.concat(_telling(rows, name) for name in timed)
    for number in sorted(pieces):
        whole = pl.concat([*map(shelf.take, pieces[number]), telling], rechunk=True)
        yield whole, len(whole) - len(telling)


def all_first(parts: Iterator[Visits], shelf: Shelf) -> Iterator[Visits]:
    """Make all the parts now, and give them one by one. A warning that several of them give is passed on once."""
    made: list[Visits] = []
    paths: list[Path] = []  # of all but the last, whose rows stay in memory
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always", category=HsuvWarning) as caught:
            for part in parts:
                if made:
                    paths.append(shelf.put(made[-1].rows))
                    made[-1] = made[-1].holding(made[-1].rows.clear())
                made.append(part)
    finally:
        _pass_on(caught, in_parts=bool(paths))
    clock = _one_clock([each.clock for each in made])
    rows = itertools.chain(map(shelf.take, paths), [made[-1].rows])
    return (replace(part, rows=each, clock=clock) for part, each in zip(made, rows, strict=True))


def _pass_on(caught: Sequence[warnings.WarningMessage], *, in_parts: bool) -> None:
    alike: dict[str, dict[str, None]] = {}
    for each in caught:
        if each.category is HsuvWarning:
            text = str(each.message)
            alike.setdefault(_PARTICULARS.sub("", text) if in_parts else text, {})[text] = None
        else:
            warnings.warn(each.message, stacklevel=2)
    for first, *others in alike.values():
        warn(f"{first} That is in one part of the rows, and others hold more." if others else first)


def _one_clock(clocks: Sequence[Clock]) -> Clock:
    """Each part's times prove their own form. Plain "dates" are those that read alike in any order."""
    forms = {each.form for each in clocks}
    if len(forms) > 1 and (None in forms or len(forms - {"dates"}) > 1):
        read = " and others as ".join(sorted(form or "numbers" for form in forms))
        raise DataError(
            f"In {quoted(clocks[0].name)}, some people's times read as {read}. Write them in one form, "
            f"or give it with {option('date_format')}."
        )
    return max(clocks, key=lambda each: len(each.form or ""))
