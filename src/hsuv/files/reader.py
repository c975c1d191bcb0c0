"""The one reader: it tells a file's format from its first bytes, and hands it to that format's module."""

from __future__ import annotations

import dataclasses
import os
import re
import sys
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import polars as pl

from hsuv import frames
from hsuv.errors import UsageError, described, option, unused, warn
from hsuv.files import arrow, database, delimited, encodings, inference, json_records, parquet, rds, statistical, writer
from hsuv.files.archives import Stream
from hsuv.files.source import ReadOptions, Source, refusal
from hsuv.responses.coding import Coding, normal
from hsuv.responses.labelled import ColumnLabels
from hsuv.responses.value_labels import warn_of_first_level
from hsuv.storage import private_folder, reason

Opener = Callable[[str, Path, ReadOptions, ExitStack], Source]


def _open_excel(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    from hsuv.files import excel  # It brings in modules that other jobs should not wait for.

    return excel.open_excel(name, path, options, stack)


# Each format's first bytes, its suffixes, its reader and the options that apply to it.
_FORMATS: tuple[tuple[bytes | None, tuple[str, ...], Opener, tuple[str, ...]], ...] = (
    (rb"PAR1", (".parquet", ".pq"), parquet.open_parquet, ()),
    (rb"ARROW1", (".arrow", ".ipc", ".feather"), arrow.open_ipc, ()),
    (rb"\xff\xff\xff\xff", (".arrows",), arrow.open_ipc_stream, ()),
    (rb".{8}DUCK[\x00-\xff]{1,2}\x00\x00", (".duckdb", ".ddb"), database.open_duckdb, ("table",)),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", (".xlsx", ".xlsm", ".xlsb", ".ods"), _open_excel, ("sheet",)),
    (rb"\$FL[23]", (".sav", ".zsav"), statistical.opener("sav"), ("encoding",)),
    (None, (".por",), statistical.opener("por"), ()),
    (rb"<stata_dta>", (".dta",), statistical.opener("dta"), ("encoding",)),
    (rb"\x00{12}\xc2\xea\x81\x60", (".sas7bdat",), statistical.opener("sas7bdat"), ("encoding",)),
    (rb"HEADER RECORD\*{7}", (".xpt",), statistical.opener("xport"), ("encoding", "table")),
    (
        rb"X\n\x00\x00\x00[\x02\x03]|RD[ABX][23]\r?\n[ABX]",
        (".rds", ".rda", ".rdata"),
        rds.open_r,
        ("encoding", "table"),
    ),
    (
        rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"',
        (".json", ".jsonl", ".ndjson"),
        json_records.open_json,
        ("encoding", "table"),
    ),
)


def _spooled(name: str, chunks: Iterable[bytes], stack: ExitStack, suffix: str = "") -> Path:
    """A private copy, for input that must be read more than once or out of order."""
    try:
        path = Path(stack.enter_context(private_folder())) / f"input{suffix}"
        with path.open("wb") as file:
            file.writelines(chunks)
    except OSError as error:
        raise refusal(
            name, f"no temporary copy can be made ({reason(error)}). Set TMPDIR to a folder with room."
        ) from error
    return path


def _open(given: str, options: ReadOptions, stack: ExitStack) -> Source:
    name, path = (("standard input" if given == "-" else given), Path(os.path.abspath(os.path.expanduser(given))))
    settings = {each: getattr(options, each) is not None for each in ("encoding", "separator", "sheet", "table")}
    if given == "-":
        path = _spooled(name, iter(lambda: sys.stdin.buffer.read(2**20), b""), stack)
    elif not os.path.exists(path):
        raise refusal(
            name, "there is no such file. " + ("hsuv reads local files only." if "://" in name else "Check the path.")
        )
    elif path.is_dir():
        unused("on a folder of Parquet files", **settings)
        return parquet.open_folder(name, path, stack)
    elif not path.is_file():  # a pipe
        pipe = stack.enter_context(path.open("rb"))
        path = _spooled(name, iter(lambda: pipe.read(2**20), b""), stack)
    stream = Stream.of(name, path)
    suffix = Path(stream.inner).suffix.lower()
    matches = [entry for entry in _FORMATS if entry[0] and re.match(entry[0], stream.start, re.S)]
    matches += [entry for entry in _FORMATS if suffix in entry[1]]
    allowed = matches[0][3] if matches else ("encoding", "separator")
    for setting, is_given in settings.items():
        if is_given and setting not in allowed:
            raise UsageError(f"{option(setting)} does not apply to a file of this format. Leave it out.")
    if not matches:
        return delimited.open_delimited(stream, options)
    opener, guesses = matches[0][2], dict[str, str]()
    if opener is json_records.open_json:
        text = encodings.Text(name, stream.chunks, options.encoding, stream.start)
        path, guesses = _spooled(name, json_records.strict_json(text.as_utf8(2**20)), stack), text.guesses
    elif stream.compression:
        options = dataclasses.replace(options, folder=path.parent)
        path = _spooled(name, stream.chunks(2**20), stack, suffix)
        Stream.of(name, path)  # A workbook within the archive is held to the limits too.
    source = opener(name, path, options, stack)
    source.guesses |= guesses
    return source


@contextmanager
def open_source(path: str | os.PathLike[str], options: ReadOptions) -> Iterator[Source]:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"Give the path of a file, not {described(path)}.")
    with ExitStack() as stack:
        yield _open(os.fspath(path), options, stack)


