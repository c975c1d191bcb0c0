"""`score`, `utility` and `check`: the same plan, handed to the engine that holds the data."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import polars as pl

from hsuv import frames
from hsuv.engines import plan as plans
from hsuv.engines import polars as polars_engine
from hsuv.engines import sql_plan
from hsuv.engines.batches import Scorer
from hsuv.engines.plan import Plan
from hsuv.errors import warn
from hsuv.mapping import resolve
from hsuv.mapping.resolve import ValueSetLike
from hsuv.responses import decode
from hsuv.responses.coding import Coding, Labels, Missing
from hsuv.responses.columns import Columns, declared
from hsuv.responses.findings import Findings

Frame = TypeVar("Frame")


def score(
    data: Frame,
    value_set: ValueSetLike = None,
    *,
    columns: Columns | None = None,
    by: str | None = None,
    missing: Missing = None,
    first_level: int = 1,
    labels: Labels = None,
    name: str = "utility",
    strict: bool = False,
) -> Frame:
    """Add each row's utility, and return the same kind of frame.

    data: a Polars frame (eager or lazy), pandas frame, Arrow table, DuckDB relation or Spark frame.
    value_set: an id, a path or a `ValueSet`. A list of them gives a column per set.
    columns: the level columns, in order or by dimension, or one column of profiles. By default they
        are found by name, and each set of them (before and after, say) is scored.
    by: a column of value set ids, for a set per row. `value_set` may then add sets of your own, or
        be a dict from the column's values to value sets.
    missing: the codes that mean no answer; or a dict of them by column, where "*" stands for the others.
    first_level: 0 if no problem is coded 0.
    labels: the level of each word or code, such as `{"none": 1, "slight": 2}`.
    strict: make any invalid cell an error, not a null and a warning.

    Lazy frames, relations and Spark frames cannot look ahead: a bad cell gives null in silence, so
    ask `check`. For them, `strict` and `by` each read the data once, now.

    >>> score(pl.DataFrame({"profile": [11111, 23245]}), "eq5d-5l-england-2018")["utility"].to_list()
    [1.0, 0.247]
    """
    coding = Coding.of(missing, first_level, labels)
    plan = plans.make(
        frames.names(data),
        value_set,
        coding,
        columns=columns,
        name=name,
        by=by,
        distinct=lambda column: distinct(data, column),
    )
    return run(data, plan, strict=strict)


def utility(
    value_set: ValueSetLike,
    *,
    columns: Columns | None = None,
    missing: Missing = None,
    first_level: int = 1,
    labels: Labels = None,
) -> pl.Expr:
    """The utility as a Polars expression. `columns` defaults to `mo`, `sc`, `ua`, `pd` and `ad`.

    An expression cannot look ahead: a bad cell gives null in silence, so ask `check`.

    >>> pl.DataFrame({"p": ["11112", "x"]}).select(utility("eq5d-3l-uk-1997", columns="p")).rows()
    [(0.848,), (None,)]
    """
    chosen = resolve.value_set(value_set)
    responses = declared(chosen.instrument.dimensions if columns is None else columns, chosen.instrument)
    coding = Coding.of(missing, first_level, labels)
    coding.require_columns(responses.columns)
    return polars_engine.expression(chosen, responses, coding)


def check(
    data: Any,
    value_set: ValueSetLike = None,
    *,
    columns: Columns | None = None,
    by: str | None = None,
    missing: Missing = None,
    first_level: int = 1,
    labels: Labels = None,
) -> pl.DataFrame:
    """List what is wrong with the responses: `column`, `value`, `reason`, `count`, `first_row`.

    It takes what `score` takes, and an instrument such as "eq5d-5l" may stand for the value set.
    Rows are counted from 1. Blanks and declared missing codes are not problems, so clean data give
    no rows. Past 20 values for a column and reason, the rest are counted together.

    >>> check(pl.DataFrame({"profile": [11111, 11911]}), "eq5d-5l").rows()
    [('profile', '11911', 'not a profile', 1, 2)]
    """
    available, coding = frames.names(data), Coding.of(missing, first_level, labels)
    plan = plans.for_checking(available, value_set if by is None else None, coding, columns) or plans.make(
        available, value_set, coding, columns=columns, name="utility", by=by, distinct=lambda c: distinct(data, c)
    )
    return inspect(data, plan).problems()


def engine(data: object) -> Any:
    return importlib.import_module(f"hsuv.engines.{frames.kind(data)}")


def distinct(data: Any, column: str, limit: int | None = plans.MOST_VALUE_SETS + 1) -> Iterable[str | None]:
    if frames.kind(data) in ("duckdb", "spark"):
        return list(engine(data).distinct(data, column, limit))
    if isinstance(data, frames.Foreign) and data.table:
        return list(data.table.distinct(column, limit))
    values = frames.scan(data, [column]).unique().slice(0, limit).collect().to_series()
    decode.require_readable(column, values.dtype)
    return values.cast(pl.String).to_list()


def inspect(data: Any, plan: Plan) -> Findings:
    """Read the responses once, and keep nothing but the findings."""
    if frames.kind(data) == "spark":
        findings: Findings = engine(data).inspect(data, plan)
        return findings
    scorer = Scorer(plan)
    for batch in frames.batches(data, plan.inputs):
        scorer.score(batch)
    return scorer.findings


def run(data: Frame, plan: Plan, *, strict: bool, need_a_score: bool = True) -> Frame:
    kind = frames.require_kind(data)
    plans.require_new(plan.outputs, frames.names(data), any_case=kind in ("duckdb", "spark"))
    scored: Any
    if kind in ("lazy", "duckdb", "spark"):
        warnings = inspect(data, plan).judge(strict=True) if strict else []
        scored = (
            polars_engine.score_lazy(data, plan) if isinstance(data, pl.LazyFrame) else engine(data).score(data, plan)
        )
    elif isinstance(data, frames.Foreign) and data.table:
        warnings = inspect(data, plan).judge(strict=True) if strict else []
        scored = replace(data, expressions=sql_plan.Query(data.table, plan, inline=True).outputs())
    else:
        scorer = Scorer(plan, one_batch=True)
        added = data.in_place(scorer) if isinstance(data, frames.Foreign) and data.in_place else None
        if added is None:
            added = scorer.score(frames.collect(data, plan.inputs))
        warnings = scorer.findings.judge(strict=strict, need_a_score=need_a_score)
        scored = frames.with_columns(data, added)
    for message in warnings:
        warn(message)
    return scored  # type: ignore[no-any-return]
