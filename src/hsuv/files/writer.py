"""Writing batches of rows to a file, which appears whole or not at all."""

from __future__ import annotations

import contextlib
import io
import itertools
import json
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, Literal

import polars as pl

from hsuv import frames
from hsuv.errors import FileError, UsageError, listed, optional, quoted, type_name, warn
from hsuv.files import statistical_writer
from hsuv.files.parquet_copy import Original
from hsuv.files.source import LINE
from hsuv.responses.labelled import ColumnLabels
from hsuv.storage import reason, replacing

Batches = Iterable[pl.DataFrame]
Labels = Mapping[str, ColumnLabels]
# The name that a column takes in formats where names may repeat, if that is not its own.
Headings = Mapping[str, str]

_TEXT = {".csv": ",", ".txt": ",", ".tsv": "\t", ".tab": "\t", ".csv.gz": ",", ".tsv.gz": "\t"}
_COLUMNAR = {".parquet": "parquet", ".pq": "parquet", ".arrow": "ipc", ".ipc": "ipc", ".feather": "ipc"}
# This saves about as much time as scoring takes, for a file some 4% larger than at Polars' level 3.
_ZSTD_LEVEL = 1
_LABELLED = {".sav": statistical_writer.writer("sav"), ".dta": statistical_writer.writer("dta")}


def suffix_of(path: str | os.PathLike[str]) -> str:
    known = [*_TEXT, *_COLUMNAR, ".xlsx", *_LABELLED]
    for suffix in known:
        if os.fspath(path).lower().endswith(suffix):
            return suffix
    raise UsageError(
        f"The ending of {quoted(os.fspath(path), 500)} is no format that hsuv writes. Use {listed(known, 20)}."
    )


def separator_of(path: str | os.PathLike[str]) -> str | None:
    """What separates the cells of this output; None for a format with types."""
    return _TEXT.get(suffix_of(path))


def _in_background(consume: Callable[[Iterator[pl.DataFrame]], None], batches: Batches) -> None:
    """Write in another thread while this one reads and scores, so errors and Ctrl-C arrive here."""
    waiting: queue.Queue[pl.DataFrame | None] = queue.Queue(maxsize=2)
    failures: list[BaseException] = []

    def received() -> Iterator[pl.DataFrame]:
        while (batch := waiting.get()) is not None:
            yield batch

    def work() -> None:
        try:
            consume(received())
        except BaseException as error:
            failures.append(error)

    def hand_over(batch: pl.DataFrame | None) -> None:
        while worker.is_alive():
            try:
                return waiting.put(batch, timeout=0.05)
            except queue.Full:
                continue

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    try:
        for batch in batches:
            hand_over(batch)
            if failures:
                break
    finally:
        hand_over(None)
        worker.join()
    if failures:
        raise (OSError(reason(failures[0])) if isinstance(failures[0], pl.exceptions.PolarsError) else failures[0])


def _extension_as_text(cells: pl.Series) -> pl.Series:
    """Where that is known: a period of pandas is stored as a count of months or days."""
    if not isinstance(cells.dtype, pl.BaseExtension):
        return cells
    if cells.dtype.ext_name() == "pandas.period":
        frequency = json.loads(cells.dtype.ext_metadata() or "{}")["freq"]
        counts = cells.ext.storage().fill_null(-(2**63)).to_numpy()
        periods = optional("pandas", "pandas").PeriodIndex.from_ordinals(counts, freq=frequency)
        return frames.from_pandas(periods.to_series(), cells.name)
    return cells.ext.storage() if cells.dtype.ext_storage() == pl.String else cells


def _flat(batches: Batches) -> Iterator[pl.DataFrame]:
    for batch in batches:
        if any(isinstance(dtype, pl.BaseExtension) for dtype in batch.dtypes):
            batch = frames.of_columns(map(_extension_as_text, batch))
        for name, dtype in batch.schema.items():
            if dtype.is_nested() or dtype in (pl.Binary, pl.Object) or isinstance(dtype, pl.BaseExtension):
                raise FileError(
                    f"Column {quoted(name)} has the type {type_name(dtype)}, which only Parquet and Arrow files hold."
                )
        yield batch.with_columns(pl.selectors.duration().dt.to_string()) if pl.Duration in batch.dtypes else batch


