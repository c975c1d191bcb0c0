"""The Polars engine, for frames in memory and for lazy ones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import polars as pl

from hsuv.engines import expressions, mapped
from hsuv.engines.input_findings import InputFindings
from hsuv.engines.inputs import MappingPlan
from hsuv.engines.interface import Engine, Pivot, Plan, Widened
from hsuv.engines.scorer import Scorer
from hsuv.responses import decode
from hsuv.responses.coding import BLANKS
from hsuv.responses.findings import Findings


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

    def inspect_inputs(self, plan: MappingPlan) -> InputFindings:
        mapper = mapped.Mapper(plan)
        for batch in self.rows.batches(plan.inputs):
            mapper.score(plan.honoured(batch, self.rows.labels(plan.inputs)))
        return mapper.findings

    def map(self, plan: MappingPlan) -> tuple[Any, InputFindings | None]:
        mapper = mapped.Mapper(plan)
        inputs = plan.honoured(self.rows.collect(plan.inputs), self.rows.labels(plan.inputs))
        return self.rows.with_columns(mapper.score(inputs)), mapper.findings

    def widen(self, pivot: Pivot) -> Widened:
        wide = _pivot(self.rows.scan(pivot.inputs), pivot).collect()
        conflicts = wide.filter(pl.any_horizontal(pivot.flags))
        return Widened(self.rows.like(wide.drop(pivot.flags)), len(conflicts), conflicts)


class Lazy(InMemory):
    def score(self, plan: Plan, texts: Mapping[str, str]) -> tuple[Any, Findings | None]:
        scored = expressions.with_workings(self.rows.native, plan).drop(pl.selectors.starts_with(expressions.TEMPORARY))
        return scored.with_columns(_literals(texts)), None

    def map(self, plan: MappingPlan) -> tuple[Any, InputFindings | None]:
        return mapped.with_outputs(self.rows.native, plan).drop(pl.selectors.starts_with(expressions.TEMPORARY)), None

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
