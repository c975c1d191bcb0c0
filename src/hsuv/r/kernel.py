"""Scoring R's plain numeric vectors in one pass, from R's memory into R's memory.

Each level takes three bits of a place in a widened lookup table, which holds NA wherever a number is
no level. The rows that get NA go to the ordinary scorer, which says what is wrong with them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from hsuv.catalogue.instruments import Instrument
from hsuv.engines.batches import Scorer
from hsuv.frames import masked, of_columns
from hsuv.r.vectors import NA_INTEGER, NA_REAL

Array = np.ndarray[Any, Any]

_BITS = 3
_BEYOND = 2**_BITS - 1  # stands for every larger or negative number, and for NA
_BLOCK = 2**17


def score(
    scorer: Scorer, blocks: Mapping[str, tuple[memoryview, str]], room: Callable[[str, int], memoryview]
) -> pl.DataFrame | None:
    """The new columns, written into `room(name, rows)`; or None for a plan that needs the ordinary scorer."""
    plan = scorer.plan
    if plan.keys or any(
        task.responses.is_profile or task.responses.instrument.family != "eq5d" or not plan.coding.is_plain(5)
        for task in plan.tasks
    ):
        return None
    added: dict[str, Array] = {}
    for task, tally in zip(plan.tasks, scorer.findings.tallies, strict=True):
        instrument, names = task.responses.instrument, task.responses.columns
        columns = [
            np.frombuffer(blocks[name][0], np.float64 if blocks[name][1] == "double" else np.int32) for name in names
        ]
        rows, levels = len(columns[0]), instrument.states.drop("state").to_numpy().astype(np.intp)
        states = (levels + plan.coding.first_level - 1) @ (1 << _BITS * np.arange(len(names))[::-1])
        tables = [_widened(instrument, states, task.table(name).to_numpy(), NA_REAL) for name in task.outputs]
        places, shares = np.empty(rows, np.uint16), _shares(rows)
        with ThreadPoolExecutor(len(shares)) as pool:
            locating = pool.map(partial(_locate, columns, places), shares)
            # Meanwhile R makes room, which sets off its garbage collector.
            results = {name: np.frombuffer(room(name, rows), np.float64) for name in task.outputs}
            list(locating)
            suspects = np.concatenate(list(pool.map(partial(_gather, places, tables, [*results.values()]), shares)))
        high = _widened(instrument, states, levels.max(axis=1) > 3, False)
        tally.above_3 = any(high[places[block]].any() for share in shares for block in share)
        cells = of_columns(_cells(name, column[suspects]) for name, column in zip(names, columns, strict=True))
        scorer.count_scored_elsewhere(tally, rows, cells, pl.Series(suspects))
        added |= results
    scorer.findings.rows += rows
    return of_columns(pl.Series(name, added[name]) for name in plan.outputs)


def _widened(instrument: Instrument, states: Array, values: Array, otherwise: float) -> Array:
    table = np.full(1 << _BITS * len(instrument.levels), otherwise, values.dtype)
    table[states] = values
    return table


def _cells(name: str, numbers: Array) -> pl.Series:
    return masked(
        pl.Series(name, numbers), pl.Series(~np.isnan(numbers) if numbers.dtype.kind == "f" else numbers != NA_INTEGER)
    )


def _shares(rows: int) -> list[list[slice]]:
    """The blocks of rows, in a run for each thread."""
    blocks = [slice(start, min(start + _BLOCK, rows)) for start in range(0, rows, _BLOCK)]
    share = -(-len(blocks) // min(pl.thread_pool_size(), 4))
    return [blocks[first : first + share] for first in range(0, len(blocks), share)]


def _locate(columns: Sequence[Array], places: Array, blocks: Sequence[slice]) -> None:
    """Fill in each row's place. The buffers are made once, as fresh memory would cost more than the sums."""
    buffers, unequal = np.full((3, _BLOCK), _BEYOND, np.uint32), np.empty(_BLOCK, bool)
    for rows in blocks:
        total, code, beyond = buffers[:, : rows.stop - rows.start]
        total[:] = 0
        for column in columns:
            cells = column[rows]
            if cells.dtype.kind == "f":
                with np.errstate(invalid="ignore"):
                    np.copyto(code.view(np.int32), cells, casting="unsafe")
                    code[np.not_equal(cells, code.view(np.int32), out=unequal[: len(cells)])] = _BEYOND
                cells = code
            total <<= _BITS
            total |= np.minimum(cells.view(np.uint32), beyond, out=code)
        places[rows] = total


def _gather(places: Array, tables: Sequence[Array], results: Sequence[Array], blocks: Sequence[slice]) -> Array:
    """Fill the results, and give the rows left unscored."""
    unscored, buffer = [], np.empty(_BLOCK, np.intp)
    for rows in blocks:
        wide = buffer[: rows.stop - rows.start]
        wide[:] = places[rows]
        for table, result in zip(tables, results, strict=True):
            table.take(wide, out=result[rows], mode="wrap")
        unscored.append(np.flatnonzero(np.isnan(results[0][rows])) + rows.start)
    return np.concatenate(unscored)
