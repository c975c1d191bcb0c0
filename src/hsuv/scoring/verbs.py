"""`score`, `utility` and `check`: the same plan, handed to the engine that holds the data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar, cast

import polars as pl

from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.engines import engine_for, expressions
from hsuv.engines.inputs import MappingPlan
from hsuv.engines.interface import Engine, Plan
from hsuv.errors import warn
from hsuv.files import labels as label_files
from hsuv.responses import evidence
from hsuv.responses.coding import Labels, Missing
from hsuv.responses.columns import Columns, declared
from hsuv.scoring import mapped
from hsuv.scoring import plan as plans

Frame = TypeVar("Frame")


def score(
    data: Frame,
    value_set: ValueSetLike = None,
    *,
    columns: Columns | None = None,
    by: str | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    name: str = "utility",
    strict: bool = False,
    cap: bool = False,
) -> Frame:
    """Add each row's utility, and return the same kind of frame.

    data: a Polars frame (eager or lazy), pandas frame, Arrow table, DuckDB relation or Spark frame; another
        frame that Narwhals knows; or any Arrow stream, which comes back as a table.
    value_set: an id, a path or a `ValueSet`. A list of them gives a column per set. Or a mapping from another
        questionnaire (see `mappings`), whose `columns` are its inputs. It also adds `utility_method` and
        `utility_flag`.
    columns: the level columns, in order or by dimension, or one column of profiles. By default they
        are found by name, and each set of them (before and after, say) is scored.
    by: a column of value set ids, for a set per row. `value_set` may then add sets of your own, or
        be a dict from the column's values to value sets.
    missing: the codes that mean no answer; or a dict of them by column, where "*" stands for the others.
    first_level: the code of the lowest level, 0 or 1, if it is not the instrument's own.
    labels: the level of each word or code, such as `{"none": 1, "slight": 2}`; a dict of those by
        dimension; or the table of `answer_labels` filled in, as a frame or a file.
    strict: make any invalid cell an error, not a null and a warning.
    cap: make a mapping's results above 1 into 1.

    Lazy frames, relations and Spark frames cannot look ahead: a bad cell gives null in silence, so
    ask `check`. For them, `strict` and `by` each read the data once, now.

    >>> score(pl.DataFrame({"profile": [11111, 23245]}), "eq5d-5l-england-2018")["utility"].to_list()
    [1.0, 0.247]
    """
    engine, coding = engine_for(data), label_files.coding(missing, first_level, labels)
    if mappings := mapped.chosen(value_set, by=by, cap=cap):
        inputs = mapped.make(engine.rows.names, mappings, coding, columns=columns, name=name, cap=cap)
        return cast(Frame, _map(engine, inputs, strict=strict))
    plan = plans.make(
        evidence.of(engine.rows, coding), value_set, coding, columns=columns, name=name, by=by, distinct=engine.distinct
    )
    scored: Frame = run(engine, plan, strict=strict)
    return scored


def utility(
    value_set: ValueSetLike,
    *,
    columns: Columns | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
) -> pl.Expr:
    """The utility as a Polars expression. `columns` defaults to `mo`, `sc`, `ua`, `pd` and `ad`.

    An expression cannot look ahead: a bad cell gives null in silence, so ask `check`.

    >>> pl.DataFrame({"p": ["11112", "x"]}).select(utility("eq5d-3l-uk-1997", columns="p")).rows()
    [(0.848,), (None,)]
    """
    chosen = resolve.value_set(value_set)
    responses = declared(chosen.instrument.dimensions if columns is None else columns, chosen.instrument)
    coding = label_files.coding(missing, first_level, labels)
    coding.require_columns(responses.columns)
    coding.require_dimensions(chosen.instrument, [responses.columns])
    return expressions.expression(chosen, responses, coding)


def check(
    data: Any,
    value_set: ValueSetLike = None,
    *,
    columns: Columns | None = None,
    by: str | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
) -> pl.DataFrame:
    """List what is wrong with the responses: `column`, `value`, `reason`, `count`, `first_row`.

    It takes what `score` takes, and an instrument such as "eq5d-5l" may stand for the value set.
    Rows are counted from 1. Blanks and declared missing codes are not problems, so clean data give
    no rows. Past 20 values for a column and reason, the rest are counted together.

    >>> check(pl.DataFrame({"profile": [11111, 11911]}), "eq5d-5l").rows()
    [('profile', '11911', 'not a profile', 1, 2)]
    """
    engine, coding = engine_for(data), label_files.coding(missing, first_level, labels)
    if mappings := mapped.chosen(value_set, by=by):
        inputs = mapped.make(engine.rows.names, mappings, coding, columns=columns, name="utility", cap=False)
        return engine.inspect_inputs(inputs).problems()
    available = evidence.of(engine.rows, coding)
    plan = plans.for_checking(available, value_set if by is None else None, coding, columns) or plans.make(
        available, value_set, coding, columns=columns, name="utility", by=by, distinct=engine.distinct
    )
    return engine.inspect(plan).problems()


def run(
    engine: Engine, plan: Plan, *, strict: bool, need_a_score: bool = True, texts: Mapping[str, str] | None = None
) -> Any:
    """Carry out a plan, and stop or warn as its findings require. Each of the `texts` becomes a column too."""
    plans.require_new([*plan.outputs, *(texts or ())], engine.rows.names, any_case=engine.folds_case)
    scored, findings = engine.score(plan, texts or {})
    if findings is None and strict:
        findings = engine.inspect(plan)
    for message in findings.judge(strict=strict, need_a_score=need_a_score) if findings else ():
        warn(message)
    return scored


def _map(engine: Engine, plan: MappingPlan, *, strict: bool) -> Any:
    plans.require_new(plan.outputs, engine.rows.names, any_case=engine.folds_case)
    scored, findings = engine.map(plan)
    if findings is None and strict:
        findings = engine.inspect_inputs(plan)
    for message in findings.judge(strict=strict) if findings else ():
        warn(message)
    return scored
