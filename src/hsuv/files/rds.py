"""R's RDS files and workspaces. Only data frames are converted, so a model saved beside one does no harm."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from hsuv.errors import option, optional, quoted
from hsuv.files import encodings, header
from hsuv.files.numbers import whole_if_whole
from hsuv.files.source import ReadOptions, Source, choose, of_frame, reading, refusal
from hsuv.frames import of_columns
from hsuv.responses.columns import response_columns
from hsuv.responses.labelled import ColumnLabels

ROW_NAMES = "row_names"
_LATIN1, _UTF8 = 4, 8  # R's marks on a string
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


@dataclass
class _Object:
    """One of R's objects as rdata parses it, with the encoding of text that bears no mark."""

    parsed: Any
    encoding: str

    @property
    def type(self) -> str:
        return str(self.parsed.info.type.name)

    def within(self, parsed: Any) -> _Object:
        return _Object(parsed.referenced_object or parsed, self.encoding)

    def pairs(self) -> Iterator[tuple[str, _Object]]:
        node = self
        while node.type == "LIST" and node.parsed.tag is not None:
            yield self._text(node.within(node.parsed.tag).parsed.value) or "", node.within(node.parsed.value[0])
            node = node.within(node.parsed.value[1])

    def attribute(self, name: str) -> _Object | None:
        return dict(self.within(self.parsed.attributes).pairs()).get(name) if self.parsed.attributes else None

    def listed(self, name: str) -> list[Any]:
        found = self.attribute(name)
        return found.cells().to_list() if found and found.is_vector else []

    def members(self) -> list[tuple[str, _Object]]:
        """What a workspace or a named list holds."""
        if self.type != "VEC":
            return list(self.pairs())
        return [
            (name or "", self.within(each)) for name, each in zip(self.listed("names"), self.parsed.value, strict=False)
        ]

    @property
    def is_frame(self) -> bool:
        return self.type == "VEC" and "data.frame" in self.listed("class")

    @property
    def is_vector(self) -> bool:
        return self.type in ("LGL", "INT", "REAL", "STR")

    def _text(self, string: Any) -> str | None:
        encoding = "utf-8" if string.info.gp & _UTF8 else "cp1252" if string.info.gp & _LATIN1 else self.encoding
        return None if string.value is None else str(string.value.decode(encoding))

    def cells(self) -> pl.Series:
        import numpy as np

        if self.type == "STR":
            return pl.Series("cells", list(map(self._text, self.parsed.value)), dtype=pl.String)
        cells = pl.Series("cells", np.ascontiguousarray(np.ma.getdata(self.parsed.value)))
        cells = cells.set(pl.Series(np.ma.getmaskarray(self.parsed.value)), None)
        return cells.fill_nan(None) if self.type == "REAL" else cells


def _parsed(path: Path, rdata: Any) -> Any:
    usual = rdata.parser.DEFAULT_ALTREP_MAP

    def converted_strings(state: Any) -> tuple[Any, Any]:
        """R keeps as.character(numbers) as the numbers. rdata would spell an NA among them as a word."""
        import numpy as np

        numbers = state.value[0].value
        absent = np.ma.getmaskarray(numbers) | np.isnan(np.ma.getdata(numbers))
        filled = copy.copy(state.value[0])
        filled.value, state = np.where(absent, 0, np.ma.getdata(numbers)), copy.copy(state)
        state.value = (filled, state.value[1])
        info, strings = usual[b"deferred_string"](state)
        for string, number, is_absent in zip(strings, filled.value.tolist(), absent, strict=True):
            string.value = None if is_absent else _as_character(number, int(state.value[1].value[0])).encode()
        return info, strings

    return rdata.parser.parse_file(path, altrep_constructor_dict={**usual, b"deferred_string": converted_strings})


def _as_character(number: float, penalty: int) -> str:
    """As R spells a number: to 15 digits, and in scientific notation where that is shorter."""
    import numpy as np

    if isinstance(number, int) or np.isinf(number):
        return str(number).replace("inf", "Inf")
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-") if abs(number) < 1e15 else f"{number:.0f}"
    scientific = np.format_float_scientific(rounded, trim="-", exp_digits=2)
    return fixed if len(fixed) <= len(scientific) + penalty else scientific


