"""Scoring long columns where they lie: those of pandas and R, and the categories of Polars and Arrow.

Each cell takes three bits of a place in a widened lookup table, which marks every place that is
no state. The ordinary scorer then says what is wrong with those cells that are not simply empty.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from hsuv.engines.interface import Plan, Task
from hsuv.frames import of_columns, plain
from hsuv.instruments import Instrument
from hsuv.responses import categories, decode
from hsuv.responses.coding import Coding
from hsuv.responses.findings import HEAD_ROWS

Array = np.ndarray[Any, Any]

_BITS = 3
_MOST_DIMENSIONS = 16 // _BITS
_DIGITS = 2**_BITS
_OTHER, _EMPTY = _DIGITS - 2, _DIGITS - 1  # the digits of every larger or negative code, and of a null
_BAD = -np.inf
_BLOCK = 2**18
_MOST_THREADS = 4
_LEAST_CHUNK = 2**14  # Shorter pieces of a column are joined first.


@dataclass(frozen=True)
class Vector:
    """A column as codes. Every code that may be a level is among `codes`, beside what it stands for in `meanings`."""

    chunks: Sequence[Array]
    codes: Sequence[float]
    meanings: pl.Series
    at: Callable[[Array], pl.Series]  # the cells of some rows, under the column's name
    nulls: Array | None = None  # a bit for each row, set where the code counts for nothing

    def levels(self, count: int, coding: Coding) -> dict[float, int]:
        found = (
            map(coding.levels(count).get, self.meanings)
            if decode.is_number(self.meanings.dtype)
            else decode.levels_of(self.meanings, count, coding)
        )
        return {code: level for code, level in zip(self.codes, found, strict=True) if level}

    @cached_property
    def starts(self) -> list[int]:
        """Each chunk's first row, and then the number of rows."""
        return [0, *itertools.accumulate(map(len, self.chunks))]

    def pieces(self, start: int, stop: int) -> Iterator[tuple[slice, Array]]:
        """The codes of a run of rows, chunk by chunk, each with its place in the run."""
        for number in range(bisect.bisect_right(self.starts, start) - 1, bisect.bisect_left(self.starts, stop)):
            first = self.starts[number]
            cells = self.chunks[number][max(start - first, 0) : stop - first]
            offset = max(first - start, 0)
            yield slice(offset, offset + len(cells)), cells


@dataclass(frozen=True)
class Scored:
    """One task's results. They hold NaN where `valid` is false."""

    results: Mapping[str, Array]
    valid: pl.Series
    above_3: bool
    head: pl.DataFrame
    suspects: pl.DataFrame  # the rows with a cell that is neither a level nor empty
    positions: pl.Series


def serves(plan: Plan) -> bool:
    return not plan.keys and all(
        1 < len(task.responses.columns) <= _MOST_DIMENSIONS and max(task.responses.instrument.levels) < _OTHER
        for task in plan.tasks
    )


def number_codes(plan: Plan, name: str, dtype: pl.DataType) -> pl.Series:
    """The numbers that may be a level in a column."""
    codings = [task.responses.coded(plan.coding).of_column(name) for task in plan.tasks]
    codes = pl.Series(sorted({code for coding in codings for code in coding.levels(_OTHER)}), dtype=pl.Float64)
    held = codes.cast(dtype, strict=False)
    return held.filter(held.cast(pl.Float64) == codes)


