"""QALYs: the area under each person's utility curve. sql/duckdb/qalys.sql is the twin."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from hsuv.analysis.rows import By, Study, no_utility, number, renamed
from hsuv.errors import ColumnError, DataError, UsageError, counted, one_of, option, quoted, warn
from hsuv.responses import decode
from hsuv.responses.coding import BLANKS

DAYS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0}
RULES = ("exclude", "interpolate", "carry_forward")
MISSING_VISIT = "missing visit"
SHORT = "follow-up ends before the horizon"


def rate(discount: float) -> float:
    """The continuous rate of a yearly discount."""
    if isinstance(discount, bool) or not isinstance(discount, int | float) or not 0 <= discount < 1:
        raise UsageError(f"{option('discount')} is a yearly rate below 1, such as 0.035 for 3.5%, not {discount!r}.")
    return math.log1p(discount)


def _is_dates(rows: pl.LazyFrame, name: str) -> bool | None:
    """Whether a column holds dates; None if it is empty."""
    dtype = rows.collect_schema()[name]
    if dtype in (pl.Date, pl.Datetime):
        return True
    if dtype.is_numeric():
        return False if rows.select(number(name, {name: dtype}).count()).collect().item() else None
    text = decode.normal(decode.column(name).cast(pl.String))
    counts = rows.select(filled=(~text.is_in(BLANKS)).sum(), dated=text.str.contains(r"^\d{4}-\d\d-\d\d").sum())
    filled, dated = counts.collect().row(0)
    return bool(dated) if filled else None


def _years(name: str, schema: Mapping[str, pl.DataType], dates: bool, unit: str) -> pl.Expr:
    cells, dtype = decode.column(name), schema[name]
    if dtype == pl.Duration:
        return cells.dt.total_milliseconds() / 86_400_000 / DAYS["years"]
    if not dates:
        return number(name, schema) if unit == "years" else number(name, schema) * (DAYS[unit] / DAYS["years"])
    if not dtype.is_temporal():
        text = decode.trimmed(cells.cast(pl.String)).str.replace("T", " ", literal=True)
        forms = ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M", "%Y-%m-%d")
        cells = pl.coalesce(text.str.to_datetime(form, time_unit="us", strict=False) for form in forms)
    return cells.dt.epoch("ms") / 86_400_000 / DAYS["years"]


def _times(rows: pl.LazyFrame, names: Mapping[str, str], unit: str) -> dict[str, pl.Expr]:
    """Each column of times in years. They are all numbers or all dates, and each cell is readable or blank."""
    schema = rows.collect_schema()
    kinds = {name: _is_dates(rows, name) for name in names.values()}
    if len(set(kinds.values()) - {None}) > 1:
        raise ColumnError(f"{' and '.join(map(quoted, kinds))} must all be dates or all be numbers. Convert them.")
    years = {
        key: pl.lit(None, pl.Float64) if kinds[name] is None else _years(name, schema, bool(kinds[name]), unit)
        for key, name in names.items()
    }
    for key, name in names.items():
        if not (schema[name].is_numeric() or schema[name].is_temporal()):
            text = decode.column(name).cast(pl.String)
            wrong = rows.filter(years[key].is_null() & ~decode.normal(text).is_in(BLANKS)).select(text.min()).collect()
            if wrong.item() is not None:
                raise DataError(
                    f"Column {quoted(name)} holds {quoted(wrong.item())}. Times are numbers, "
                    "or dates such as 2026-01-31."
                )
    return years


def _filled(rule: str | None, dying: bool) -> pl.Expr:
    """Each visit's utility, once the rule has dealt with the missing ones. The rows are in order."""
    u, t = pl.col("u"), pl.col("t")

    def nearest(value: pl.Expr, fill: Any) -> pl.Expr:
        own = pl.when(u.is_not_null()).then("id").fill_null(strategy=fill) == pl.col("id")
        return pl.when(own).then(pl.when(u.is_not_null()).then(value).fill_null(strategy=fill))

    u0, t0 = nearest(u, "forward"), nearest(t, "forward")
    if rule == "carry_forward":
        return u0
    u1, t1 = nearest(u, "backward"), nearest(t, "backward")
    if dying:
        u1, t1 = pl.coalesce(u1, u0 * pl.col("at_death")), pl.coalesce(t1, "death")
    return pl.coalesce(u, u0 + (u1 - u0) * (t - t0) / (t1 - t0))


def _area(start: pl.Expr, length: pl.Expr, u0: pl.Expr, u1: pl.Expr, force: float) -> pl.Expr:
    """The exact integral of a straight line, discounted continuously."""
    if not force:
        return length * (u0 + u1) / 2
    z = length * force
    small = z < 1e-3  # There the closed forms cancel, and their series do not.
    level = pl.when(small).then(1 - z / 2 + z * z / 6).otherwise((1 - (-z).exp()) / z)
    slope = pl.when(small).then(0.5 - z / 3 + z * z / 8).otherwise((1 - (1 + z) * (-z).exp()) / (z * z))
    return (-force * start).exp() * length * (u0 * level + (u1 - u0) * slope)