def collect(source: Source, names: list[str], coding: Coding | None = None, *, typed: bool = True) -> pl.DataFrame:
    """Some columns of a file, in memory, read through its labels and missing values."""
    parts = [source.honoured(batch, names, coding) for batch in source.batches()]
    frame = pl.concat(parts or [source.honoured(source.schema.to_frame(), names, coding)])
    frame = frames.of_columns(map(frames.without_infinities, frame))
    return inference.typed(frame, source.separator) if source.separator and typed else frame


def _every_label(source: Source) -> Coding:
    """A coding under which every labelled column gives its labels."""
    return Coding(text_labels={normal(text): 1 for known in source.labels.values() for text in known.values.values()})


def as_lazy(source: Source, coding: Coding, *, labelled: Sequence[str] = ()) -> AbstractContextManager[pl.LazyFrame]:
    """The file as a lazy frame. The `labelled` columns give their value labels."""
    return _copied(source, coding, labelled) if source.rows is None else _in_place(source, source.rows)


def _endless(batch: pl.DataFrame) -> Iterator[str]:
    return (cells.name for cells in batch if frames.without_infinities(cells).dtype != cells.dtype)


def _with_finite_dates(rows: pl.LazyFrame, endless: Collection[str]) -> pl.LazyFrame:
    return rows.with_columns(map(frames.without_infinities, frames.collect(rows, list(endless)))) if endless else rows


@contextmanager
def _in_place(source: Source, rows: pl.LazyFrame) -> Iterator[pl.LazyFrame]:
    dated = [name for name, dtype in source.schema.items() if dtype in (pl.Date, pl.Datetime)]
    try:
        batches = frames.of(rows).batches(dated) if dated else ()
        yield _with_finite_dates(rows.clone(), {name for batch in batches for name in _endless(batch)})
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        deque(source.batches(), maxlen=0)  # If the file is at fault, this says so.
        raise


@contextmanager
def _copied(source: Source, coding: Coding, labelled: Sequence[str]) -> Iterator[pl.LazyFrame]:
    """Over a private Parquet copy."""
    typer = inference.Typer(source.columns, source.separator) if source.separator else None
    worded = [name for name in labelled if name in source.labels]
    endless: set[str] = set()

    def batches() -> Iterator[pl.DataFrame]:
        count = 0
        for batch in source.batches():
            count += len(batch)
            honoured = source.honoured(batch, source.columns, coding)
            honoured = honoured.with_columns(source.honoured(batch, worded, _every_label(source)).get_columns())
            endless.update(_endless(honoured))
            yield typer.convert(honoured) if typer else honoured
        if not count:
            raise refusal(source.name, "it has a header and no rows. Check the export.")

    with private_folder() as folder:
        path = Path(folder) / "rows.parquet"
        inference.retrying(lambda: writer.write_batches(batches(), path), typer, source.batches)
        yield _with_finite_dates(pl.scan_parquet(path, glob=False), endless)


def as_evidence(source: Source, worded: Sequence[str] = ()) -> dict[str, ColumnLabels]:
    """What the labels say of columns that have been read through them. The `worded` ones hold no codes now."""
    return {
        name: ColumnLabels(each.title) if name in worded else ColumnLabels(each.title, each.values, each.missing)
        for name, each in source.labels.items()
    }


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | int | None = None,
    table: str | None = None,
    value_labels: bool = False,
) -> pl.DataFrame:
    """Read a file of any format that hsuv knows into a Polars frame. "-" is standard input.

    encoding, separator: override what is detected in a text file.
    sheet: an Excel sheet's name, or its number from 1.
    table: a table or view in a DuckDB file.
    value_labels: give the labels of SPSS, Stata and SAS columns in place of their codes. Without it
        a column gives its labels only where they show that its codes are not the levels.

    A text column becomes numbers only if no cell in the whole file would lose a zero or a digit.
    User-defined missing values become null. docs/input.md lists the formats and the limits.
    """
    with open_source(path, ReadOptions(encoding, separator, sheet, table)) as source:
        unused("on a file of this format, which holds no labels", value_labels=value_labels and not source.labels)
        frame = collect(source, source.columns, _every_label(source) if value_labels else None)
    for guess in source.guesses.values():
        warn(guess)
    if not value_labels:
        warn_of_first_level(source.labels)
    return frames.with_labels(frame, as_evidence(source, worded=source.columns if value_labels else ()))
