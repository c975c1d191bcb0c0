"""Which counts may be printed.

A count from 1 to just under the threshold is sensitive. Two rules keep the others from giving it away:

1. Along any line of counts with a known total, the hidden ones add up to the threshold or more.
2. A count is printed only if no sensitive one could then be worked out by adding and subtracting
   printed counts, from whichever tables. Each count is a 0/1 vector over the kinds of people, so this
   is a test of whether a sensitive vector lies in the span of the printed ones.

A large count that these rules hide is printed rounded instead, if it would round to the same number whatever
value, from 1 to just under the threshold, each sensitive count had.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

_ROWS_AT_ONCE = 50_000
_KNOWN = 1e-4  # A count with less left to vary than this follows from the printed ones.
_WIDEST = 0.05  # of a step, as a share of everyone
_STEPS = [first * 10**power for power in range(1, 6) for first in (1, 2, 3, 4, 5)]


def complete_line(counts: Sequence[int], hidden: set[int], line: Iterable[int], threshold: int) -> None:
    """Hide the smallest other counts of a line until rule 1 holds."""
    line = sorted((index for index in line if counts[index]), key=counts.__getitem__)
    for index in line:
        if not 0 < sum(counts[each] for each in line if each in hidden) < threshold:
            return
        hidden.add(index)


def _rounded(low: float, high: float, total: int) -> int | None:
    """The nearest round number that serves for all counts from `low` to `high`, if it is near enough."""
    for step in _STEPS:
        if (multiple := round(low / step)) == round(high / step):
            return multiple * step if multiple >= 2 and step <= _WIDEST * total else None
    return None


@dataclass
class Audit:
    """`people` has a row per kind of person, with their number `n`. Rows with 0 are kinds that could exist."""

    people: pl.DataFrame
    threshold: int
    _figures: list[pl.Expr] = field(default_factory=lambda: [pl.lit(True)])
    _lines: list[list[int]] = field(default_factory=list)
    _unprinted: set[int] = field(default_factory=set)

    def add(self, figures: Sequence[pl.Expr], *, rest: bool = False) -> list[int]:
        """Counts that together cover everyone or, with `rest`, leave others unlisted. Earlier ones have priority."""
        numbers = list(range(len(self._figures), len(self._figures) + len(figures)))
        self._figures += figures
        if rest:
            self._unprinted.add(len(self._figures))
            self._figures.append(~pl.any_horizontal(False, *figures))
        self._lines.append([*numbers, *[len(self._figures) - 1] * rest])
        return numbers

    def line(self, numbers: Iterable[int]) -> None:
        """Some added counts whose total may be printed too, such as a row of a table."""
        self._lines.append(list(numbers))

    def hidden(self) -> dict[int, int | None]:
        """The counts that may not be printed, each with any round number that may stand for it."""

        def blocks() -> Iterable[tuple[Any, Any]]:
            for part in self.people.iter_slices(_ROWS_AT_ONCE):
                marks = part.with_columns(
                    each.fill_null(False).alias(f"figure {n}") for n, each in enumerate(self._figures)
                )
                yield marks.select("^figure .*$").to_numpy().astype(np.float32), part["n"].to_numpy()

        counts = np.sum([n.astype(float) @ marks for marks, n in blocks()], axis=0).round().astype(int).tolist()
        small = [index for index, count in enumerate(counts) if index and 0 < count < self.threshold]
        if not small:
            return {}
        hidden, size = {*small, *self._unprinted}, -1
        while size < len(hidden):
            size = len(hidden)
            for line in self._lines:
                complete_line(counts, hidden, line, self.threshold)
        # A printed zero rules out every kind of person that it covers.
        zeros = [index for index, count in enumerate(counts) if count == 0]
        possible = (marks[~marks[:, zeros].any(axis=1)] for marks, _ in blocks())
        residual: Any = sum((marks.T @ marks).astype(float) for marks in possible)
        for index in range(len(counts)):
            if index in hidden or residual[index, index] < _KNOWN:
                continue
            after = residual - np.outer(residual[index], residual[index]) / residual[index, index]
            if index and (after.diagonal()[small] < _KNOWN).any():
                hidden.add(index)
            else:
                residual = after
        return self._approximations(np.array(counts), small, sorted(hidden), residual)

    def _approximations(self, counts: Any, small: list[int], hidden: list[int], residual: Any) -> dict[int, int | None]:
        """Each column of `moves` adds one person to a sensitive count, and leaves the printed ones as they are."""
        free = [index for index in small if residual[index, index] >= _KNOWN]
        moves, own = residual[np.ix_(hidden, free)] / residual.diagonal()[free], counts[free]
        shifts = np.hstack([moves * (1 - own), moves * (self.threshold - 1 - own)])
        lows, highs = (counts[hidden] + end(shifts, axis=1, initial=0) for end in (np.min, np.max))
        return {
            index: _rounded(low, high, counts[0]) if low >= self.threshold else None
            for index, low, high in zip(hidden, lows, highs, strict=True)
        }
