"""The Polars engine: it scores batches of rows, and keeps count of what is wrong with them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import polars as pl

from hsuv.engines import expressions
from hsuv.engines.interface import Engine, Pivot, Plan, Widened
from hsuv.frames import as_text, collect, plain
from hsuv.responses import decode, reasons
from hsuv.responses.coding import BLANKS
from hsuv.responses.findings import HEAD_ROWS, MANY_ROWS, Findings, Tally

_ROW = f"{expressions.TEMPORARY}row"
_FIRST_ROWS = 10_000


class InMemory(Engine):
    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        values = self.rows.scan([column]).unique().slice(0, limit).collect().to_series()
        decode.require_readable(column, values.dtype)
        return values.cast(pl.String).to_list()

    def inspect(self, plan: Plan) -> Findings:
        scorer = Scorer(plan)
        for batch in self.rows.batches(plan.inputs):
            scorer.score(batch)
        return scorer.findings

    def score(self, plan: Plan, texts: Mapping[str, str]) -> tuple[Any, Findings | None]:
        scorer = Scorer(plan, one_batch=True)
        added = self._added(scorer)
        return self.rows.with_columns(added.with_columns(_literals(texts)) if texts else added), scorer.findings

    def _added(self, scorer: Scorer) -> pl.DataFrame:
        return scorer.score(self.rows.collect(scorer.plan.inputs))

    def widen(self, pivot: Pivot) -> Widened:
        wide = _pivot(self.rows.scan(pivot.inputs), pivot).collect()
        conflicts = wide.filter(pl.any_horizontal(pivot.flags))
        return Widened(self.rows.like(wide.drop(pivot.flags)), len(conflicts), conflicts)


class Lazy(InMemory):
    def score(self, plan: Plan, texts: Mapping[str, str]) -> tuple[Any, Findings | None]:
        scored = expressions.with_workings(self.rows.native, plan).drop(pl.selectors.starts_with(expressions.TEMPORARY))
        return scored.with_columns(_literals(texts)), None

    def widen(self, pivot: Pivot) -> Widened:
        wide = _pivot(self.rows.scan(pivot.inputs), pivot)
        conflicts = wide.filter(pl.any_horizontal(pivot.flags)).collect()
        return Widened(wide.drop(pivot.flags), len(conflicts), conflicts)


def _literals(texts: Mapping[str, str]) -> list[pl.Expr]:
    return [pl.lit(text).alias(name) for name, text in texts.items()]


def _pivot(rows: pl.LazyFrame, pivot: Pivot) -> pl.LazyFrame:
    """The dimensions, and beside each a column `<dimension>_conflict`."""
    item, value = decode.column(pivot.item).cast(pl.String), decode.column(pivot.value)
    dtype = rows.collect_schema()[pivot.value]
    decode.require_readable(pivot.value, dtype)
    if dtype.is_float():
        value = value.fill_nan(None)
    elif not dtype.is_numeric():
        value = decode.trimmed(value.cast(pl.String))
        value = pl.when(~value.str.to_lowercase().is_in(BLANKS)).then(value)
    answers = {name: pl.when(item.is_in(codes)).then(value) for name, codes in pivot.codes.items()}
    return (
        rows.filter(item.is_in([code for codes in pivot.codes.values() for code in codes]))
        .group_by(map(decode.column, pivot.keys), maintain_order=True)
        .agg(
            *(answer.min().alias(name) for name, answer in answers.items()),
            *((answer.min() != answer.max()).alias(f"{name}_conflict") for name, answer in answers.items()),
        )
        .with_columns(pl.when(~pl.col(f"{name}_conflict")).then(name).alias(name) for name in answers)
    )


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
        kept = [pl.col(expressions.valid_column(number)) for number in range(len(plan.tasks))]
        if plan.keys:
            kept += [pl.col(expressions.key_column(number)).is_null() for number in range(len(plan.keys))]
            kept += [pl.col(expressions.choice_column(number)).is_not_null() for number in range(len(plan.tasks))]
        worked = expressions.with_workings(self._plain_numbers(inputs).lazy(), plan)
        result = worked.select(*kept, *map(decode.column, plan.outputs)).collect()
        for number, tally in enumerate(self.findings.tallies):
            valid = result[expressions.valid_column(number)]
            if plan.keys:
                # A row with no class is still checked, if no other instrument could claim it.
                served = result[expressions.choice_column(number)]
                whole = len({task.responses.instrument for task in plan.tasks}) == 1
                rows = len(inputs) if whole else int(served.sum())
                self._count(tally, inputs, rows, valid & served, ~valid if whole else ~valid & served)
            else:
                self._count(tally, inputs, len(inputs), valid, ~valid)
        for number, key in enumerate(plan.keys):
            if (unplaced := result[expressions.key_column(number)]).any():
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
        tally.head = inputs.head(HEAD_ROWS) if tally.head is None else tally.head
        tally.rows += rows
        tally.scored += int(scored.sum())
        if suspect.any():
            tally.invalid += self._explain(tally, self._rows(inputs, suspect))
        too_few = self._one_batch and tally.scored < MANY_ROWS
        if (shorter := responses.instrument.shorter_version) and not tally.above_3 and not too_few:
            row = expressions.read_cells(responses, inputs.schema, self.plan.coding)
            high = (pl.any_horizontal(decode.level(cell) > shorter for cell in row) & pl.col(_ROW)).any()
            marked = inputs.with_columns(scored.alias(_ROW)).lazy()
            tally.above_3 = any(part.select(high).collect().item() for part in (marked.head(_FIRST_ROWS), marked))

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
            self.findings.add(tally, name, found)
            if len(wrong := found.filter(pl.col("reason") != reasons.MISSING)):
                invalid |= cells.is_in(wrong["cell"].implode()).fill_null(False)
        return int(invalid.sum())


def _distinct(cells: pl.Series, rows: pl.Series) -> pl.DataFrame:
    found = pl.DataFrame({"cell": cells, "row": rows}).group_by("cell")
    counts = found.agg(count=pl.len(), first_row=pl.col("row").min())
    return counts.with_columns(value=as_text(counts["cell"]))
