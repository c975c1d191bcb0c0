"""Scores batches of rows in Polars, and keeps count of what is wrong with them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import polars as pl

from hsuv.engines import categories, expressions
from hsuv.engines.interface import Plan
from hsuv.frames import as_text, collect, masked, of_columns, plain
from hsuv.responses import decode, reasons
from hsuv.responses.findings import HEAD_ROWS, MANY_ROWS, Findings, Tally

if TYPE_CHECKING:
    from hsuv.engines.kernel import Array, Scored

KERNEL_ROWS = 500_000  # Below this, loading NumPy costs far more than it saves.
_NARROWED_ROWS = 2000
_MOST_SUSPECTS, _MOST_BATCHES = 500_000, 16
_ROW = f"{expressions.TEMPORARY}row"
_FIRST_ROWS = 10_000


class Scorer:
    """Scores the batches of one table, in order. `findings` covers the batches so far."""

    def __init__(self, plan: Plan, *, one_batch: bool = False) -> None:
        self._one_batch = one_batch
        self.plan = plan
        self.rows = 0
        self._findings = plan.findings()
        self._stages: tuple[pl.Schema, list[list[pl.Expr]]] | None = None
        # By task, rows that are yet to be explained. That costs about as much for a few as for many.
        self._suspects: list[list[pl.DataFrame]] = [[] for _ in plan.tasks]

    @property
    def findings(self) -> Findings:
        self._explain_suspects()
        self._findings.rows = self.rows
        return self._findings

    def _explain_suspects(self) -> None:
        for tally, waiting in zip(self._findings.tallies, self._suspects, strict=True):
            for _, alike in itertools.groupby(waiting, lambda rows: rows.schema):
                tally.invalid += self._explain(tally, pl.concat(alike))
            waiting.clear()

    def score(self, batch: pl.DataFrame) -> pl.DataFrame:
        """The new columns for a batch."""
        plan = self.plan
        inputs = collect(batch, plan.inputs)
        if self._one_batch and len(inputs) >= KERNEL_ROWS and (added := self._by_kernel(inputs)) is not None:
            return added
        kept = [pl.col(expressions.valid_column(number)) for number in range(len(plan.tasks))]
        if plan.keys:
            kept += [pl.col(expressions.key_column(number)).is_null() for number in range(len(plan.keys))]
            kept += [pl.col(expressions.choice_column(number)).is_not_null() for number in range(len(plan.tasks))]
        worked = self._with_workings(self._narrowed(inputs))
        result = worked.select(*kept, *map(decode.column, plan.outputs)).collect()
        for number in range(len(plan.tasks)):
            valid = result[expressions.valid_column(number)]
            if plan.keys:
                # A row with no class is still checked, if no other instrument could claim it.
                served = result[expressions.choice_column(number)]
                whole = len({task.responses.instrument for task in plan.tasks}) == 1
                rows = len(inputs) if whole else int(served.sum())
                self._count(number, inputs, rows, valid & served, ~valid if whole else ~valid & served)
            else:
                self._count(number, inputs, len(inputs), valid, ~valid)
        self._count_unplaced(inputs, [result[expressions.key_column(number)] for number in range(len(plan.keys))])
        self.rows += len(inputs)
        waiting = [len(rows) for each in self._suspects for rows in each]
        # A few rows of text keep their whole batch's text alive.
        if sum(waiting) > _MOST_SUSPECTS or (len(waiting) > _MOST_BATCHES and pl.String in inputs.dtypes):
            self._explain_suspects()
        return collect(result, plan.outputs)

    def _with_workings(self, inputs: pl.DataFrame) -> pl.LazyFrame:
        """For a batch of wide rows, writing the expressions takes as long as working them out."""
        if self._stages is None or self._stages[0] != inputs.schema:
            self._stages = inputs.schema, expressions.stages(inputs.schema, self.plan)
        return functools.reduce(pl.LazyFrame.with_columns, self._stages[1], inputs.lazy())

    def _by_kernel(self, inputs: pl.DataFrame) -> pl.DataFrame | None:
        from hsuv.engines import kernel

        plan = self.plan
        if not kernel.serves(plan):
            return None
        names = {name for task in plan.tasks for name in task.responses.columns}
        given = {name: vector for name in names if (vector := kernel.of_series(inputs[name], plan))}
        if len(given) < len(names):
            return None
        placed = [kernel.of_key(inputs[key.column], key) for key in plan.keys]
        keys = [(vector, key.size) for (vector, _), key in zip(placed, plan.keys, strict=True)]
        found = [kernel.score(task, plan.coding, given, keys=keys) for task in plan.tasks]
        self._count_scored(found)
        self._count_unplaced(inputs, [unplaced for _, unplaced in placed])
        self.rows = len(inputs)
        added = {name: masked(pl.Series(name, new), each.valid) for each in found for name, new in each.results.items()}
        return of_columns(added[name] for name in plan.outputs)

    def take_in(self, found: Sequence[Scored]) -> dict[str, Array]:
        """Count a whole table that the kernel scored, by a plan with no keys. Gives its new columns, in order."""
        self._count_scored(found)
        self.rows = max((len(each.valid) for each in found), default=0)
        results = {name: result for each in found for name, result in each.results.items()}
        return {name: results[name] for name in self.plan.outputs}

    def _count_scored(self, found: Sequence[Scored]) -> None:
        for tally, each in zip(self._findings.tallies, found, strict=True):
            tally.rows, tally.scored = len(each.valid), int(each.valid.sum())
            tally.above_3, tally.head = each.above_3, each.head
            if len(each.suspects):
                rows = (each.positions.cast(pl.Int64) + 1).alias(_ROW)
                tally.invalid = self._explain(tally, each.suspects.with_columns(rows))

    def _narrowed(self, inputs: pl.DataFrame) -> pl.DataFrame:
        """With the levels and keys that are text in a form that is quicker to read."""
        texts = [each for each in inputs if each.dtype in (pl.String, pl.Categorical) and len(each) >= _NARROWED_ROWS]
        if levels := [each for each in texts if each.name in self.plan.level_columns]:
            inputs = inputs.with_columns(categories.narrowed(levels))
        if keys := [each for each in texts if any(key.column == each.name for key in self.plan.keys)]:
            inputs = inputs.with_columns(categories.as_enums(keys))
        return inputs

    def _rows(self, inputs: pl.DataFrame, wanted: pl.Series) -> pl.DataFrame:
        rows = wanted.arg_true()
        return inputs[rows].with_columns((rows.cast(pl.Int64) + self.rows + 1).alias(_ROW))

    def _count(self, task: int, inputs: pl.DataFrame, rows: int, scored: pl.Series, suspect: pl.Series) -> None:
        tally = self._findings.tallies[task]
        responses = tally.responses
        inputs = collect(inputs, responses.columns)
        tally.head = inputs.head(HEAD_ROWS) if tally.head is None else tally.head
        tally.rows += rows
        tally.scored += int(scored.sum())
        if suspect.any():
            self._suspects[task].append(self._rows(inputs, suspect))
        too_few = self._one_batch and tally.scored < MANY_ROWS
        if (shorter := responses.instrument.shorter_version) and not tally.above_3 and not too_few:
            row = expressions.read_cells(responses, inputs.schema, self.plan.coding)
            high = (pl.any_horizontal(decode.level(cell) > shorter for cell in row) & pl.col(_ROW)).any()
            marked = inputs.with_columns(scored.alias(_ROW)).lazy()
            tally.above_3 = any(part.select(high).collect().item() for part in (marked.head(_FIRST_ROWS), marked))

    def _count_unplaced(self, inputs: pl.DataFrame, by_key: Sequence[pl.Series]) -> None:
        """Record the cells that are in none of their key's classes."""
        for key, unplaced in zip(self.plan.keys, by_key, strict=True):
            if unplaced.any():
                cells = self._rows(inputs.select(decode.column(key.column)), unplaced)
                found = _distinct(cells[key.column], cells[_ROW])
                self.findings.cells.add(key.column, found.with_columns(reason=key.reason(pl.col("value"))))

    def _explain(self, tally: Tally, suspects: pl.DataFrame) -> int:
        """Record the bad cells of these rows, and count the rows with one that is not just missing."""
        responses, coding = tally.responses, tally.responses.coded(self.plan.coding)
        row = expressions.read_cells(responses, suspects.schema, coding)
        checks = [decode.valid(row)] if responses.is_profile else [cell.valid for cell in row]
        bad = suspects.select((~check).alias(str(index)) for index, check in enumerate(checks))
        invalid = pl.repeat(False, len(suspects), eager=True)
        for name, is_bad in zip(responses.columns, bad, strict=True):
            if not is_bad.any():
                continue
            cells = plain(suspects[name])
            cells = cells if decode.is_number(cells.dtype) else cells.cast(pl.String)
            found = _distinct(cells.filter(is_bad), suspects[_ROW].filter(is_bad))
            found = found.with_columns(reason=reasons.reason(pl.col("value"), responses, coding.of_column(name)))
            self._findings.add(tally, name, found)
            if len(wrong := found.filter(pl.col("reason") != reasons.MISSING)):
                invalid |= cells.is_in(wrong["cell"].implode()).fill_null(False)
        return int(invalid.sum())


def _distinct(cells: pl.Series, rows: pl.Series) -> pl.DataFrame:
    found = pl.DataFrame({"cell": cells, "row": rows}).group_by("cell")
    counts = found.agg(count=pl.len(), first_row=pl.col("row").min())
    return counts.with_columns(value=as_text(counts["cell"]))