def open_r(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    rdata = optional("rdata", "stats")
    # rdata raises all manner of errors on a damaged file.
    with reading(name, "R data", Exception), warnings.catch_warnings(action="ignore"):
        parsed = _parsed(path, rdata)
        native = "utf-8" if parsed.extra.encoding in (None, "ANSI_X3.4-1968", "US-ASCII") else parsed.extra.encoding
        try:
            return _source(name, _Object(parsed.object, encodings.known(options.encoding or native)), options)
        except UnicodeDecodeError:
            raise refusal(
                name,
                f"its text is not {options.encoding or native}. Name the encoding with {option('encoding')}.",
            ) from None


def _source(name: str, saved: _Object, options: ReadOptions) -> Source:
    frames = {"": saved} if saved.is_frame else {key: each for key, each in saved.members() if each.is_frame}
    if not frames:
        raise refusal(name, "it does not hold a data frame. Save one with saveRDS() or save().")
    likely = [key for key, each in frames.items() if response_columns([key or "" for key, _ in each.members()])]
    if saved.is_frame and options.table is not None:
        raise refusal(name, f"it holds one data frame, which has no name. Leave out {option('table')}.")
    chosen = choose(name, "table", options.table, list(frames), likely)
    members = [*_row_names(frames[chosen]), *frames[chosen].members()]
    given = [key for key, _ in members]
    columns, labels = [], {}
    for column, (_, vector) in zip(header.told_apart(name, given, options.expected), members, strict=True):
        if not vector.is_vector or any(size != 1 for size in vector.listed("dim")[1:]):
            raise refusal(name, f"its column {quoted(column)} is a list or a matrix. Drop or flatten it in R.")
        columns.append(_meant(vector).alias(column))
        labels[column] = _labels(vector)
    source = of_frame(name, of_columns(columns), labels)
    header.note_repeats(source, given)
    if chosen:
        source.notes["table"] = f"Read the data frame {quoted(chosen)}."
    return source


def _row_names(frame: _Object) -> list[tuple[str, _Object]]:
    """As a column, unless they only count the rows or repeat a column."""
    names = frame.attribute("row.names")
    if names is None or (cells := names.cells()).has_nulls():
        return []
    text = cells.cast(pl.String)
    others = (each.cells() for _, each in frame.members() if each.is_vector)
    if text.equals(pl.int_range(1, len(text) + 1, eager=True).cast(pl.String)):
        return []
    return [] if any(whole_if_whole(each).cast(pl.String).equals(text) for each in others) else [(ROW_NAMES, names)]


def _meant(vector: _Object) -> pl.Series:
    kinds, cells = vector.listed("class"), vector.cells()
    if "integer64" in kinds:
        cells = pl.Series(vector.parsed.value.view("int64"))
        return cells.set(cells == -(2**63), None)
    if "factor" in kinds:
        return pl.Series(vector.listed("levels"), dtype=pl.String).gather(cells - 1)
    if "Date" in kinds:
        return cells.cast(pl.Float64).floor().clip(1 - 2**31, 2**31 - 1).cast(pl.Int32).cast(pl.Date)
    if "POSIXct" in kinds:
        times = _microseconds(cells).cast(pl.Datetime("us", "UTC"))
        with suppress(pl.exceptions.PolarsError):  # R also takes zones such as GMT+2, which stay as UTC.
            return times.dt.convert_time_zone(next(iter(vector.listed("tzone")), "") or "UTC")
        return times
    if "difftime" in kinds:
        return _microseconds(cells * float(_SECONDS[vector.listed("units")[0]])).cast(pl.Duration("us"))
    return whole_if_whole(cells)


def _microseconds(seconds: pl.Series) -> pl.Series:
    return (seconds * 1e6).round().clip(-(2.0**63) + 1024, 2.0**63 - 1024).cast(pl.Int64)


def _labels(vector: _Object) -> ColumnLabels:
    codes = vector.attribute("labels")
    pairs = zip(vector.listed("labels"), codes.listed("names"), strict=False) if codes else ()
    missing = [(code, code) for code in vector.listed("na_values") if code is not None]
    if span := vector.listed("na_range"):
        missing.append((span[0], span[1]))
    title = next((text for text in vector.listed("label") if isinstance(text, str)), None)
    return ColumnLabels(title, {code: text or "" for code, text in pairs if code is not None}, missing)
