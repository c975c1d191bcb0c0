"""One task, a block of rows at a time, on several threads."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from hsuv.engines.interface import Plan, Task
from hsuv.engines.kernel.lookup import PLACES, Digits, block_rows, look_up
from hsuv.engines.kernel.threads import shared
from hsuv.engines.kernel.vectors import Array, Vector, levels, packed
from hsuv.frames import of_columns
from hsuv.responses.coding import Coding
from hsuv.responses.findings import HEAD_ROWS

_MOST_CLASSES = 127  # Each key is one digit, and `Digits` reads no more than these in one step.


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
    """With keys, a task must serve every class, and all their tables must fit into one."""
    return all(key.size <= _MOST_CLASSES for key in plan.keys) and all(
        not task.responses.is_profile
        and task.responses.instrument.size * plan.size <= PLACES
        and (not plan.keys or len(task.classes) == plan.size)
        for task in plan.tasks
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
    keys: Sequence[tuple[Vector, int]] = (),
) -> Scored:
    """The results are written into `room(name, rows)`, with the NaN `absent` for a row that is no state.

    Each of the `keys` is a vector of classes, and their number. They choose a row's value set, as its first digits.
    """
    instrument, names = task.responses.instrument, task.responses.columns
    cells, coding = [given[name] for name in names], task.responses.coded(coding)
    by_code = [
        {code: index + 1 for code, index in zip(key.codes, key.meanings, strict=True) if index is not None}
        for key, _ in keys
    ]
    by_code += levels(cells, instrument.levels, [coding.of_column(name) for name in names])
    inputs, counts = [*(key for key, _ in keys), *cells], [*(size for _, size in keys), *instrument.levels]
    digits = list(map(Digits, by_code, counts))
    ranks = np.meshgrid(*(each.ranks for each in digits), indexing="ij")
    states = np.ravel_multi_index(ranks, counts).ravel()
    tables = [_padded(np.concatenate([each.utilities for each in sets])[states]) for sets in task.outputs.values()]
    is_high = np.max(ranks[len(keys) :], axis=0).ravel() >= (instrument.shorter_version or 0)
    rows = inputs[0].starts[-1]
    results, valid = {name: room(name, rows) for name in task.outputs}, np.empty(-(-rows // 8), np.uint8)

    def work(block: tuple[int, int]) -> Array:
        start, stop = block
        outputs = [(table, result[start:stop]) for table, result in zip(tables, results.values(), strict=True)]
        valid[start // 8 : -(-stop // 8)], faulty = look_up(inputs, digits, start, stop, outputs)
        if not faulty.any():
            return np.empty(0, np.intp)
        unscored = np.flatnonzero(np.unpackbits(faulty, count=stop - start, bitorder="little").view(bool))
        for _, result in outputs:
            result[unscored] = absent
        return start + _with_bad_cells(inputs, digits, start, stop, unscored)

    suspects = np.sort(np.concatenate(shared(work, _blocks(inputs))))
    return Scored(
        results,
        _truths(valid, rows),
        _has_state(inputs, digits, is_high),
        of_columns(each.at(slice(HEAD_ROWS)) for each in cells),
        of_columns(each.at(suspects if len(suspects) else slice(0)) for each in cells),
        pl.Series(suspects),
    )


def _padded(table: Array) -> Array:
    """With a row for every place, as a row that is no state may have any."""
    padded = np.zeros(PLACES)
    padded[: len(table)] = table
    return padded


def _blocks(inputs: Sequence[Vector]) -> list[tuple[int, int]]:
    """Runs of rows that start on a byte of the bits. Only short ones cross from one chunk into the next."""
    rows, seams = inputs[0].starts[-1], {start for each in inputs for start in each.starts}
    beside_seams = {min(row, rows) for seam in seams for row in (seam - seam % 8, seam + -seam % 8)}
    return list(itertools.pairwise(sorted({*range(0, rows, block_rows()), *beside_seams})))


def _with_bad_cells(inputs: Sequence[Vector], digits: Sequence[Digits], start: int, stop: int, rows: Array) -> Array:
    """Those of some rows of a block in which a cell is neither a level nor blank."""
    if all(vector.blank is None for vector in inputs):
        return rows
    is_bad = np.zeros(len(rows), bool)
    for vector, each in zip(inputs, digits, strict=True):
        codes = vector.between(start, stop)[rows]
        is_bad |= (each.of(codes) >= each.count) & vector.is_filled(codes)
    return rows[is_bad]


def _has_state(inputs: Sequence[Vector], digits: Sequence[Digits], wanted: Array) -> bool:
    """Whether any row is one of the wanted states. One of the first few mostly is."""
    table = _padded(wanted)
    for start, stop in [(0, min(inputs[0].starts[-1], HEAD_ROWS)), *_blocks(inputs)]:
        found = np.empty(stop - start)
        if (look_up(inputs, digits, start, stop, [(table, found)])[0] & packed(found > 0)).any():
            return True
    return False


def _truths(bits: Array, rows: int) -> pl.Series:
    return pl.Series(pa.Array.from_buffers(pa.bool_(), rows, [None, pa.py_buffer(bits)]))