def qalys(
    data: Any,
    *,
    id: str = "id",
    time: str = "years",
    utility: str = "utility",
    unit: str = "years",
    start: str | float | None = None,
    horizon: float | None = None,
    death: str | None = None,
    before_death: str = "linear",
    discount: float = 0,
    missing_visit: str | None = None,
    max_gap: float | None = None,
    by: By = None,
) -> pl.DataFrame:
    """Each person's QALYs, from a row per visit in any order, with straight lines between visits.

    time: numbers in `unit` (years, months, weeks or days), or dates.
    start: a time or a column at which the clock starts. By default it is the person's first visit.
    horizon: stop this many years after the start. By default, at the last visit or at death.
    death: a column with the time of death. Utility is 0 from then on. From the last visit it falls
        to 0 in a straight line, or with `before_death="hold"` stays level.
    discount: a yearly rate, applied continuously from the start.
    missing_visit: what to do at a visit with no utility, or a gap of over `max_gap` years:
        "exclude" the person, "interpolate", or "carry_forward" (which also reaches the horizon).
        With no rule, the person gets null and you get a warning.
    by: columns to keep, such as the trial arm.

    The result has `qalys`, the `years` they cover, the `baseline` utility, how many visits or gaps
    were `bridged`, and how many of the person's rows were `left_out`, and why.

    >>> visits = pl.DataFrame({"id": 1, "years": [1, 0, 0.5], "utility": [0.9, 0.5, 0.7]}, strict=False)
    >>> round(qalys(visits)["qalys"].item(), 12)
    0.7
    """
    one_of("unit", unit, DAYS)
    one_of("before_death", before_death, ("linear", "hold"))
    if missing_visit is not None:
        one_of("missing_visit", missing_visit, RULES)
    for name, value in (("horizon", horizon), ("max_gap", max_gap)):
        if value is not None and (not isinstance(value, int | float) or not 0 < value < math.inf):
            raise UsageError(f"{option(name)} must be a number of years above 0, not {value!r}.")
    force, study = rate(discount), Study(data, by=by)
    named = {"t": time} | ({"death": death} if death else {}) | ({"start": start} if isinstance(start, str) else {})
    rows = study.scan([id, utility, *named.values()])
    schema, times = rows.collect_schema(), _times(rows, named, unit)
    if start is not None and not isinstance(start, str):
        if not isinstance(start, int | float) or _is_dates(rows, time):
            raise UsageError(f"With dates, {option('start')} names a column of them.")
        times["start"] = pl.lit(start * DAYS[unit] / DAYS["years"])
    rows = rows.select(**study.kept(schema), **times, id=decode.column(id), u=number(utility, schema))
    people = _people(rows, study, set(times), horizon, before_death, force, missing_visit, max_gap).collect()
    _refuse(people, id, utility)
    people = _explained(people, missing_visit)
    columns = ["id", *study.groups, "qalys", "years", "baseline", "bridged", "left_out", "left_out_why"]
    return renamed(people.select(columns), {"id": id, **dict(zip(study.groups, study.grouping, strict=True))})


