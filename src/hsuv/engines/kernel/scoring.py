"""Scoring long columns where they lie, whether in Polars, Arrow, pandas or R.

Each cell becomes a byte, and each row a place in the lookup table. Which cells are levels is kept as bits, so nulls
cost next to nothing. The ordinary scorer then says what is wrong with those cells that are not simply empty.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from hsuv.engines.interface import Plan, Task
from hsuv.frames import of_columns, plain
from hsuv.instruments import MOST_LEVELS
from hsuv.responses import categories, decode
from hsuv.responses.coding import Coding
from hsuv.responses.findings import HEAD_ROWS

Array = np.ndarray[Any, Any]

_PLACES = 2**16
_NO_LEVEL = 255
_BLOCK = 2**18  # rows. In shorter steps the threads would wait for Python's lock, and longer ones outgrow the cache.
_MOST_THREADS = 4
_LEAST_CHUNK = 2**14  # Shorter pieces of a column are joined first.


@dataclass(frozen=True)
class Vector:
    """A column as codes. Every code that may be a level is among `codes`, beside what it stands for in `meanings`."""

    chunks: Sequence[Array]
    codes: Sequence[float]
    meanings: pl.Series
    at: Callable[[Array], pl.Series]  # the cells of some rows, under the column's name
    known: Array | None = None  # a bit for each row, which is clear where the code counts for nothing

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
    """One task's results. Where `valid` is false they hold NaN, or anything if a Vector's `known` bit is clear."""

    results: Mapping[str, Array]
    valid: pl.Series
    above_3: bool
    head: pl.DataFrame
    suspects: pl.DataFrame  # the rows with a cell that is neither a level nor empty
    positions: pl.Series


def serves(plan: Plan) -> bool:
    return not plan.keys and all(
        not task.responses.is_profile and task.responses.instrument.size <= _PLACES for task in plan.tasks
    )


def number_codes(plan: Plan, name: str, dtype: pl.DataType) -> pl.Series:
    """The numbers that may be a level in a column."""
    codings = [task.responses.coded(plan.coding).of_column(name) for task in plan.tasks]
    codes = pl.Series(sorted({code for coding in codings for code in coding.levels(MOST_LEVELS)}), dtype=pl.Float64)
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
        _bits(numbers.is_not_null()) if numbers.has_nulls() else None,
    )


def _pooled(_: str, rows: int) -> Array:
    """Arrow keeps freed memory. NumPy asks the system for more each time, which adds a third to the time."""
    return np.frombuffer(pa.allocate_buffer(rows * 8), np.float64)


def score(
    task: Task,
    coding: Coding,
    given: Mapping[str, Vector],
    room: Callable[[str, int], Array] = _pooled,
    absent: float = np.nan,
) -> Scored:
    """The results are written into `room(name, rows)`, with the NaN `absent` for a row that is no state."""
    instrument, names = task.responses.instrument, task.responses.columns
    inputs, coding = [given[name] for name in names], task.responses.coded(coding)
    columns = [
        _Column(vector, vector.levels(count, coding.of_column(name)), count)
        for vector, name, count in zip(inputs, names, instrument.levels, strict=True)
    ]
    ranks = np.meshgrid(*(each.ranks for each in columns), indexing="ij")
    states = np.ravel_multi_index(ranks, instrument.levels).ravel()
    tables = [_padded(sets[0].utilities.to_numpy()[states]) for sets in task.outputs.values()]
    is_high = _padded(np.max(ranks, axis=0).ravel() >= (instrument.shorter_version or 0))
    rows = inputs[0].starts[-1]
    results, valid = {name: room(name, rows) for name in task.outputs}, np.empty(-(-rows // 8), np.uint8)
    starts = iter(range(0, rows, _BLOCK))  # Each thread takes the next.

    def work() -> tuple[Array, bool]:
        block, any_high = _Block(columns), False
        found, faults = [np.empty(0, np.intp)], [np.empty((len(columns), 0), bool)]
        for start in starts:
            block.read(start, stop := min(start + _BLOCK, rows))
            valid[start // 8 : -(-stop // 8)] = block.valid
            for table, result in zip(tables, results.values(), strict=True):
                table.take(block.places, out=result[start:stop], mode="wrap")
            any_high = any_high or bool((_packed(is_high.take(block.places)) & block.valid).any())
            if block.faulty.any():
                unscored = np.flatnonzero(np.unpackbits(block.faulty, bitorder="little").view(bool)[: stop - start])
                found.append(unscored + start)
                faults.append(~block.is_level[:, unscored])
                for result in results.values():
                    result[found[-1]] = absent
        return _with_bad_cells(np.concatenate(found), np.hstack(faults), inputs), any_high

    with ThreadPoolExecutor() as pool:
        working = [pool.submit(work) for _ in range(min(pl.thread_pool_size(), _MOST_THREADS))]
        found, high = zip(*(each.result() for each in working), strict=True)
    suspects = np.sort(np.concatenate(found))
    return Scored(
        results,
        _truths(valid, rows),
        any(high),
        of_columns(each.at(np.arange(min(rows, HEAD_ROWS))) for each in inputs),
        of_columns(each.at(suspects) for each in inputs),
        pl.Series(suspects),
    )


def _padded(table: Array) -> Array:
    """With a row for every place, as a row that is no state may have any."""
    return np.concatenate([table, np.zeros(_PLACES - len(table), table.dtype)])


def _packed(truths: Array) -> Array:
    return np.packbits(truths, axis=-1, bitorder="little")


class _Column:
    """How a column's codes become digits. A digit below `count` stands for the level `ranks[digit] + 1`."""

    def __init__(self, vector: Vector, levels: Mapping[float, int], count: int) -> None:
        self.vector, self.levels, self.count = vector, levels, count
        self._are_bytes = all(code in range(_NO_LEVEL // 2) for code in levels)
        # A run of codes, in any order of levels, needs one subtraction. Others need a step for each code.
        self._first = int(min(levels, default=0))
        self._is_run = self._are_bytes and sorted(levels) == list(range(self._first, self._first + count))
        self.ranks = np.array([levels[code] - 1 for code in sorted(levels)] if self._is_run else range(count))

    def read(self, cells: Array, digits: Array, spare: Array, flags: Array) -> None:
        if self._are_bytes:
            cells = _as_bytes(cells, spare, flags)
        if self._is_run:
            np.subtract(cells, self._first, out=digits)
            return
        digits[:] = _NO_LEVEL
        for code, level in self.levels.items():
            matches = np.equal(cells, int(code) if self._are_bytes else code, out=flags).view(np.uint8)
            digits += np.multiply(matches, level, out=matches)  # 255 + 1 is the digit 0.


def _as_bytes(cells: Array, into: Array, flags: Array) -> Array:
    """Whole numbers from 0 to 127 as they are, and any other number as a byte above those."""
    if cells.itemsize == 1:
        return cells.view(np.uint8)
    with np.errstate(invalid="ignore"):
        np.copyto(into, cells, casting="unsafe")
    if cells.dtype.kind == "f":
        lost = np.not_equal(cells, into, out=flags).view(np.uint8)
    elif (unsigned := cells.view(f"u{cells.itemsize}")).max() > _NO_LEVEL:
        lost = np.greater(unsigned, _NO_LEVEL, out=flags).view(np.uint8)
    else:
        return into
    into |= np.negative(lost, out=lost)
    return into


class _Block:
    """A run of rows. Its buffers are made once, as fresh memory would cost more than the sums."""

    places: Array
    is_level: Array  # by column and row
    valid: Array  # a bit for each row that is a state
    faulty: Array  # a bit for each row with a code that counts and is no level

    def __init__(self, columns: Sequence[_Column]) -> None:
        self._columns = columns
        self._counts = np.array([[each.count] for each in columns], np.uint8)
        self._digits = np.empty((len(columns), _BLOCK), np.uint8)
        self._is_level = np.empty(self._digits.shape, bool)
        self._spare, self._flags = np.empty(_BLOCK, np.uint8), np.empty(_BLOCK, bool)
        self._total, self._places = np.empty(_BLOCK, np.uint16), np.empty(_BLOCK, np.intp)

    def read(self, start: int, stop: int) -> None:
        """`start` is a multiple of 8."""
        digits = self._digits[:, : stop - start]
        known = np.full((len(digits), -(-(stop - start) // 8)), 0xFF, np.uint8)
        for number, column in enumerate(self._columns):
            for rows, cells in column.vector.pieces(start, stop):
                column.read(cells, digits[number, rows], self._spare[rows], self._flags[rows])
            if column.vector.known is not None:
                known[number] = column.vector.known[start // 8 : -(-stop // 8)]
        self.is_level = np.less(digits, self._counts, out=self._is_level[:, : stop - start])
        levels = _packed(self.is_level)
        self.valid = np.bitwise_and.reduce(known & levels)
        self.faulty = np.bitwise_or.reduce(known & ~levels)
        self.places = self._places[: stop - start]
        self.places[:] = self._number(digits, [each.count for each in self._columns])

    def _number(self, digits: Array, counts: Sequence[int]) -> Array:
        """The number that the digits make, which are used up. As much as fits is summed in bytes, which is quicker."""
        total, first = self._total[: digits.shape[1]], 0
        while first < len(counts):
            byte, end = digits[first], first + 1
            while end < len(counts) and math.prod(counts[first : end + 1]) <= 256:
                byte *= counts[end]
                byte += digits[end]
                end += 1
            if first:
                total *= math.prod(counts[first:end])
                total += byte
            else:
                total[:] = byte
            first = end
        return total


def _with_bad_cells(rows: Array, faults: Array, inputs: Sequence[Vector]) -> Array:
    """Those of the unscored rows in which a cell that is no level is not empty either."""
    is_bad = np.zeros(len(rows), bool)
    for each, is_fault in zip(inputs, faults, strict=True):
        these = np.flatnonzero(is_fault)
        if (cells := plain(each.at(rows[these]))).count():
            is_bad[these] |= cells.is_not_null().to_numpy()
    return rows[is_bad]


def _bits(truths: pl.Series) -> Array:
    array = truths.rechunk().to_arrow()
    if array.offset % 8:
        return _packed(truths.to_numpy())
    return np.frombuffer(array.buffers()[1], np.uint8, offset=array.offset // 8)


def _truths(bits: Array, rows: int) -> pl.Series:
    return pl.Series(pa.Array.from_buffers(pa.bool_(), rows, [None, pa.py_buffer(bits)]))
