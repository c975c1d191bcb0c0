"""The mappings that read users' frames: the NICE DSU mapping, and transfers weighted by patients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.catalogue.instruments import Instrument
from hsuv.catalogue.tables import decimal_numbers
from hsuv.engines import plan as plans
from hsuv.engines import polars as polars_engine
from hsuv.engines import scoring
from hsuv.engines.plan import Plan, Task
from hsuv.engines.scoring import Frame
from hsuv.errors import DataError, default_column, option, quoted, require_columns, unused, warn
from hsuv.mapping import dsu_store, resolve
from hsuv.mapping import transfer as lines
from hsuv.mapping.demographics import AgeKey, SexCodes, SexKey
from hsuv.mapping.resolve import ValueSetLike
from hsuv.responses import columns as response_columns
from hsuv.responses import decode
from hsuv.responses.coding import Coding, Labels, Missing
from hsuv.responses.columns import Columns
from hsuv.responses.keys import CodedKey, Key


def dsu_plan(
    available: Sequence[str],
    country: str,
    coding: Coding,
    *,
    source: str,
    age: str,
    sex: str,
    sex_codes: SexCodes,
    columns: Columns | None,
    name: str,
) -> Plan:
    table = dsu_store.load(country, source)
    age, sex = default_column(age, "age", available), default_column(sex, "sex", available)
    keys: list[Key] = [AgeKey(age), SexKey.of(sex, sex_codes)]
    keys = [CodedKey(key, coding.by_column[key.column]) if key.column in coding.by_column else key for key in keys]
    return plans.per_class(available, table.value_sets, keys, coding, columns=columns, name=name)


def map_dsu(
    data: Frame,
    country: str,
    *,
    source: str,
    age: str = "age",
    sex: str = "sex",
    sex_codes: SexCodes = None,
    columns: Columns | None = None,
    missing: Missing = None,
    first_level: int = 1,
    labels: Labels = None,
    name: str = "utility",
    annotate: bool = False,
    strict: bool = False,
) -> Frame:
    """Add each row's utility on the other EQ-5D version's scale, by the NICE DSU mapping.

    source: the version of the responses, "eq5d-5l" or "eq5d-3l".
    age: a column of years, or of bands such as "45-49" that lie within one DSU band.
    sex: a column of words, or of the codes declared in `sex_codes={1: "male", 2: "female"}`.
    annotate: also add `utility_method` and `utility_scale`.

    An age under 18, a missing age or another sex gives null and is reported. The other options are
    those of `score`. Run `import_dsu` once first: hsuv does not ship the tables.
    """
    plan = dsu_plan(
        frames.names(data),
        country,
        Coding.of(missing, first_level, labels),
        source=source,
        age=age,
        sex=sex,
        sex_codes=sex_codes,
        columns=columns,
        name=name,
    )
    origin = {f"{name}_method": dsu_store.METHOD, f"{name}_scale": dsu_store.load(country, source).scale}
    if annotate:
        plans.require_new(origin, frames.names(data))
    scored = scoring.run(data, plan, strict=strict)
    return _with_texts(scored, origin) if annotate else scored


def _with_texts(data: Any, texts: Mapping[str, str]) -> Any:
    literals = [pl.lit(text).alias(name) for name, text in texts.items()]
    if frames.kind(data) in ("polars", "lazy"):
        return data.with_columns(literals)
    if frames.kind(data) in ("duckdb", "spark"):
        return scoring.engine(data).with_texts(data, texts)
    if isinstance(data, frames.Foreign) and data.table:
        return replace(data, expressions={**data.expressions, **{k: data.table.literal(v) for k, v in texts.items()}})
    rows = len(data.added[0]) if isinstance(data, frames.Foreign) else len(data)
    return frames.with_columns(data, pl.DataFrame(height=rows).with_columns(literals))


def state_shares(
    population: Any, instrument: Instrument, coding: Coding, columns: Columns | None, weights: str | None
) -> pl.Series:
    """How many of a population are in each state, over all its sets of response columns."""
    available = frames.names(population)
    plan = Plan([Task(each) for each in response_columns.find(available, instrument, columns)], coding)
    for message in scoring.inspect(population, plan).judge(strict=False):
        warn(message)
    require_columns([weights] if weights else [], available)
    rows = frames.scan(population, [*plan.inputs, *([weights] if weights else [])])
    weight = decimal_numbers(decode.column(weights), rows.collect_schema()[weights]) if weights else pl.lit(1.0)
    worked = polars_engine.with_workings(rows, plan)
    placed = pl.concat(
        worked.filter(polars_engine.valid_column(number)).select(
            position=polars_engine.position_column(number), weight=weight
        )
        for number in range(len(plan.tasks))
    )
    usable = (pl.col("weight").is_finite() & (pl.col("weight") >= 0)).fill_null(False)
    totals = placed.group_by("position").agg(pl.col("weight").sum(), usable=usable.all()).collect()
    if not totals["usable"].all():
        raise DataError(f"Column {quoted(weights)} holds a missing or negative weight. Correct or drop those rows.")
    return pl.zeros(instrument.size, eager=True).scatter(totals["position"], totals["weight"])


def line(
    source: ValueSetLike,
    target: ValueSetLike,
    population: Any = None,
    *,
    columns: Columns | None = None,
    weights: str | None = None,
    missing: Missing = None,
    first_level: int = 1,
    labels: Labels = None,
) -> lines.Line:
    source, target = resolve.value_set(source), resolve.value_set(target)
    if population is None:
        unused(
            f"without {option('population')}",
            columns=columns is not None,
            weights=weights is not None,
            missing=missing is not None,
            first_level=first_level != 1,
            labels=labels is not None,
        )
        return lines.fit(source, target)
    coding = Coding.of(missing, first_level, labels)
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
    first_level: int = 1,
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
