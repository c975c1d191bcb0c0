"""CSV and its relatives: finding the dialect and the header, then streaming the cells as text."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from hsuv.errors import UsageError, option, quoted
from hsuv.files import encodings, header
from hsuv.files.archives import Stream
from hsuv.files.header import Header
from hsuv.files.records import Parser
from hsuv.files.source import LINE, LONGEST_LINE, Hints, ReadOptions, Source, refusal
from hsuv.frames import plain
from hsuv.responses import decode

BLOCK_BYTES = 8 * 2**20
_SAMPLE_BYTES = 256 * 2**10
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]+', re.I)


@dataclass(frozen=True)
class _Layout:
    separator: str
    header: Header
    lines: int  # up to and including the header
    agreement: float  # the share of rows as wide as the header

    @property
    def merit(self) -> tuple[bool, bool, float, int]:
        return (bool(self.header.recognised), len(self.header.names) > 1, self.agreement, len(self.header.names))


def _separator(given: str) -> str:
    separator = (_SEPARATORS | {"\\t": "\t"}).get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n':
        raise UsageError(f"{option('separator')} must be one character such as ; or the word tab, not {quoted(given)}.")
    return separator


def _layout(lines: list[str], skip: int, separator: str, options: ReadOptions) -> _Layout | None:
    reader = csv.reader(lines[skip:], delimiter=separator, skipinitialspace=separator != " ")
    rows, ends = [], []
    try:
        for row in itertools.islice(filter(None, reader), header.SAMPLE_ROWS):
            rows.append(row)
            ends.append(skip + reader.line_num)
    except csv.Error:  # A huge cell ends the sample.
        pass
    found = header.find(rows, options.expected)
    if found is None:
        return None
    widths = [len(row) == len(found.names) for row in rows]
    return _Layout(separator, found, ends[found.last], sum(widths) / len(widths))


def _sample(name: str, chunks: Iterator[bytes]) -> list[str]:
    """The first whole lines."""
    start = b""
    for chunk in chunks:
        start += chunk
        if len(start) < _SAMPLE_BYTES:
            continue
        end = max(start.rfind(b"\n"), start.rfind(b"\r", 0, -1)) + 1
        if len(start) > LONGEST_LINE and not re.search(rb"[\r\n]", start[:LONGEST_LINE]):
            end = 0
        if start[:end].strip():
            start = start[:end]
            break
        if len(start) > LONGEST_LINE:
            raise refusal(name, f"its first line is longer than the limit of {LONGEST_LINE >> 20} MB. Is it a table?")
    return _LINE.findall(start.decode())


def open_delimited(stream: Stream, options: ReadOptions) -> Source:
    name = stream.name
    text = encodings.Text(name, stream.chunks, options.encoding, stream.start)
    lines = _sample(name, text.as_utf8(_SAMPLE_BYTES))
    hint = _EXCEL_HINT.fullmatch(lines[0]) if lines else None
    given = options.separator or (hint[1] if hint else None)
    separators = [_separator(given)] if given else _SEPARATORS.values()
    layouts = [layout for each in separators if (layout := _layout(lines, int(bool(hint)), each, options))]
    if not layouts:
        raise refusal(name, "it is empty, or has no header row. Check the export.")
    layout = max(layouts, key=lambda each: each.merit)
    names = layout.header.columns(name, options.expected)
    skip = len("".join(lines[: layout.lines]).encode())

    def blocks(hints: Hints) -> Iterator[pl.DataFrame]:
        parser = Parser(name, names, layout.separator, layout.lines + 1, hints)
        rest, to_skip, emptied = b"", skip, 0
        for chunk in itertools.chain(text.as_utf8(BLOCK_BYTES), [None]):
            new, to_skip = (chunk or b"")[to_skip:], max(0, to_skip - len(chunk or b""))
            end = new.rfind(b"\n") + 1 or len(new)  # Cut here, the text is copied only once.
            rows, rest = parser.parse(b"".join([rest, memoryview(new)[:end]]), final=chunk is None)
            rest += new[end:]
            source.progress = stream.progress
            if rows is not None:
                kept = rows if layout.header.keeps_empty_rows else without_empty_rows(rows)
                emptied += len(rows) - len(kept)
                header.note_empty_rows(source, emptied + parser.blank_lines)
                if len(kept):
                    yield kept

    source = Source(
        name,
        pl.Schema(dict.fromkeys(names, pl.String)),
        lambda: blocks(Hints()),
        hinted=blocks,
        separator=layout.separator,
        guesses=text.guesses,
    )
    layout.header.describe(source)
    return source


def without_empty_rows(rows: pl.DataFrame) -> pl.DataFrame:
    if LINE in rows.columns:
        lines = rows[LINE]
        maybe = (lines < "-").arg_true()
        blank = maybe.filter(lines.gather(maybe).str.contains('^(?:(?:[ \xa0]*|"[ \xa0]*")(?:[,\t]|$))+$'))
        return _without(rows, blank)
    empty = None
    for column in map(plain, rows):
        cells = column if empty is None else column.gather(empty)
        if cells.dtype == pl.String:
            # Any cell that holds a space at most sorts before "!".
            maybe = (cells < "!").fill_null(True).arg_true()
            is_empty = pl.select(decode.trimmed(pl.lit(cells.gather(maybe))).fill_null("") == "").to_series()
            found = maybe.filter(is_empty)
        else:
            found = cells.is_null().arg_true()
        empty = found if empty is None else empty.gather(found)
        if empty.is_empty():
            return rows
    return rows if empty is None else _without(rows, empty)


def _without(rows: pl.DataFrame, unwanted: pl.Series) -> pl.DataFrame:
    return rows.filter(pl.repeat(True, len(rows), eager=True).scatter(unwanted, False)) if len(unwanted) else rows
