"""The stretch from each visit to the next one, to death or to the horizon, and the area under it."""

from __future__ import annotations

import math
from typing import Literal

import polars as pl

from hsuv.analysis.qalys.deaths import DEAD
from hsuv.analysis.qalys.visits import DEATH, END, FIRST, ORIGIN, PERSON, TINY, Discount, Rules, T, U, Visits, slack

OVERDUE = 1.5  # A visit was missed once the usual gap has passed this many times.
_OVERDUE_WITH_NO_GAPS = 1.0  # years
_NULL = pl.lit(None, pl.Float64)
_LAST, _T1, _U1, _GAP = pl.col("last"), pl.col("t1"), pl.col("u1"), pl.col("gap")
_SINCE_LAST = pl.when(~FIRST).then(T - T.shift())


def longest_gaps(found: Visits) -> pl.Series:
    """Each person's longest time between two visits."""
    return found.rows.select(PERSON, gap=_SINCE_LAST).group_by(PERSON).agg(_GAP.max())["gap"]


def of_stretches(found: Visits, rules: Rules, typical_gap: float | None) -> pl.LazyFrame:
    """Each row with its stretch's `area`, `length` and first utility `u0`, and flags for what it lacks."""
    dying, limited = found.has("death"), found.has("end")
    rows = _while_alive(found.rows.lazy(), dying)
    rows = _with_missing_visits_filled(rows, rules, dying)
    rows = _with_far_ends(rows, rules, dying, limited)
    rows = _with_gaps(rows, found, rules, typical_gap)
    rows = _within_follow_up(rows, found, rules)
    return _with_flags(rows, rules, limited)


def _while_alive(rows: pl.LazyFrame, dying: bool) -> pl.LazyFrame:
    """Adds `dead`; `absent`, for a visit with no utility; and `last`, for a person's last row while alive."""
    last = FIRST.shift(-1, fill_value=True)
    if not dying:
        return rows.with_columns(dead=False, absent=U.is_null(), last=last)
    return rows.with_columns(dead=DEAD, absent=U.is_null(), last=last | DEAD.shift(-1), u=pl.when(~DEAD).then(U))


def _with_missing_visits_filled(rows: pl.LazyFrame, rules: Rules, dying: bool) -> pl.LazyFrame:
    def nearest(value: pl.Expr, direction: Literal["forward", "backward"]) -> pl.Expr:
        """At the person's nearest visit that has a utility."""
        own = pl.when(U.is_not_null()).then(PERSON).fill_null(strategy=direction) == PERSON
        return pl.when(own).then(pl.when(U.is_not_null()).then(value).fill_null(strategy=direction))

    if not rules.bridges:
        return rows
    u0, t0 = nearest(U, "forward"), nearest(T, "forward")
    if rules.missing_visit == "carry_forward":
        return rows.with_columns(u=u0)
    u1, t1 = nearest(U, "backward"), nearest(T, "backward")
    if dying:
        u1, t1 = pl.coalesce(u1, u0 * rules.kept_at_death), pl.coalesce(t1, DEATH)
    return rows.with_columns(u=pl.coalesce(U, u0 + (u1 - u0) * (T - t0) / (t1 - t0)))


def _with_far_ends(rows: pl.LazyFrame, rules: Rules, dying: bool, limited: bool) -> pl.LazyFrame:
    """Adds the time `t1` and utility `u1` at which each stretch ends, and `beyond`: past a survivor's last visit."""
    t1, u1 = (END, U if rules.missing_visit == "carry_forward" else _NULL) if limited else (_NULL, _NULL)
    if dying:
        t1, u1 = pl.coalesce(DEATH, t1), pl.when(DEATH.is_null()).then(u1).otherwise(U * rules.kept_at_death)
    return rows.with_columns(
        t1=pl.when(_LAST).then(t1).otherwise(T.shift(-1)),
        u1=pl.when(_LAST).then(u1).otherwise(U.shift(-1)),
        beyond=_LAST & DEATH.is_null() if dying else _LAST,
    )


def _unobserved_before_death(found: Visits, typical: float | None) -> pl.Expr:
    """Whether a visit should have come between the last one and death, going by the gaps in the data."""
    usual = pl.max_horizontal(_SINCE_LAST.max().over(PERSON), pl.lit(typical, pl.Float64))
    overdue = (usual * OVERDUE).fill_null(_OVERDUE_WITH_NO_GAPS) + TINY < DEATH - T
    return overdue | (DEATH > END + TINY) if found.has("end") else overdue


