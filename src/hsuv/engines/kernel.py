"""Scoring R's numbers, factors and labelled vectors in one pass, from R's memory into R's memory.

Each cell takes three bits of a place in a widened lookup table, which holds NA wherever a cell is
no level. The rows that get NA go to the ordinary scorer, which says what is wrong with them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from hsuv.engines.interface import Plan
from hsuv.engines.polars import Scorer
from hsuv.frames import of_columns
from hsuv.instruments import Instrument
from hsuv.r import vectors
from hsuv.responses import decode
from hsuv.responses.coding import Coding
from hsuv.responses.findings import HEAD_ROWS

Array = np.ndarray[Any, Any]

_BITS = 3
_MOST_DIMENSIONS = 16 // _BITS
_DIGITS = 2**_BITS
_CODES = 256  # The last code stands for every larger or negative number, and for NA.
_BLOCK = 2**17


@dataclass(frozen=True)
class Vector:
    """An R vector's numbers, and what they stand for."""

    name: str
    numbers: pl.Series
    description: Mapping[str, Any]
    coding: Coding | None

    def meant(self, numbers: pl.Series) -> pl.Series:
        return vectors.meant(self.name, numbers.alias("cells"), self.description, self.coding)

    def levels(self, count: int, coding: Coding) -> Array:
        """The level of each code, or 0."""
        texts = self.description.get("levels")
        codes = pl.Series(range(_CODES - 1) if texts is None else range(1, len(texts) + 1), dtype=self.numbers.dtype)
        levels = np.zeros(_CODES, np.uint32)
        levels[codes.cast(pl.Int32).to_numpy()] = (
            decode.levels_of(self.meant(codes), count, coding).fill_null(0).to_numpy()
        )
        return levels


def serves(plan: Plan, described: Mapping[str, Mapping[str, Any]]) -> bool:
    """Whether every cell that is a level has a small whole number for its code."""
    if plan.keys or any(not 1 < len(task.responses.columns) <= _MOST_DIMENSIONS for task in plan.tasks):
        return False
    codes: list[Any] = list(plan.coding.merged().code_labels)
    for vector in described.values():
        if vector["kind"] not in ("number", "factor", "character") or (
            vector["kind"] != "number" and "labelled" in vector
        ):
            return False
        labelled = vector.get("labelled", {"codes": [], "texts": []})
        codes += [len(vector.get("levels", ()))]
        # A code such as 999 or -9 cannot be a level, unless its label is one.
        codes += [
            code
            for code, text in zip(labelled["codes"], labelled["texts"], strict=True)
            if code is not None and decode.may_be_level(text, plan.coding.merged())
        ]
    return all(code in range(_CODES - 1) for code in codes)


def score(scorer: Scorer, given: Mapping[str, Vector], room: Callable[[str, int], memoryview]) -> pl.DataFrame:
    """The new columns, written into `room(name, rows)`."""
    plan = scorer.plan
    added: dict[str, Array] = {}
    for task, tally in zip(plan.tasks, scorer.findings.tallies, strict=True):
        instrument, inputs = task.responses.instrument, [given[name] for name in task.responses.columns]
        columns = [each.numbers.to_numpy() for each in inputs]
        levels = [
            each.levels(count, task.responses.coded(plan.coding).of_column(each.name))
            for each, count in zip(inputs, instrument.levels, strict=True)
        ]
        # Small codes are their own digits. Others are first turned into their levels, which costs a step.
        steps = [each if each[_DIGITS - 1 :].any() else None for each in levels]
        by_digit = [
            each[:_DIGITS] if step is None else np.arange(_DIGITS) * (np.arange(_DIGITS) <= count)
            for each, step, count in zip(levels, steps, instrument.levels, strict=True)
        ]
        valid, states = _states(instrument, by_digit)
        tables = [
            np.where(valid, sets[0].utilities.to_numpy()[states], vectors.NA_REAL) for sets in task.outputs.values()
        ]
        rows = len(columns[0])
        places, shares = np.empty(rows, np.uint16), _shares(rows)
        with ThreadPoolExecutor(len(shares)) as pool:
            locating = pool.map(partial(_locate, columns, steps, places), shares)
            # Meanwhile R makes room, which sets off its garbage collector.
            results = {name: np.frombuffer(room(name, rows), np.float64) for name in task.outputs}
            list(locating)
            suspects = np.concatenate(list(pool.map(partial(_gather, places, tables, [*results.values()]), shares)))
        high = (
            valid & (instrument.states.drop("state").to_numpy().max(axis=1) > (instrument.shorter_version or 0))[states]
        )
        tally.above_3 = any(high[places[block]].any() for share in shares for block in share)
        cells = of_columns(
            each.meant(pl.Series(column[suspects])) for each, column in zip(inputs, columns, strict=True)
        )
        tally.head = of_columns(each.meant(each.numbers.head(HEAD_ROWS)) for each in inputs)
        scorer.count_scored_elsewhere(tally, rows, cells, pl.Series(suspects))
        added |= results
    scorer.findings.rows += rows
    return of_columns(pl.Series(name, added[name]) for name in plan.outputs)


def _states(instrument: Instrument, by_digit: Sequence[Array]) -> tuple[Array, Array]:
    """For each place in the widened table, whether it is a state, and if so its row in the lookup table."""
    levels = np.stack(np.meshgrid(*by_digit, indexing="ij"), axis=-1).reshape(-1, len(by_digit)).astype(np.intp)
    valid: Array = np.asarray(levels.all(axis=1))
    return valid, (levels - 1) @ np.array(instrument.strides) * valid


def _shares(rows: int) -> list[list[slice]]:
    """The blocks of rows, in a run for each thread."""
    blocks = [slice(start, min(start + _BLOCK, rows)) for start in range(0, rows, _BLOCK)]
    share = -(-len(blocks) // min(pl.thread_pool_size(), 4))
    return [blocks[first : first + share] for first in range(0, len(blocks), share)]


def _locate(columns: Sequence[Array], steps: Sequence[Array | None], places: Array, blocks: Sequence[slice]) -> None:
    """Fill in each row's place. The buffers are made once, as fresh memory would cost more than the sums."""
    buffers = np.full((3, _BLOCK), _DIGITS - 1, np.uint32)
    unequal, wide = np.empty(_BLOCK, bool), np.empty(_BLOCK, np.intp)
    for rows in blocks:
        total, code, beyond = buffers[:, : rows.stop - rows.start]
        total[:] = 0
        for column, step in zip(columns, steps, strict=True):
            cells = column[rows]
            if cells.dtype.kind == "f":
                with np.errstate(invalid="ignore"):
                    np.copyto(code.view(np.int32), cells, casting="unsafe")
                    code[np.not_equal(cells, code.view(np.int32), out=unequal[: len(cells)])] = _CODES - 1
                cells = code
            total <<= _BITS
            if step is None:
                total |= np.minimum(cells.view(np.uint32), beyond, out=code)
            else:
                wide[: len(cells)] = cells.view(np.uint32)
                total |= step.take(wide[: len(cells)], out=code, mode="clip")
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
