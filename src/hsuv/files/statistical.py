"""Reading SPSS, Stata and SAS files, with their labels and missing values."""

from __future__ import annotations

import mmap
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.errors import option, optional, quoted
from hsuv.files import display_formats, encodings
from hsuv.files.numbers import whole_if_whole
from hsuv.files.source import ReadOptions, Source, choose, of_frame, reading, refusal
from hsuv.responses.labelled import ColumnLabels, Stored
from hsuv.storage import private_folder

_KINDS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS transport"}
_RECORD = 80  # bytes, in a transport file
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")


def opener(kind: str) -> Callable[[str, Path, ReadOptions, ExitStack], Source]:
    return lambda name, path, options, stack: _open(kind, name, path, options, stack)


def _open(kind: str, name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    readstat = optional("pyreadstat", "stats")
    faults = (readstat.ReadstatError, readstat.PyreadstatError)
    settings: dict[str, Any] = {} if kind in ("xport", "por") else {"user_missing": True}
    if options.encoding and kind != "por":
        settings["encoding"] = encodings.known(options.encoding)
    catalogue, formats = _catalogue(options.folder or path.parent, path.stem) if "SAS" in _KINDS[kind] else None, {}
    if catalogue:
        with reading(str(catalogue), "SAS catalogue", UnicodeDecodeError, *faults):
            found = readstat.read_sas7bcat(str(catalogue), encoding=settings.get("encoding"))[1].value_labels
        formats = {key.upper(): values for key, values in found.items()}
    with reading(name, _KINDS[kind], *faults):
        path = _member(name, path, options.table, stack) if kind == "xport" else path
        try:
            data, meta = getattr(readstat, f"read_{kind}")(str(path), disable_datetime_conversion=True, **settings)
        except UnicodeDecodeError:
            raise refusal(
                name, f"its text is not UTF-8. Name the encoding, as in {option('encoding', 'cp1252')}."
            ) from None
        if meta.number_rows is not None and meta.number_rows > len(data):
            raise OSError(f"it has {len(data):,} of its {meta.number_rows:,} rows")
    columns, labels, guesses = [], {}, {}
    for column in data.columns:
        format = meta.original_variable_types.get(column) or ""
        cells, known = _column(data, meta, column)
        if not known.values and (values := formats.get(re.sub(r"[0-9]*\.?[0-9]*$", "", format).upper())):
            known = replace(known, values=values)
        shown = _as_shown(cells, known, kind, format)
        if shown is not None:
            cells, known = shown, ColumnLabels(known.title, stored=Stored(kind, format, cells, known))
        elif cells.dtype.is_numeric() and display_formats.time_reading(kind, format):
            guesses[column] = (
                f"Column {quoted(column)} has the format {format}, but holds a number that is no date. "
                f"So it keeps the numbers that {_KINDS[kind]} stores."
            )
        columns.append(whole_if_whole(cells).alias(column))
        labels[column] = known
    source = of_frame(name, pl.DataFrame(columns), labels)
    source.guesses |= guesses
    if catalogue:
        source.notes["catalogue"] = f"Read value labels from {quoted(catalogue.name)}."
    return source


def _column(data: Any, meta: Any, column: str) -> tuple[pl.Series, ColumnLabels]:
    cells, tags = frames.from_pandas(data[column], "cells"), None
    if letters := meta.missing_user_values.get(column):
        tags = cells.cast(pl.String).set(~cells.cast(pl.String).is_in(letters).fill_null(False), None)
        cells = cells.cast(pl.Float64, strict=False)
    ranges = [(each["lo"], each["hi"]) for each in meta.missing_ranges.get(column, ())]
    values = meta.variable_value_labels.get(column) or {}
    return cells, ColumnLabels(meta.column_names_to_labels.get(column), values, ranges, tags)


def _as_shown(cells: pl.Series, known: ColumnLabels, kind: str, format: str) -> pl.Series | None:
    """The dates, times or padded ids that some numbers stand for."""
    if not cells.dtype.is_numeric():
        return None
    if read := display_formats.time_reading(kind, format):
        return read(ColumnLabels(missing=known.missing).honoured(cells.cast(pl.Float64)))
    return None if known.values or known.missing else display_formats.padded(cells, format)


def _catalogue(folder: Path, stem: str) -> Path | None:
    """SAS keeps value labels apart from the data: under the data's own name, or in `formats` for the folder."""
    found = {path.name.lower(): path for path in folder.glob("*.[sS][aA][sS]7[bB][cC][aA][tT]")}
    return found.get(f"{stem.lower()}.sas7bcat") or found.get("formats.sas7bcat")


def _member(name: str, path: Path, given: str | None, stack: ExitStack) -> Path:
    """A transport file of one data set. ReadStat would take the header of a second for rows."""
    if path.stat().st_size % _RECORD or not path.stat().st_size:
        raise OSError("its last record is cut off")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        headers = [(each.start(), each[1]) for each in _MEMBER.finditer(content) if each.start() % _RECORD == 0]
        starts = [start for start, _ in headers]
        names = frames.distinct_names(
            [
                content[start + 2 * _RECORD + 8 : start + 3 * _RECORD][: 32 if version == b"V8" else 8]
                .decode("latin-1")
                .strip()
                for start, version in headers
            ]
        )
        place = names.index(choose(name, "table", given, names, [])) if names else 0
        if len(names) < 2:
            return path
        folder = stack.enter_context(private_folder())
        copy = Path(folder) / path.name
        copy.write_bytes(content[: starts[0]] + content[starts[place] : [*starts, len(content)][place + 1]])
    return copy
