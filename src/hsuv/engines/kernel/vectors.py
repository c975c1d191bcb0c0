"""A column as the kernel reads it: codes in the user's own memory, and what they mean."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import polars as pl

from hsuv.engines.interface import Plan
from hsuv.frames import plain
from hsuv.instruments import MOST_LEVELS
from hsuv.responses import decode
from hsuv.responses.coding import Coding

Array = np.ndarray[Any, Any]


def all_known() -> Array:
    return np.empty(0, np.uint8)


@dataclass(frozen=True)
class Vector:
    """A column as codes. Every code that may be a level is among `codes`, beside what it stands for in `meanings`."""

    chunks: Sequence[Array]
    codes: Sequence[float]
    meanings: pl.Series
    at: Callable[[Array | slice], pl.Series]  # the cells of some rows, under the column's name
    # A bit for each row, which is clear where the code counts for nothing. Empty if all count.
    known: Array = field(default_factory=all_known)
    blank: float | None = None  # the code of an empty cell, which may be NaN

    @cached_property
    def starts(self) -> list[int]:
        """Each chunk's first row, and then the number of rows."""
        return [0, *itertools.accumulate(map(len, self.chunks))]

    def is_filled(self, codes: Array) -> Array:
        if self.blank is None:
            return np.ones(len(codes), bool)
        return np.asarray(~np.isnan(codes) if math.isnan(self.blank) else codes != self.blank)

    def between(self, start: int, stop: int) -> Array:
        """The codes of a run of rows. They are copied only if they lie in several chunks."""
        numbers = range(bisect.bisect_right(self.starts, start) - 1, bisect.bisect_left(self.starts, stop))
        pieces = [self.chunks[each][max(start - self.starts[each], 0) : stop - self.starts[each]] for each in numbers]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def levels(inputs: Sequence[Vector], counts: Sequence[int], codings: Sequence[Coding]) -> list[dict[float, int]]:
    """By column, the level of each code that is one. Texts under the same rules are read together, which is quicker."""
    rules, found = list(zip(counts, codings, strict=True)), {}
    for number, (vector, (count, coding)) in enumerate(zip(inputs, rules, strict=True)):
        if decode.is_number(vector.meanings.dtype):
            found[number] = list(map(coding.levels(count).get, vector.meanings))
        elif number not in found:
            alike = {
                other: plain(each.meanings).cast(pl.String)
                for other, each in enumerate(inputs)
                if rules[other] == (count, coding) and not decode.is_number(each.meanings.dtype)
            }
            read = iter(decode.levels_of(pl.concat(alike.values()), count, coding))
            found |= {other: list(itertools.islice(read, len(each))) for other, each in alike.items()}
    return [
        {code: level for code, level in zip(vector.codes, found[number], strict=True) if level}
        for number, vector in enumerate(inputs)
    ]


def number_codes(plan: Plan, name: str, dtype: pl.DataType) -> pl.Series:
    """The numbers that may be a level in a column."""
    codings = [task.responses.coded(plan.coding).of_column(name) for task in plan.tasks]
    return _held(frozenset(code for coding in codings for code in coding.levels(MOST_LEVELS)), dtype).clone()


@lru_cache
def _held(numbers: frozenset[float], dtype: pl.DataType) -> pl.Series:
    codes = pl.Series(sorted(numbers), dtype=pl.Float64)
    held = codes.cast(dtype, strict=False)
    return held.filter(held.cast(pl.Float64) == codes)


def packed(truths: Array) -> Array:
    return np.packbits(truths, bitorder="little")
