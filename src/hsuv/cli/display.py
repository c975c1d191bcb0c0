"""Printing: messages, tables and the progress bar. Rich is imported on use, so that a small job starts fast."""

from __future__ import annotations

import io
import re
import sys
import textwrap
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_GAP = 2  # spaces between columns


def harmless(text: str) -> str:
    """A file's text must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def say(message: str = "") -> None:
    """Everything but results goes to standard error."""
    with suppress(OSError):
        print(("\r\x1b[K" if sys.stderr.isatty() else "") + harmless(message), file=sys.stderr)


def facts(known: Iterable[tuple[str, object]]) -> None:
    """Print each that is not empty, beside its title."""
    for title, fact in known:
        if fact:
            wrapper = textwrap.TextWrapper(
                100, subsequent_indent=" " * 12, break_long_words=False, break_on_hyphens=False
            )
            print(harmless(wrapper.fill(f"{title:<12}{fact}")))


def _cell(value: object, decimals: int) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.{decimals}f}"
    return f"{value:,}" if isinstance(value, int) else harmless(str(value)).replace("\n", "\\n")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], decimals: int = 3) -> str:
    """Aligned columns, with numbers to the right: plain text, never wrapped or cut to fit a terminal."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    texts = [[Text(_cell(value, decimals)) for value in row] for row in (header, *rows)]
    widths = [max(text.cell_len for text in column) for column in zip(*texts, strict=True)]
    grid = Table.grid(padding=(0, _GAP, 0, 0))
    for n, width in enumerate(widths):
        numbers = all(isinstance(row[n], int | float | None) for row in rows)
        grid.add_column(justify="right" if numbers else "left", width=width, no_wrap=True)
    for row in texts:
        grid.add_row(*row)
    page = io.StringIO()
    room = sum(widths) + _GAP * len(widths)
    console = Console(
        file=page, width=room, height=len(texts), color_system=None, force_jupyter=False, legacy_windows=False
    )
    console.print(grid)
    return "\n".join(line.rstrip() for line in page.getvalue().removesuffix("\n").split("\n"))


def _bar(unit: str) -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    console = Console(stderr=True)
    return Progress(
        BarColumn(),
        TaskProgressColumn(),
        TextColumn(f"{{task.fields[count]:,}} {unit}", markup=False),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,  # Results may be on their way there.
        redirect_stderr=False,
        disable=not console.is_interactive,
    )


class ProgressBar:
    """Drawn on a terminal only, and wiped when the work ends. Work that is done in one step draws none."""

    def __init__(self, unit: str = "rows") -> None:
        self._unit = unit
        self._bar: Progress | None = None
        self._drawn = 0.0

    def __enter__(self) -> Self:
        return self

    def __call__(self, share: float, count: int) -> None:
        """A share of 0 means that the size of the work is unknown."""
        now, total = time.monotonic(), 100 if share else None
        done = round(100 * share)
        if self._bar is None and share < 1 and sys.stderr.isatty():
            self._bar, self._drawn = _bar(self._unit), now
            self._bar.add_task("", total=total, completed=done, count=count)
            self._bar.start()
            self._bar.console.show_cursor()  # A job that is killed or suspended could not bring it back.
        elif self._bar is not None and now - self._drawn > 0.1:
            self._drawn = now
            self._bar.update(self._bar.task_ids[0], total=total, completed=done, count=count, refresh=True)

    def __exit__(self, *_: object) -> None:
        if self._bar is not None and not self._bar.disable:
            self._bar.stop()
