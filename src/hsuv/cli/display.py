"""Printing: messages, tables and the progress bar."""

from __future__ import annotations

import re
import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Self

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def harmless(text: str) -> str:
    """A file's text must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def say(message: str = "") -> None:
    """Everything but results goes to standard error."""
    with suppress(OSError):
        print(("\r\x1b[K" if sys.stderr.isatty() else "") + harmless(message), file=sys.stderr)


def _cell(value: object, decimals: int) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.{decimals}f}"
    return f"{value:,}" if isinstance(value, int) else harmless(str(value)).replace("\n", "\\n")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], decimals: int = 3) -> str:
    """Aligned columns, with numbers to the right."""
    rows = list(rows)
    texts = [[_cell(value, decimals) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    right = [all(isinstance(row[n], int | float | None) for row in rows) for n in range(len(header))]
    return "\n".join(
        "  ".join(text.rjust(w) if r else text.ljust(w) for text, w, r in zip(row, widths, right, strict=True)).rstrip()
        for row in texts
    )


class ProgressBar:
    """Drawn on a terminal only, and wiped when the work ends."""

    def __init__(self, unit: str = "rows") -> None:
        self._unit = unit
        self._drawn: float | None = None

    def __enter__(self) -> Self:
        return self

    def __call__(self, share: float, count: int) -> None:
        now = time.monotonic()
        if sys.stderr.isatty() and (self._drawn is None or now - self._drawn > 0.1):
            self._drawn = now
            width = max(10, min(40, shutil.get_terminal_size().columns - 32))
            bar = f"[{'#' * round(min(share, 1) * width):-<{width}}] {share:4.0%} " if share else ""
            print(f"\r{bar}{count:,} {self._unit}\x1b[K", end="", file=sys.stderr, flush=True)

    def __exit__(self, *_: object) -> None:
        if self._drawn is not None:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
