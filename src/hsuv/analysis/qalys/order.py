"""Each person's visits in time order, without the rows that are no visit."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from hsuv.analysis.qalys.visits import FIRST, PERSON, T, U, Visits
from hsuv.errors import DataError, listed, option, quoted, warn
from hsuv.responses import codes, times
from hsuv.responses.ids import IMPUTATIONS, named_like

_HAS_ID = pl.col("id").is_not_null()
_TWICE = (~FIRST & (T.shift() == T) & _HAS_ID).fill_null(False)
_DECADE = 10  # So many years, and so many times the usual follow-up, suggest a date such as 1970-01-01.
_USUAL_FOLLOW_UP = 2  # years. With no unit known, a longer span is more often months, weeks or days.


def by_person_and_time(found: Visits) -> Visits:
    """Adds `person`, a number; `first`, true at a person's first row; and `untimed`, if one had an empty row."""
    rows = _sorted(found.rows, ["id"])
    if repeated := rows.select(_TWICE.any()).item():
        # Stacked imputations repeat each visit, and then a person is an id within one of them.
        rows = _sorted(rows, ["id", *_varying(rows, found.study.groups, "id", "t")], "u")
    rows = _spread(found, rows)
    if repeated or rows["t"].has_nulls():
        no_time = T.is_null() & U.is_null() & ~FIRST
        rows = rows.with_columns(untimed=no_time.any().over(PERSON)).filter(~no_time & ~(_TWICE & U.is_null()))
    if repeated and len(twice := rows.filter(_TWICE)):
        found.refuse(twice, f"two rows at one time. Keep one utility per person and time. {_advice_on_repeats(found)}")
    found = found.holding(_within_their_days(rows) if found.clock.is_dates else rows)
    _require_belief(found)
    return found


def _sorted(rows: pl.DataFrame, keys: Sequence[str], *ties: str) -> pl.DataFrame:
    # Sorting by one key is quick, and leaves the sort by more with neighbours to compare.
    rows = rows.sort(keys[0], nulls_last=True).sort(*keys, "t", *ties, nulls_last=True)
    changes = (pl.col(key).ne_missing(pl.col(key).shift()) for key in keys)
    first = pl.any_horizontal(*changes, pl.int_range(pl.len()) == 0)
    return rows.with_columns(first=first).with_columns(person=FIRST.cum_sum().set_sorted())


def _varying(rows: pl.DataFrame, groups: Sequence[str], *within: str) -> list[str]:
    """The groups that take several values among rows that agree in other columns."""
    if not groups:
        return []
    varies = rows.filter(_HAS_ID).group_by(within).agg(pl.col(groups).drop_nulls().n_unique() > 1)
    return [name for name in groups if varies[name].any()]


def _spread(found: Visits, rows: pl.DataFrame) -> pl.DataFrame:
    """A person's group, death and start may stand in any one of their rows."""
    groups, own = found.study.groups, [key for key in ("death", "start") if found.has(key)]
    for name in _varying(rows, groups, "person"):
        column = found.study.grouping[groups.index(name)]
        warn(
            f"Column {quoted(column)} changes between some people's visits, and their first value was kept, which is "
            "right for a trial's arm or a covariate at baseline. If it "
            f"tells different people or periods apart, pass {option('id', [found.sources['id'], column])}."
        )
    for key in own:
        if len(clash := rows.filter(_HAS_ID & (pl.col(key).min() != pl.col(key).max()).over(PERSON))):
            hint = " It takes a time, and no flag for each visit" if key == "death" else ""
            found.refuse(clash, f"two different times of {key} in {found.name(key)}. Correct them.{hint}".rstrip("."))
    cells = [pl.col(f"{key}_cell").filter(pl.col(key).is_not_null()) for key in own if found.has(f"{key}_cell")]
    return rows.with_columns(
        each.first(ignore_nulls=True).over(PERSON) for each in (*map(pl.col, (*groups, *own)), *cells)
    )


def _within_their_days(rows: pl.DataFrame) -> pl.DataFrame:
    """A death or a start that has no time of day comes after, or at, a visit on that very day."""

    def days(years: pl.Expr) -> pl.Expr:
        return (years * times.DAYS["years"]).round(6)

    moved = []
    for key in {"death", "start"} & set(rows.columns):
        visits = pl.when(days(T).floor() == days(pl.col(key))).then(T)
        moved.append(pl.coalesce((visits.max() if key == "death" else visits.min()).over(PERSON), key).alias(key))
    return rows.with_columns(moved)


def _advice_on_repeats(found: Visits) -> str:
    names = named_like(found.study.names, IMPUTATIONS)
    by = option("by", [*found.study.grouping, names[0]]) if names and names[0] not in found.study.grouping else ""
    stacked = f"pass {by}" if by else f"add their number to {option('by')}"
    return f"If the rows are imputations, {stacked}; if episodes, add their column to {option('id')}"


def _usual_span(rows: pl.DataFrame) -> float:
    spans = rows.group_by(PERSON).agg(span=T.max() - T.min()).filter(pl.col("span") > 0)
    return float(spans["span"].quantile(0.5, "lower") or 0)


def _require_belief(found: Visits) -> None:
    """Refuse times that span more than a life, and ask about a unit that nothing proves."""
    clock, rows = found.clock, found.rows
    spans = pl.when(_HAS_ID).then(T - pl.when(FIRST).then(T).forward_fill())
    longest = rows.select(spans.max()).item() or 0
    where = f"in {quoted(clock.name)}" if clock.name else f"in {option('visits')}"
    suspects = []
    if longest > 1 and not clock.is_dates and not found.by_name:
        written = rows.lazy().select(t=(T / times.in_years(1, clock.unit)).round(6))
        suspects = [] if clock.name in found.study.coding.by_column else codes.undeclared(written, "t")
        suspects = [code for code in suspects if abs(float(code)) > 9]
    declare = found.study.coding.declaring(suspects or ["..."], clock.name)
    if longest > times.LONGEST_LIFE:
        fitting = [
            unit
            for unit in times.DAYS
            if longest / times.in_years(1, clock.unit) * times.in_years(1, unit) <= times.LONGEST_LIFE
        ]
        if clock.is_dates or suspects or not fitting:
            advice = f"If a time there means missing, pass {declare}; or correct it."
        else:
            advice = f"They were read as {clock.unit}: say which of {listed(fitting)} they are with {option('unit')}."
        who = found.who(rows.filter(spans > times.LONGEST_LIFE))
        raise DataError(f"The times {where} span {longest:,.0f} years for {who}. {advice}")
    if suspects:
        warn(
            f"Column {quoted(clock.name)} holds {', '.join(map(str, suspects))}, far from its other times, and this "
            f"was taken as a real time. If it means missing, pass {declare}."
        )
    elif longest > _DECADE and longest > _DECADE * (usual := _usual_span(rows)) > 0:
        warn(
            f"The times {where} span {longest:.3g} years for {found.who(rows.filter(spans == longest))}, and "
            f"{usual:.3g} for most people. If one of them is a placeholder or a code, pass {declare}."
        )
    if clock.assumed and (longest > _USUAL_FOLLOW_UP or (longest >= 1 and times.numbers_visits(clock.name))):
        events = "" if found.by_name else f" If they number the visits, give each its time with {option('visits')}."
        warn(
            f"The times {where} were taken as years, which gives up to {longest:.3g} years of follow-up. "
            f"Say which of {listed(times.DAYS)} they are with {option('unit')}.{events}"
        )