def _write_rows(batch: pl.DataFrame, file: IO[bytes], separator: str, headings: Headings | None) -> None:
    """A batch that starts with the column LINE holds its rows' own text, which is written as it stands.

    The header comes first, if there are `headings`.
    """
    if headings is not None:
        names = pl.DataFrame([[headings.get(name, name) for name in batch.columns]], orient="row")
        names.write_csv(file, separator=separator, include_header=False)
    if any(dtype.is_temporal() for dtype in batch.dtypes):
        batch = frames.of_columns(map(frames.without_infinities, batch))
    quoting: Literal["never", "necessary"] = "never" if batch.columns[0] == LINE else "necessary"
    batch.write_csv(file, separator=separator, include_header=False, quote_style=quoting, batch_size=16_384)


def write_text(batches: Batches, file: IO[bytes], separator: str, headings: Headings) -> None:
    def consume(waiting: Iterator[pl.DataFrame]) -> None:
        for number, batch in enumerate(waiting):
            _write_rows(batch, file, separator, None if number else headings)

    _in_background(consume, _flat(batches))


def _flushing(batches: Batches, file: IO[bytes]) -> Iterator[pl.DataFrame]:
    """Start each part on its way to the disk, so that little is left to wait for at the end."""
    for batch in batches:
        yield batch
        if hasattr(os, "posix_fadvise"):
            with contextlib.suppress(OSError, ValueError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _write_columnar(
    kind: str, batches: Batches, path: Path, about: Mapping[str, Any] | None, original: Original | None
) -> None:
    from polars.io.plugins import register_io_source

    notes = {"hsuv": json.dumps(about)} if about else {}

    def consume(waiting: Iterator[pl.DataFrame]) -> None:
        if (first := next(waiting, None)) is None:
            return
        with path.open("wb") as file:
            parts = _flushing(itertools.chain([first], waiting), file)
            if original:
                original.write(parts, file, notes, compression_level=_ZSTD_LEVEL)
                return
            rows = register_io_source(lambda *_: parts, schema=first.schema)
            if kind == "ipc":
                rows.sink_ipc(file, compat_level=pl.CompatLevel.oldest())
            else:
                rows.sink_parquet(file, compression_level=_ZSTD_LEVEL, metadata=notes or None)

    _in_background(consume, (batch[:, original.width :] for batch in batches) if original else batches)


def write_batches(
    batches: Batches,
    path: str | os.PathLike[str],
    labels: Labels | None = None,
    about: Mapping[str, Any] | None = None,
    headings: Headings | None = None,
    original: Callable[[], Original | None] = lambda: None,
) -> None:
    """Write at least one batch. If producing a batch raises, the file is left as it was.

    `original` gives the Parquet file, if any, whose rows these are with columns added.
    """
    suffix = suffix_of(path)
    with replacing(path) as temporary:
        if suffix in _COLUMNAR:
            kind = _COLUMNAR[suffix]
            _write_columnar(kind, batches, temporary, about, original() if kind == "parquet" else None)
        elif suffix == ".xlsx":
            from hsuv.files import excel

            excel.write_excel(_flat(batches), temporary, headings or {})
        elif suffix in _LABELLED:
            _LABELLED[suffix](_flat(batches), temporary, labels or {})
        elif suffix.endswith(".gz"):
            import gzip

            with temporary.open("wb") as raw, gzip.GzipFile("", "wb", 3, raw, mtime=0) as packed:
                for number, batch in enumerate(_flat(batches)):
                    text = io.BytesIO()
                    _write_rows(batch, text, _TEXT[suffix], None if number else headings or {})
                    packed.write(text.getbuffer())
        else:
            with temporary.open("wb") as file:
                write_text(_flushing(batches, file), file, _TEXT[suffix], headings or {})


def write(data: Any, path: str | os.PathLike[str]) -> None:
    """Write a frame as CSV, TSV, Parquet, Arrow IPC, Excel, SPSS or Stata, by the path's ending.

    The file appears whole or not at all. Text stays text in Excel, and long ids keep every digit.
    A pandas index is written if it has a name.
    """
    rows, names = frames.of(data).whole()
    empty = rows.collect_schema().to_frame()
    headings = {new: name for new, name in zip(empty.columns, names, strict=True) if new != name}
    if headings and suffix_of(path) not in (*_TEXT, ".xlsx"):
        warn(f"Names must differ here, so the repeats of {listed(headings.values())} are {listed(headings)}.")
    write_batches(itertools.chain([empty], rows.collect_batches(chunk_size=frames.BATCH_ROWS)), path, headings=headings)
