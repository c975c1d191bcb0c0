"""When each person's clock starts and stops, and the visits that were planned in between."""

from __future__ import annotations

import itertools

import polars as pl

from hsuv.analysis.qalys.visits import DEATH, FIRST, ORIGIN, PERSON, TINY, Rules, T, U, Visits, slack
from hsuv.errors import UsageError, option, warn

_MISFIT = 3.5  # Weeks and months, the closest units, differ by more than this.
_ZERO = pl.col("zero")


def with_start_and_end(found: Visits, rules: Rules) -> Visits:
    """Adds `origin`; `zero`, from which the planned times count; and `end`, if there is a horizon or a plan."""
    first_visit, planned = pl.when(FIRST).then(T).forward_fill(), found.planned
    if found.has("start"):
        origin = pl.col("start")
        zero = origin if "start" in found.sources and not found.by_name else pl.lit(0.0)
    elif planned and not found.clock.is_dates:
        origin, zero = pl.lit(planned[0], pl.Float64), pl.lit(0.0)
    else:
        origin = first_visit
        zero = origin - planned[0] if planned else origin
    added = {"origin": origin} | ({"zero": zero} if planned else {})
    if rules.horizon or planned:
        added["end"] = origin + rules.horizon if rules.horizon else zero + planned[-1]
    return found.holding(found.rows.with_columns(**added))


def at_planned_times(found: Visits, rules: Rules) -> Visits:
    """Take the visit nearest to each planned time at that time, and add an `unseen` row where none is near."""
    if found.planned:
        targets, zero = list(found.planned), _ZERO
    else:
        targets, zero = [0.0, *([rules.horizon] if rules.horizon else [])], ORIGIN
    _require_window(found, rules, targets)
    if not found.planned and not rules.window:
        return found
    midpoints = pl.Series([(a + b) / 2 for a, b in itertools.pairwise(targets)], dtype=pl.Float64)
    rows = found.rows.with_columns(slot=pl.lit(midpoints).search_sorted((T - zero).fill_null(0)).cast(pl.Int64))
    planned = pl.lit(pl.Series(targets, dtype=pl.Float64)).gather("slot")
    rows = rows.with_columns(due=zero + planned).with_columns(distance=(T - pl.col("due")).abs())

    due, distance = pl.col("due"), pl.col("distance")
    near = distance <= pl.max_horizontal(slack((due - ORIGIN).abs()), (rules.window or 0) + TINY)
    if found.has("death"):
        near &= (pl.max_horizontal(T, due) <= DEATH).fill_null(True) | (distance <= TINY)
    # A visit with a utility goes before one without.
    rank = pl.when(near).then(distance + 1e3 * U.is_null()).rank("ordinal").over(PERSON, "slot")
    # Beside the one taken, a row with no utility is no visit.
    rows = rows.with_columns(rank=rank).filter(pl.col("rank").fill_null(1).eq(1) | U.is_not_null())
    rows = rows.with_columns(taken=pl.col("rank").eq_missing(1))
    rows = rows.with_columns(t=pl.when("taken").then(due).otherwise(T), unseen=False)
    if found.planned:
        _ask_about_the_unit(found)
        rows = pl.concat([rows, _unseen(rows, targets)])
    rows = rows.drop("rank", "slot", "due", "distance", "taken").sort("person", "t", "unseen", nulls_last=True)
    return found.holding(rows.with_columns(first=PERSON.ne_missing(PERSON.shift())))


def _ask_about_the_unit(found: Visits) -> None:
    """A schedule far longer or shorter than anyone's follow-up is likely to be in another unit."""
    longest, last, unit = found.rows.select((T - _ZERO).max()).item() or 0, found.planned[-1], found.clock.unit
    is_seen = found.rows.select(((T - _ZERO - last).abs() < last / 10).any()).item()
    died_before = (last >= DEATH - _ZERO).fill_null(False)
    all_died = "death" in found.rows and longest < last and found.rows.select(died_before.all()).item()
    if longest > 0 and not (found.by_name or is_seen or all_died) and not last / _MISFIT < longest < last * _MISFIT:
        warn(
            f"{option('visits')} was read in {unit}, so the schedule ends at {last:.3g} years, but the visits run to "
            f"{longest:.3g}. If it is in another unit, say so, as in {option('visits', [0, '6 months', '12 months'])}."
        )


def _unseen(rows: pl.DataFrame, targets: list[float]) -> pl.DataFrame:
    plan = pl.DataFrame({"slot": range(len(targets)), "planned": targets}, {"slot": pl.Int64, "planned": pl.Float64})
    every = rows.filter(PERSON.is_first_distinct() & _ZERO.is_not_null()).drop("slot").join(plan, how="cross")
    absent = every.join(rows.filter("taken"), on=["person", "slot"], how="anti")
    return absent.with_columns(t=_ZERO + pl.col("planned"), u=pl.lit(None, pl.Float64), unseen=True).select(
        rows.columns
    )


def _require_window(found: Visits, rules: Rules, targets: list[float]) -> None:
    if rules.window is None:
        return
    if found.by_name:
        raise UsageError(
            f"{option('window')} is for real times, and these visits have their planned ones. Leave it out."
        )
    if len(targets) < 2 and not found.has("start"):
        raise UsageError(
            f"{option('window')} needs times to lie round: give {option('visits')} or {option('horizon')}."
        )
    closest = min((b - a for a, b in itertools.pairwise(targets)), default=2)
    if rules.window > closest / 2 + TINY:
        raise UsageError(
            f"{option('window')} is {rules.window:.3g} years, which is more than halfway to the next planned time. "
            f"Give it a unit, as in {option('window', '14 days')}."
        )