def _with_gaps(rows: pl.LazyFrame, found: Visits, rules: Rules, typical: float | None) -> pl.LazyFrame:
    """Adds `gap`, for a stretch that counts as a missing visit, and applies the rule to it."""
    if rules.max_gap:
        gap = (rules.max_gap + TINY < _T1 - T) & ~pl.col("beyond")
    elif found.has("death"):
        gap = _LAST & _unobserved_before_death(found, typical)
    else:
        return rows.with_columns(gap=False)
    bridged = {"interpolate": _U1, "carry_forward": U}.get(rules.missing_visit or "", _NULL)
    return rows.with_columns(gap=gap.fill_null(False)).with_columns(u1=pl.when(_GAP).then(bridged).otherwise(_U1))


def area(start: pl.Expr, length: pl.Expr, u0: pl.Expr, u1: pl.Expr, discount: Discount) -> pl.Expr:
    """The exact integral of a discounted straight line."""
    if not (force := discount.force):
        return length * (u0 + u1) / 2
    if discount.is_yearly:
        return _in_yearly_steps(start, length, u0, u1, math.exp(-force))
    z = length * force
    small = z < 1e-3  # There the closed forms cancel, and their series do not.
    level = pl.when(small).then(1 - z / 2 + z * z / 6).otherwise((1 - (-z).exp()) / z)
    slope = pl.when(small).then(0.5 - z / 3 + z * z / 8).otherwise((1 - (1 + z) * (-z).exp()) / (z * z))
    return (-force * start).exp() * length * (u0 * level + (u1 - u0) * slope)


def _in_yearly_steps(start: pl.Expr, length: pl.Expr, u0: pl.Expr, u1: pl.Expr, kept: float) -> pl.Expr:
    """Each whole year from the start multiplies all that follows by `kept`. Times count from the stretch's own year."""
    low, high = start - start.floor(), start - start.floor() + length
    whole = high.floor()
    last = kept**whole
    years = (1 - last) / (1 - kept)
    # The integrals of the discount, and of time times the discount.
    level = years + last * (high - whole) - low
    moment = (kept * years - whole * last) / (1 - kept) + (years + last * (high**2 - whole**2) - low**2) / 2
    return kept ** start.floor() * (u0 * level + (u1 - u0) * (moment - low * level) / length)


def _within_follow_up(rows: pl.LazyFrame, found: Visits, rules: Rules) -> pl.LazyFrame:
    """Cuts each stretch to the time between the start and the end. It `counts` if anything is left."""
    low, high, u0, u1 = T, _T1, U, _U1
    if found.has("start") or found.has("end"):
        low = pl.max_horizontal(T, ORIGIN)
        high = pl.when(_T1.is_not_null()).then(pl.min_horizontal(_T1, END)) if found.has("end") else _T1
        u0, u1 = (U + (_U1 - U) * (at - T) / (_T1 - T) for at in (low, high))
    return rows.with_columns(
        counts=((high - low > TINY) & ~pl.col("dead")).fill_null(False),
        length=high - low,
        u0=u0,
        area=area(low - ORIGIN, high - low, u0, u1, rules.discount),
    )


def _with_flags(rows: pl.LazyFrame, rules: Rules, limited: bool) -> pl.LazyFrame:
    """A `sliver` is the day or so by which a last visit, such as week 52, falls short of the horizon."""
    counts, lacking, beyond = pl.col("counts"), pl.col("area").is_null(), pl.col("beyond")
    if limited:
        sliver = counts & lacking & U.is_not_null() & (_T1 >= END - TINY) & (slack(END - ORIGIN) >= END - T)
        rows = rows.with_columns(sliver=sliver.fill_null(False)).with_columns(counts=counts & ~pl.col("sliver"))
    used = counts | (counts.shift() & ~FIRST)
    bridged = (pl.col("absent") & used & ~pl.col("dead")).cast(pl.Int32) + (counts & (_GAP | beyond))
    return rows.with_columns(
        pl.when(counts).then(pl.col("area", "length", "u0")).name.keep(),
        missing=counts & lacking & ~(beyond & U.is_not_null()),
        short=counts & lacking & beyond,
        bridged=bridged if rules.bridges else 0,
    )