def _people(
    rows: pl.LazyFrame,
    study: Study,
    times: set[str],
    horizon: float | None,
    before_death: str,
    force: float,
    rule: str | None,
    max_gap: float | None,
) -> pl.LazyFrame:
    """Each row holds the stretch from its visit to the next one, to death or to the horizon."""
    u, t, id, dying = pl.col("u"), pl.col("t"), pl.col("id"), "death" in times
    own = sorted(times - {"t"})
    bridging = rule in ("interpolate", "carry_forward")
    # Sorting by one key is quick, and leaves the sort by two with neighbours to compare. Polars would drop it, if lazy.
    rows = rows.sort("id", nulls_last=True).collect().lazy().sort("id", "t", nulls_last=True)
    clash = pl.any_horizontal(False, *((pl.col(name).min() != pl.col(name).max()).over("id") for name in own))
    rows = rows.with_columns(*(pl.col(name).min().over("id") for name in own), clash=clash)
    first, last = (id.ne_missing(id.shift(step)) for step in (1, -1))
    rows = rows.with_columns(
        twice=~first & (t == t.shift()),
        absent=u.is_null(),
        wrong=u.is_not_null() & no_utility(u),
        dead=((t > pl.col("death")) | ((t == pl.col("death")) & u.is_null())).fill_null(False) if dying else False,
        at_death=pl.lit(float(before_death == "hold")),
        origin=pl.col("start") if "start" in times else pl.when(first).then(t).forward_fill(),
    )
    if dying:
        rows = rows.with_columns(u=pl.when(~pl.col("dead")).then(u))
        last |= pl.col("dead").shift(-1)
    rows = rows.with_columns(u=_filled(rule, dying) if bridging else u, last=last, first=first)

    last, origin = pl.col("last"), pl.col("origin")
    end_t, end_u = pl.lit(None, pl.Float64), pl.lit(None, pl.Float64)
    if horizon:
        end_t, end_u = origin + horizon, (u if rule == "carry_forward" else end_u)
    if dying:
        died = pl.col("death").is_not_null()
        end_t, end_u = pl.coalesce("death", end_t), pl.when(died).then(u * pl.col("at_death")).otherwise(end_u)
    rows = rows.with_columns(
        t1=pl.when(last).then(end_t).otherwise(t.shift(-1)),
        u1=pl.when(last).then(end_u).otherwise(u.shift(-1)),
        beyond=last & (pl.col("death").is_null() if dying else pl.lit(True)),
    )
    t1, u1, beyond = pl.col("t1"), pl.col("u1"), pl.col("beyond")
    gap = (t1 - t > max_gap + 1e-9) & ~beyond if max_gap else pl.lit(False)
    if max_gap and rule != "interpolate":
        u1 = pl.when(gap).then(u if rule == "carry_forward" else None).otherwise(u1)
    low, high, u0 = t, t1, u
    if "start" in times:
        low = pl.max_horizontal(t, origin)
    if horizon:
        high = pl.when(t1.is_not_null()).then(pl.min_horizontal(t1, origin + horizon))
    if horizon or "start" in times:
        u0, u1 = (u + (u1 - u) * (at - t) / (t1 - t) for at in (low, high))
    counts = ((high - low > 1e-9) & ~pl.col("dead")).fill_null(False)
    rows = rows.with_columns(
        counts=counts, gap=gap, length=high - low, u0=u0, area=_area(low - origin, high - low, u0, u1, force)
    )
    counts, area = pl.col("counts"), pl.col("area")
    used = counts | (counts.shift() & ~pl.col("first"))
    rows = rows.with_columns(
        area=pl.when(counts).then(area),
        length=pl.when(counts).then("length"),
        u0=pl.when(counts).then("u0"),
        missing=counts & area.is_null() & ~(beyond & u.is_not_null()),
        short=counts & area.is_null() & beyond,
        late=pl.col("first") & (t > origin + 1e-9) if "start" in times else False,
        bridged=(pl.col("absent") & used & ~pl.col("dead")).cast(pl.Int32) + (counts & (pl.col("gap") | beyond))
        if bridging
        else 0,
        untimed=t.is_null() | origin.is_null(),
    )
    return rows.group_by("id", maintain_order=True).agg(
        *(pl.col(name).first(ignore_nulls=True) for name in study.groups),
        pl.col("twice", "wrong", "clash", "missing", "short", "late", "untimed").any(),
        pl.col("bridged", "dead").sum().cast(pl.Int64),
        qalys=area.sum(),
        years=pl.col("length").sum(),
        baseline=pl.col("u0").first(ignore_nulls=True),
        died=pl.col("death").first().is_not_null() if dying else False,
        rows=pl.len().cast(pl.Int64),
    )


def _refuse(people: pl.DataFrame, id: str, utility: str) -> None:
    faults = {
        "twice": "two rows at one time. Keep one utility per person and time",
        "clash": "two different times of death or of start. Correct them",
        "wrong": f"a value in {quoted(utility)} that is no utility, such as a missing code. Make it null",
    }
    for flag, fault in faults.items():
        if len(found := people.filter(pl.col(flag) & pl.col("id").is_not_null())):
            raise DataError(f"{id}={quoted(found['id'][0])} has {fault}. ({counted(len(found), 'person')} in all.)")


def _explained(people: pl.DataFrame, rule: str | None) -> pl.DataFrame:
    reasons = {
        "no id": pl.col("id").is_null(),
        "missing time": pl.col("untimed"),
        "no visit at the start": pl.col("late"),
        MISSING_VISIT: pl.col("missing"),
        SHORT: pl.col("short"),
        "only one visit": (pl.col("years") == 0) & ~pl.col("died"),
    }
    why = pl.coalesce(pl.when(applies).then(pl.lit(text)) for text, applies in reasons.items())
    excluded = pl.col("why").is_not_null()
    people = people.with_columns(why=why).with_columns(
        pl.when(~excluded).then(pl.col("qalys", "years", "baseline", "bridged")).name.keep(),
        left_out=pl.when(excluded).then("rows").otherwise("dead"),
        left_out_why=pl.coalesce("why", pl.when(pl.col("dead") > 0).then(pl.lit("after death"))),
    )
    if rule is None and (undecided := people["why"].is_in([MISSING_VISIT, SHORT]).sum()):
        warn(
            f"{counted(int(undecided), 'person')} got null, for a missing visit or follow-up that ends before the "
            f"horizon. Pick a rule with {option('missing_visit')}: {', '.join(RULES)}."
        )
    return people
