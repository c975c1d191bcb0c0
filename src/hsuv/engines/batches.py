"""Scoring batches of rows in memory, and keeping count of what is wrong with them."""

from __future__ import annotations

import polars as pl

from hsuv.engines import polars as engine
from hsuv.engines.plan import Plan
from hsuv.frames import collect, plain
from hsuv.responses import decode, reasons
from hsuv.responses.findings import MANY_ROWS, Tally

_ROW = f"{engine.TEMPORARY}row"
_FIRST_ROWS = 10_000


class Scorer:
    """Scores the batches of one table, in order. `findings` covers the batches so far."""

    def __init__(self, plan: Plan, *, one_batch: bool = False) -> None:
        self._one_batch = one_batch
        self.plan = plan
        self.findings = plan.findings()

    def score(self, batch: pl.DataFrame) -> pl.DataFrame:
        """The new columns for a batch."""
        plan = self.plan
        inputs = collect(batch, plan.inputs)
        kept = [pl.col(engine.valid_column(number)) for number in range(len(plan.tasks))]
        if plan.keys:
            kept += [pl.col(engine.key_column(number)).is_null() for number in range(len(plan.keys))]
            kept += [pl.col(engine.offset_column(number)).is_not_null() for number in range(len(plan.tasks))]
        worked = engine.with_workings(self._plain_numbers(inputs).lazy(), plan)
        result = worked.select(*kept, *map(decode.column, plan.outputs)).collect()
        for number, tally in enumerate(self.findings.tallies):
            valid = result[engine.valid_column(number)]
            if plan.keys:
                # A row with no class is still checked, if no other instrument could claim it.
                served = result[engine.offset_column(number)]
                whole = len({task.responses.instrument for task in plan.tasks}) == 1
                rows = len(inputs) if whole else int(served.sum())
                self._count(tally, inputs, rows, valid & served, ~valid if whole else ~valid & served)
            else:
                self._count(tally, inputs, len(inputs), valid, ~valid)
        for number, key in enumerate(plan.keys):
            if (unplaced := result[engine.key_column(number)]).any():
                cells = self._rows(inputs.select(decode.column(key.column)), unplaced)
                found = _distinct(cells[key.column], cells[_ROW])
                self.findings.cells.add(key.column, found.with_columns(reason=key.reason(pl.col("value"))))
        self.findings.rows += len(inputs)
        return collect(result, plan.outputs)

    def count_scored_elsewhere(self, tally: Tally, rows: int, unscored: pl.DataFrame, positions: pl.Series) -> None:
        """Take in a whole table of `rows` rows, from the cells and positions of those that got no utility."""
        tally.rows += rows
        tally.scored += rows - len(unscored)
        tally.invalid += self._explain(tally, unscored.with_columns((positions.cast(pl.Int64) + 1).alias(_ROW)))

    def _plain_numbers(self, inputs: pl.DataFrame) -> pl.DataFrame:
        """Text columns that hold nothing but small whole numbers, as numbers: the usual CSV file."""
        levels = self.plan.level_columns
        texts = [name for name in inputs.columns if name in levels and inputs.schema[name] == pl.String]
        if not texts:
            return inputs
        cast = inputs.lazy().select(decode.column(name).cast(pl.Int8, strict=False) for name in texts).collect()
        return inputs.with_columns(each for each in cast if each.null_count() == inputs[each.name].null_count())

    def _rows(self, inputs: pl.DataFrame, wanted: pl.Series) -> pl.DataFrame:
        rows = wanted.arg_true()
        return inputs[rows].with_columns((rows.cast(pl.Int64) + self.findings.rows + 1).alias(_ROW))

    def _count(self, tally: Tally, inputs: pl.DataFrame, rows: int, scored: pl.Series, suspect: pl.Series) -> None:
        responses = tally.responses
        inputs = collect(inputs, responses.columns)
        tally.rows += rows
        tally.scored += int(scored.sum())
        if suspect.any():
            tally.invalid += self._explain(tally, self._rows(inputs, suspect))
        too_few = self._one_batch and tally.scored < MANY_ROWS
        if responses.instrument.id == "eq5d-5l" and not tally.above_3 and not too_few:
            row = engine.read_cells(responses, inputs.schema, self.plan.coding)
            high = (pl.any_horizontal(decode.level(cell) > 3 for cell in row) & pl.col(_ROW)).any()
            marked = inputs.with_columns(scored.alias(_ROW)).lazy()
            tally.above_3 = any(part.select(high).collect().item() for part in (marked.head(_FIRST_ROWS), marked))

    def _explain(self, tally: Tally, suspects: pl.DataFrame) -> int:
        """Record the bad cells of these rows, and count the rows with one that is not just missing."""
        responses, coding = tally.responses, self.plan.coding
        row = engine.read_cells(responses, suspects.schema, coding)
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
            found = found.filter(pl.col("reason") != reasons.MISSING)
            if len(found):
                invalid |= cells.is_in(found["cell"].implode()).fill_null(False)
                self.findings.add(tally, name, found)
        return int(invalid.sum())


def _distinct(cells: pl.Series, rows: pl.Series) -> pl.DataFrame:
    found = pl.DataFrame({"cell": cells, "row": rows}).group_by("cell")
    counts = found.agg(count=pl.len(), first_row=pl.col("row").min())
    return counts.with_columns(value=reasons.as_text(counts["cell"]))
