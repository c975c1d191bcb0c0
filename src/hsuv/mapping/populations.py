"""`transfer`: the line between two value sets, with states weighted equally or as a population has them."""

from __future__ import annotations

from typing import Any

import polars as pl

from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.engines import engine_for, expressions
from hsuv.engines.interface import Plan, Task
from hsuv.errors import DataError, option, quoted, require_columns, unused, warn
from hsuv.files import labels as label_files
from hsuv.frames import decimal_numbers
from hsuv.instruments import Instrument
from hsuv.mapping import transfer as lines
from hsuv.responses import decode, evidence, search
from hsuv.responses.coding import Coding, Labels, Missing
from hsuv.responses.columns import Columns


def state_shares(
    population: Any, instrument: Instrument, coding: Coding, columns: Columns | None, weights: str | None
) -> pl.Series:
    """How many of a population are in each state, over all its sets of response columns."""
    engine = engine_for(population)
    available = evidence.of(engine.rows, coding)
    plan = Plan([Task(each) for each in search.find(available, instrument, columns)], coding)
    for message in engine.inspect(plan).judge(strict=False):
        warn(message)
    require_columns([weights] if weights else [], available)
    rows = engine.rows.scan([*plan.inputs, *([weights] if weights else [])])
    weight = decimal_numbers(decode.column(weights), rows.collect_schema()[weights]) if weights else pl.lit(1.0)
    worked = expressions.with_workings(rows, plan)
    placed = pl.concat(
        worked.filter(expressions.valid_column(number)).select(
            position=expressions.position_column(number), weight=weight
        )
        for number in range(len(plan.tasks))
    )
    usable = (pl.col("weight").is_finite() & (pl.col("weight") >= 0)).fill_null(False)
    totals = placed.group_by("position").agg(pl.col("weight").sum(), usable=usable.all()).collect()
    if not totals["usable"].all():
        raise DataError(f"Column {quoted(weights)} holds a missing or negative weight. Correct or drop those rows.")
    return pl.zeros(len(instrument.states), eager=True).scatter(totals["position"], totals["weight"])


def line(
    source: ValueSetLike,
    target: ValueSetLike,
    population: Any = None,
    *,
    columns: Columns | None = None,
    weights: str | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
) -> lines.Line:
    source, target = resolve.value_set(source), resolve.value_set(target)
    if population is None:
        unused(
            f"without {option('population')}",
            columns=columns is not None,
            weights=weights is not None,
            missing=missing is not None,
            first_level=first_level not in (None, 1),
            labels=labels is not None,
        )
        return lines.fit(source, target)
    coding = label_files.coding(missing, first_level, labels)
    return lines.fit(source, target, state_shares(population, source.instrument, coding, columns, weights))


def transfer(
    mean: Any,
    source: ValueSetLike,
    target: ValueSetLike,
    *,
    se: Any = None,
    population: Any = None,
    columns: Columns | None = None,
    weights: str | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
) -> lines.Transfer:
    """Carry a mean utility from one value set's scale to another's, along the line between their values.

    mean: a number, a column or a Polars expression. A value outside the source scale gives null.
    se: the mean's own standard error, which the result's `se` then includes.
    population: responses of patients like those behind the mean. States are then weighted by how
        common they are, not equally. `columns`, `weights` and the coding options describe it.

    >>> result = transfer(0.8, "eq5d-3l-us-2005", "eq5d-3l-uk-1997", se=0.01)
    >>> round(result.utility, 3), round(result.se, 3), round(result.slope, 5)
    (0.724, 0.015, 1.36304)
    """
    fitted = line(
        source,
        target,
        population,
        columns=columns,
        weights=weights,
        missing=missing,
        first_level=first_level,
        labels=labels,
    )
    return lines.carry(fitted, mean, se)