def of_series(cells: pl.Series, plan: Plan, written: pl.Series) -> Vector | None:
    """`written` is the column as the user has it, if `cells` is a quicker form of it."""
    if cells.dtype in (pl.Enum, pl.Categorical):
        codes, meanings = categories.of(cells)
    elif decode.is_number(cells.dtype) and cells.dtype not in (pl.Int128, pl.UInt128, pl.Float16):
        codes = meanings = number_codes(plan, cells.name, cells.dtype)
    else:
        return None
    numbers = plain(cells).to_physical()
    numbers = numbers if len(numbers) >= numbers.n_chunks() * _LEAST_CHUNK else numbers.rechunk()
    kind = numbers.clear().to_numpy().dtype
    arrays = (chunk.to_arrow() for chunk in numbers.get_chunks() if len(chunk))
    return Vector(
        [np.frombuffer(each.buffers()[1], kind, len(each), each.offset * kind.itemsize) for each in arrays],
        codes.to_list(),
        meanings,
        lambda rows: plain(written).gather(rows).alias(written.name),
        _bits(numbers.is_null()) if numbers.has_nulls() else None,
    )


def score(
    task: Task,
    coding: Coding,
    given: Mapping[str, Vector],
    room: Callable[[str, int], Array] = lambda _, rows: np.empty(rows),
    absent: float = np.nan,
) -> Scored:
    """The results are written into `room(name, rows)`, with the NaN `absent` for a row that is no state."""
    instrument, names = task.responses.instrument, task.responses.columns
    inputs, coding = [given[name] for name in names], task.responses.coded(coding)
    levels = [
        given[name].levels(count, coding.of_column(name)) for name, count in zip(names, instrument.levels, strict=True)
    ]
    # Small codes are their own digits. Others are first turned into their levels, which costs a step for each.
    steps = [None if all(code in range(_OTHER) for code in each) else each for each in levels]
    by_digit = [
        np.array([each.get(digit, 0) if step is None else digit * (digit <= count) for digit in range(_DIGITS)])
        for each, step, count in zip(levels, steps, instrument.levels, strict=True)
    ]
    faults, states, highest = _widened(instrument, by_digit)
    gaps = np.where(faults, _BAD, absent)
    tables = [np.where(states < 0, gaps, sets[0].utilities.to_numpy()[states]) for sets in task.outputs.values()]
    rows = inputs[0].starts[-1]
    results, bits = {name: room(name, rows) for name in task.outputs}, np.empty(-(-rows // 8), np.uint8)
    blocks = iter(range(0, rows, _BLOCK))  # Each thread takes the next.

    def work() -> Array:
        locator, found, why = _Locator(inputs, steps), [np.empty(0, np.intp)], [np.empty(0, np.uint8)]
        for start in blocks:
            places = locator.places(start, stop := min(start + _BLOCK, rows))
            for table, result in zip(tables, results.values(), strict=True):
                filled = table.take(places, out=result[start:stop], mode="clip")
            flags = locator.flags[: len(places)]
            bits[start // 8 : -(-stop // 8)] = np.packbits(np.isfinite(filled, out=flags), bitorder="little")
            if np.equal(filled, _BAD, out=flags).any():
                unscored = np.flatnonzero(flags)
                found.append(unscored + start)
                why.append(faults[places[unscored]])
                for result in results.values():
                    result[found[-1]] = absent
        return _with_bad_cells(np.concatenate(found), np.concatenate(why), inputs)

    with ThreadPoolExecutor() as pool:
        working = [pool.submit(work) for _ in range(min(pl.thread_pool_size(), _MOST_THREADS))]
        suspects = np.sort(np.concatenate([each.result() for each in working]))
    high, locator = (highest > (instrument.shorter_version or 0)) & (states >= 0), _Locator(inputs, steps)
    ends = itertools.pairwise([0, *range(_LEAST_CHUNK, rows, _BLOCK), rows])
    return Scored(
        results,
        _truths(bits, rows),
        any(high[locator.places(start, stop)].any() for start, stop in ends),
        of_columns(each.at(np.arange(min(rows, HEAD_ROWS))) for each in inputs),
        of_columns(each.at(suspects) for each in inputs),
        pl.Series(suspects),
    )


def _widened(instrument: Instrument, by_digit: Sequence[Array]) -> tuple[Array, Array, Array]:
    """For each place: a bit for each dimension with a bad code; its row in the lookup table, or -1; its top level."""
    faults, states, highest = np.zeros(1, np.uint8), np.zeros(1, np.intp), np.zeros(1, np.uint8)
    for number, (levels, stride) in enumerate(zip(by_digit, instrument.strides, strict=True)):
        is_bad = (levels == 0) & (np.arange(_DIGITS) != _EMPTY)
        faults = np.bitwise_or.outer(faults, is_bad.astype(np.uint8) << number).ravel()
        states = np.add.outer(states, np.where(levels, (levels - 1) * stride, -instrument.size)).ravel()
        highest = np.maximum.outer(highest, levels.astype(np.uint8)).ravel()
    return faults, np.maximum(states, -1), highest


class _Locator:
    """Finds the places of a block of rows. Its buffers are made once, as fresh memory would cost more than the sums."""

    def __init__(self, inputs: Sequence[Vector], steps: Sequence[Mapping[float, int] | None]) -> None:
        self._columns = list(zip(inputs, steps, strict=True))
        self._other: dict[int, Array] = {}
        self._digits, self._total = np.empty(_BLOCK, np.uint8), np.empty(_BLOCK, np.uint16)
        self._places, self.flags = np.empty(_BLOCK, np.intp), np.empty(_BLOCK, bool)

    def places(self, start: int, stop: int) -> Array:
        """`start` is a multiple of 8."""
        digits, total, places = (each[: stop - start] for each in (self._digits, self._total, self._places))
        total[:] = 0
        for vector, step in self._columns:
            for rows, cells in vector.pieces(start, stop):
                if step is None:
                    self._clip(cells, digits[rows])
                else:
                    self._step(cells, step, digits[rows])
            if vector.nulls is not None:
                nulls = np.unpackbits(vector.nulls[start // 8 : -(-stop // 8)], count=len(digits), bitorder="little")
                digits |= np.multiply(nulls, _EMPTY, out=nulls)
            total *= _DIGITS
            total += digits
        places[:] = total
        return places

    def _step(self, cells: Array, step: Mapping[float, int], digits: Array) -> None:
        digits[:] = 0
        for code, level in step.items():
            matches = np.equal(cells, code, out=self.flags[: len(cells)]).view(np.uint8)
            digits += np.multiply(matches, level, out=matches)

    def _clip(self, cells: Array, digits: Array) -> None:
        if cells.dtype.kind == "f":
            with np.errstate(invalid="ignore"):
                np.copyto(digits, cells, casting="unsafe")
                unequal = np.not_equal(cells, digits, out=self.flags[: len(cells)]).view(np.uint8)
            digits |= np.multiply(unequal, _EMPTY, out=unequal)
            cells = digits
        size = cells.itemsize
        if size not in self._other:  # NumPy is far slower against a single number.
            self._other[size] = np.full(_BLOCK, _OTHER, f"u{size}")
        np.minimum(cells.view(f"u{size}"), self._other[size][: len(cells)], out=digits, casting="unsafe")


def _with_bad_cells(rows: Array, faults: Array, inputs: Sequence[Vector]) -> Array:
    """Those of the unscored rows in which a cell that is no level is not empty either."""
    is_bad = np.zeros(len(rows), bool)
    for number, each in enumerate(inputs):
        these = np.flatnonzero(faults >> number & 1 == 1)
        if (cells := plain(each.at(rows[these]))).count():
            is_bad[these] |= cells.is_not_null().to_numpy()
    return rows[is_bad]


def _bits(truths: pl.Series) -> Array:
    array = truths.rechunk().to_arrow()
    if array.offset % 8:
        return np.packbits(truths.to_numpy(), bitorder="little")
    return np.frombuffer(array.buffers()[1], np.uint8, offset=array.offset // 8)


def _truths(bits: Array, rows: int) -> pl.Series:
    import pyarrow as pa

    return pl.Series(pa.Array.from_buffers(pa.bool_(), rows, [None, pa.py_buffer(bits)]))
