"""Quicker readings of a tidy block of delimited text. Each gives None when it cannot vouch for the result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import polars as pl

from hsuv.files.numbers import EXACT_DIGITS
from hsuv.files.source import LINE, Hints
from hsuv.frames import of_columns

try:
    import hsuv.files._integers as compiled
except ImportError:  # hsuv was installed with no C compiler.
    compiled = None  # type: ignore[assignment]

_EMPTY = -(2**63)
_TEXT, _INTEGER, _DECIMAL = range(3)  # A decimal's kind is _DECIMAL plus its places.
_QUOTE = b'"'
_LIKE_COMPRESSION = (b"x", b"BZh", b"PK")


def skeleton(block: bytes, separator: str, width: int) -> int | None:
    """If every line has exactly `width` cells, with no separator or line break within one: the bytes of markup."""
    marks = (separator + '\r\n"').encode()
    kept = block.translate(None, bytes(set(range(256)) - set(marks)))
    bare = kept.replace(_QUOTE * 2, b"") if _QUOTE in kept else kept
    line = separator.encode() * (width - 1) + (b"\r\n" if bare.endswith(b"\r\n") else b"\n")
    return len(kept) if width > 1 and bare == line * (len(bare) // len(line)) else None


def parse(block: bytes, separator: str, dtypes: Sequence[Any], **options: Any) -> pl.DataFrame | None:
    """The block's columns, named by their numbers."""
    # Polars takes some first bytes for a byte-order mark or for compression, so an empty row goes before them.
    guarded = block.startswith(_LIKE_COMPRESSION) or not (
        block[:1].isalnum() or block[:1] in (_QUOTE, separator.encode())
    )
    options["quote_char"] = '"' if _QUOTE in block else None  # It is quicker without.
    lead = (separator * (len(dtypes) - 1) + "\n").encode() if guarded else b""
    schema = {str(number): dtype for number, dtype in enumerate(dtypes)}
    try:
        rows = pl.read_csv(lead + block, has_header=False, separator=separator, schema=schema, **options)
    except pl.exceptions.PolarsError:
        return None
    return rows.slice(1) if guarded else rows


def with_lines(block: bytes, separator: str, columns: list[str], hints: Hints) -> pl.DataFrame | None:
    """The wanted columns, and each row's text as it stands."""
    places = sorted(map(columns.index, hints.only))
    rows = None
    if hints.levels:
        dtypes = [pl.Int8 if name in hints.levels else pl.String for name in columns]
        blanks = {str(columns.index(name)): "NA" for name in hints.levels} if b"N" in block else None
        rows = parse(block, separator, dtypes, columns=places, null_values=blanks)
    if rows is None:
        hints.levels = set()
        rows = parse(block, separator, [pl.String] * len(columns), columns=places)
    lines = pl.read_lines(b"\n" + block).to_series().slice(1)
    if rows is None or len(lines) != len(rows):
        return None
    rows.columns = [columns[place] for place in places]
    return rows.with_columns(lines.alias(LINE))


def with_compiled_numbers(block: bytes, separator: str, columns: list[str], hints: Hints) -> pl.DataFrame | None:
    """All columns, some as numbers. `_integers.c` takes those out and checks each line; Polars reads the others."""
    if not (compiled and (hints.integers or hints.decimals) and len(columns) > 1):
        return None
    import numpy as np

    of_decimals = {name: _DECIMAL + places for name, places in hints.decimals.items() if places < EXACT_DIGITS}
    kinds = [_INTEGER if name in hints.integers else of_decimals.get(name, _TEXT) for name in columns]
    lines, width = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))), kinds.count(_TEXT)
    numbers, others = np.empty((len(kinds) - width, lines), np.int64), np.empty(len(block) + lines, np.uint8)
    if (found := compiled.take(block, bytes(kinds), separator.encode(), lines, numbers, others)) is None:
        return None
    (length, size), texts = found, []
    if width:
        if (rows := parse(others[:size].tobytes(), separator, [pl.String] * (1 + width))) is None:
            return None
        texts = rows.rechunk().get_columns()[1:]
    of_numbers, of_text = iter(numbers[:, :length]), iter(texts)
    return of_columns(
        (next(of_text) if kind == _TEXT else _with_nulls(next(of_numbers), kind)).alias(name)
        for name, kind in zip(columns, kinds, strict=True)
    )


def _with_nulls(numbers: Any, kind: int) -> pl.Series:
    if kind >= _DECIMAL:
        return pl.Series(numbers.view("f8"), nan_to_null=True)
    cells = pl.Series(numbers)
    return cells.set(cells == _EMPTY, None) if numbers.min() == _EMPTY else cells


def with_integers(block: bytes, separator: str, columns: list[str], hints: Hints, markup: int) -> pl.DataFrame | None:
    """The same for integers, through Polars alone. Every byte is accounted for, so 007 or +7 cannot pass as 7."""
    rows = parse(block, separator, [pl.Int64 if name in hints.integers else pl.String for name in columns])
    if rows is None:
        return None
    rows, size, has_quotes = rows.rechunk(), markup, _QUOTE in block
    for cells in rows:
        if cells.dtype == pl.String:
            size += int(cells.str.len_bytes().sum())
            if has_quotes:  # These are counted in the markup.
                size -= int(cells.str.count_matches('"', literal=True).sum())
        elif cells.count():
            low, high = (str(end) for end in (cells.min(), cells.max()))
            if max(len(low), len(high)) > EXACT_DIGITS:
                return None
            shortest = 1 if low.startswith("-") else len(low)
            size += cells.count() * shortest
            size += sum(int((cells >= 10**power).sum()) for power in range(shortest, len(high)))
            size += sum(int((cells <= -(10**power)).sum()) for power in range(len(low) - shortest))
    rows.columns = columns
    return rows if size == len(block) else None
