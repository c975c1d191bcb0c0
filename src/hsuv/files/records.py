"""Delimited text to rows of cells, a block at a time.

Polars parses a regular block. It pads short rows and trips on stray quotes, so any block in doubt
goes to a slower tokeniser, which takes untidy text as people mean it and finds the line at fault.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import polars as pl

from hsuv.errors import counted, option, quoted
from hsuv.files import shortcuts
from hsuv.files.source import LONGEST_LINE, Hints, refusal

_BARE_RETURN = re.compile(rb"\r(?!\n)")
_QUOTED = '"(?:[^"]|"")*"'


def count_lines(text: bytes) -> int:
    return text.count(b"\n") + (text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0)


@dataclass
class Parser:
    name: str
    columns: list[str]
    separator: str
    line: int  # the number of the next line to parse
    hints: Hints
    blank_lines: int = 0

    def parse(self, data: bytes, *, final: bool) -> tuple[pl.DataFrame | None, bytes]:
        """The whole rows at the start of `data`, and the bytes that remain."""
        if final:
            data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
            if data and not data.endswith((b"\n", b"\r")):
                data += b"\n"
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, None if final else -1)) + 1
        rows = None
        if end:
            first = re.search(rb"[\r\n]", data)
            if first and first.start() > LONGEST_LINE:
                raise self._too_long()
            rows, end = self._regular(data, end) or self._untidy(data[:end])
        rest = data[end:]
        if len(rest) > LONGEST_LINE or (final and rest):
            raise self._too_long() if b'"' not in rest else self._unclosed()
        return rows, rest

    def _too_long(self) -> Exception:
        return refusal(
            self.name, f"line {self.line:,} is longer than the limit of {LONGEST_LINE >> 20} MB. Is it a table?"
        )

    def _unclosed(self) -> Exception:
        return refusal(
            self.name,
            f"a quote in the row at line {self.line:,} does not close at the end of a cell. The file may be cut "
            'off; otherwise put that cell in quotes, and write each quote within it as "".',
        )

    @property
    def _escaped(self) -> str:
        return f"\\x{ord(self.separator):02x}"

    def _regular(self, data: bytes, end: int) -> tuple[pl.DataFrame, int] | None:
        has_quotes = data.find(b'"', 0, end) >= 0
        if has_quotes and data.count(b'"', 0, end) % 2:  # The last line break is within a cell.
            quotes = 1
            while quotes % 2 and end:
                previous = data.rfind(b"\n", 0, end - 1) + 1
                quotes, end = quotes + data.count(b'"', previous, end), previous
        block = data[:end]
        if (rows := shortcuts.with_compiled_numbers(block, self.separator, self.columns, self.hints)) is not None:
            self.line += block.count(b"\n") if has_quotes else len(rows)
            return rows, end
        if has_quotes:
            cell = f'(?:{_QUOTED}|[^"{self._escaped}\\r\\n]*)'
            regular = f"^(?:{cell}(?:{self._escaped}{cell})*\\r?\\n)+$"
            if not pl.Series([block]).cast(pl.String).str.contains(regular).item():
                return None
        elif b"\r" in block and _BARE_RETURN.search(block):
            block = re.sub(rb"\r+\n", b"\n", block).replace(b"\r", b"\n")
        rows = self._read(block)
        lines = len(rows) if rows is not None and not has_quotes else block.count(b"\n")
        if rows is None and not has_quotes and len(self.columns) > 1:
            tidied = re.sub(rb"\n[\r\n]+", b"\n", block).lstrip(b"\r\n")
            rows = self._read(tidied) if tidied else pl.DataFrame(schema=dict.fromkeys(self.columns, pl.String))
            self.blank_lines += 0 if rows is None else lines - len(rows)
        if rows is None:
            return None
        self.line += lines
        return rows, end

    def _read(self, block: bytes) -> pl.DataFrame | None:
        """The rows, or None if any has too many or too few cells."""
        width, hints = len(self.columns), self.hints
        markup = shortcuts.skeleton(block, self.separator, width)
        rows = None
        if markup is not None and hints.only:
            rows = shortcuts.with_lines(block, self.separator, self.columns, hints)
        elif markup is not None and hints.integers:
            rows = shortcuts.with_integers(block, self.separator, self.columns, hints, markup)
        if rows is not None:
            return rows
        rows = shortcuts.parse(block, self.separator, [pl.String] * width)
        if rows is None:
            return None
        if markup is None and width > 1 and rows.to_series(width - 1).has_nulls():  # An empty cell, or a short row?
            within = rows.select(pl.all().str.count_matches(self.separator, literal=True).sum())
            if block.count(self.separator.encode()) - sum(within.row(0)) != len(rows) * (width - 1):
                return None
        rows.columns = self.columns
        return rows

    def _untidy(self, block: bytes) -> tuple[pl.DataFrame, int]:
        separator, width = self._escaped, len(self.columns)
        ending = f"(?:{separator}|\\r*\\n|\\r)"
        cell = f'(?: *{_QUOTED} *| *(?:[^ "{separator}\\r\\n][^{separator}\\r\\n]*)?){ending}'
        # The last choice takes all that is left once a cell cannot be read.
        tokens = pl.Series("token", [block]).cast(pl.String).str.extract_all(f"{cell}|(?s:.+)").explode()
        if not tokens.tail(1).str.contains(f"^{cell}$").item():
            tokens = tokens.head(-1)
        last = tokens.str.ends_with("\n") | tokens.str.ends_with("\r")
        ends = last.arg_true().cast(pl.Int64)
        tokens = tokens.head(ends[-1] + 1 if len(ends) else 0)
        counts = ends - ends.shift(fill_value=-1)
        blank = (counts == 1) & (tokens.gather(ends).str.strip_chars() == "") & (width > 1)
        if len(ragged := ((counts != width) & ~blank).arg_true()):
            start = ends[ragged[0]] + 1 - counts[ragged[0]]
            raise self._ragged(block[: int(tokens.head(start).str.len_bytes().sum())], block, counts[ragged[0]])
        used = int(tokens.str.len_bytes().sum())
        token = pl.col("token")
        text = (
            pl.when(token.str.ends_with(self.separator))
            .then(token.str.head(-1))
            .otherwise(token.str.strip_chars_end("\r\n"))
        )
        bare = token.str.strip_chars(" ")
        inner = bare.str.slice(1).str.head(-1).str.replace_all('""', '"', literal=True)
        cells = (
            tokens.scatter(ends.filter(blank), None)
            .drop_nulls()
            .to_frame()
            .select(token=text)
            .select(pl.when(bare.str.starts_with('"')).then(inner).when(token != "").then(token))
            .to_series()
        )
        self.blank_lines += int(blank.sum())
        self.line += count_lines(block[:used])
        return pl.DataFrame({name: cells.gather_every(width, n) for n, name in enumerate(self.columns)}), used

    def _ragged(self, before: bytes, block: bytes, cells: int) -> Exception:
        text = re.split(rb"[\r\n]", block[len(before) : len(before) + 200])[0].decode(errors="ignore")
        causes = (
            "The file may be cut off, or the row broken"
            if cells < len(self.columns)
            else f"A cell that holds {quoted(self.separator)} must be in quotes"
        )
        return refusal(
            self.name,
            f"line {self.line + count_lines(before):,} has {counted(cells, 'cell')}, but the header has "
            f"{len(self.columns):,} columns: {quoted(text, 60)}. {causes}. Correct it, or set {option('separator')} "
            f"if cells are not separated by {quoted(self.separator)}.",
        )
