"""Each person's utility at each planned visit, and the means of those."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import polars as pl

from hsuv.analysis import describe
from hsuv.analysis.qalys import deaths, layout, order, parts, schedule
from hsuv.analysis.qalys.visits import PERSON, TINY, Planned, Rules, T, U, Visits
from hsuv.analysis.rows import MeanOfColumn, Study
from hsuv.errors import DataError, counted, listed, option, quoted, warn
from hsuv.responses import dates, decode, times
from hsuv.responses.coding import Missing
from hsuv.responses.visits import order_of, years_named

MOST_VISITS = 60
NO_UTILITY = "no utility at this visit"


@dataclass(frozen=True)
class Grid:
    """A row for each `person` and planned visit, which `slot` numbers from 0. `u` is 0 for the `dead`."""

    rows: pl.DataFrame
    found: Visits
    labels: list[str]

    @property
    def years(self) -> Sequence[float]:
        return self.found.planned


def grid(study: Study, request: layout.Request, window: float | str | None) -> Grid:
    """With no schedule, it is the times that the data hold."""
    rules = Rules.of(None, None, window, 0, None, "linear")
    found = next(layout.read(study, request, parts.Shelf(splits=False)))
    found = order.by_person_and_time(found.holding(_with_ids(found.rows)))
    found = deaths.checked(found if found.planned else replace(found, planned=_times_held(found)))
    found = schedule.at_planned_times(schedule.with_start_and_end(found, rules), rules)
    planned = pl.Series(found.planned, dtype=pl.Float64)
    slot = pl.lit(planned).search_sorted((T - pl.col("zero") - TINY).fill_null(0)).clip(0, len(planned) - 1)
    is_planned = ((pl.lit(planned).gather("slot") + pl.col("zero") - T).abs() <= TINY).fill_null(False)
    rows = found.rows.with_columns(slot=slot.cast(pl.Int64), dead=deaths.DEAD if found.has("death") else False)
    if len(others := rows.filter(~is_planned & U.is_not_null())):
        warn(
            f"{found.who(others)} has a utility at no planned time ({counted(len(others))} in all), and those were "
            f"left out. If visits came a little off their time, allow for it, as in {option('window', '14 days')}."
        )
    rows = rows.filter(is_planned).unique([PERSON, "slot"], keep="first", maintain_order=True)
    return Grid(rows.with_columns(u=pl.when("dead").then(0.0).otherwise(U)), found, _labels(found, request))


def _with_ids(rows: pl.DataFrame) -> pl.DataFrame:
    if rows["id"].has_nulls():
        if lost := rows.filter(pl.col("id").is_null())["u"].count():
            warn(f"{counted(lost)} with a utility and no id could not be used.")
        rows = rows.drop_nulls("id")
    if not rows["u"].count():
        raise DataError("No row has both an id and a utility.")
    return rows


def _times_held(found: Visits) -> list[float]:
    held = found.rows["t"].drop_nulls().unique().sort()
    starts_apart = found.has("start") and (found.rows["start"] != held.first()).any()
    if found.clock.is_dates or starts_apart or not 2 <= len(held) <= MOST_VISITS:
        raise DataError(
            f"The times in {found.name('t')} do not show the planned visits. Give those with {option('visits')}, as in "
            f"{option('visits', [0, '6 months', '12 months'])}, and a {option('window')} if visits came off their time."
        )
    return held.to_list()


def _labels(found: Visits, request: layout.Request) -> list[str]:
    unit = request.unit or "years" if found.by_name else found.clock.unit
    if isinstance(request.visits, Mapping) and found.by_name:
        at = {name: times.duration("visits", time, unit) for name, time in request.visits.items() if time is not None}
        return [" / ".join(str(name) for name in at if at[name] == years) for years in found.planned]
    return [f"{years / times.in_years(1, unit):.4g} {unit}" for years in found.planned]


def in_order(names: Sequence[str], categories: Sequence[str]) -> list[str] | None:
    """Visits in the order that their categories or their names prove, or None."""

    def compared(a: str, b: str) -> int:
        found = order_of([a, b])
        return (-1 if found.names[0] == a else 1) if found and found.proven else 0

    ordered = sorted(names, key=functools.cmp_to_key(compared))
    if all(compared(a, b) < 0 for place, a in enumerate(ordered) for b in ordered[place + 1 :]):
        return ordered
    is_alphabetical = list(categories) in (sorted(categories), sorted(categories, key=str.casefold))
    return (
        [each for each in categories if each in names]
        if set(names) <= set(categories) and not is_alphabetical
        else None
    )


def _of_events(study: Study, time: str, visits: Planned, death: str | None) -> tuple[Planned, bool]:
    """Events need no times, if their order is known and no one dies. Also says whether the times are real."""
    if isinstance(visits, Mapping | str) or time not in study.names or not _is_text(study, time):
        return visits, True
    rows = study.scan([time])
    texts = rows.select(name=times.as_text(time, rows.collect_schema()[time])).unique().head(MOST_VISITS + 2).collect()
    names = texts.filter(~decode.is_blank(pl.col("name")))["name"].sort().to_list()
    if dates.readings(pl.Series(names, dtype=pl.String)).select(pl.all().count()).row(0) != (0, 0, 0) or not any(
        map(_is_word, names)
    ):
        return visits, True
    given = None if visits is None else [str(each) for each in visits]
    if given is not None and not set(given) <= set(names):
        return visits, True
    stated = {name: years_named(name) for name in names}
    if given is None and None not in stated.values() and len(set(stated.values())) == len(names):
        return {name: f"{years} years" for name, years in stated.items()}, True
    if death is not None or len(names) > MOST_VISITS:
        return None, True  # The reader of times asks for them.
    if (ordered := given or in_order(names, study.data.ordered_categories(time))) is None:
        raise DataError(
            f"The names in {quoted(time)} do not show their order: {listed(names)}. List them in order with "
            f"{option('visits')}, or give each its time, as in {option('visits', {names[0]: '...'})}."
        )
    return dict.fromkeys(names) | {name: f"{place} days" for place, name in enumerate(ordered)}, False


def _is_word(name: str) -> bool:
    return any(map(str.isalpha, name))


def _is_text(study: Study, name: str) -> bool:
    return study.data.schema([name])[name] in (pl.String, pl.Categorical, pl.Enum)


def mean_by_visit(
    data: Any,
    *,
    time: str = "years",
    utility: str = "utility",
    death: str | None = None,
    visits: Planned = None,
    unit: str | None = None,
    start: str | None = None,
    window: float | str | None = None,
    date_format: str | None = None,
    missing: Missing = None,
    level: float = 0.95,
    **options: Unpack[MeanOfColumn],
) -> pl.DataFrame:
    """The mean utility at each visit, with the dead at 0, and how many people are `missing` there.

    The data and the options are those of `qalys`; `by` is usually the arm. With no `visits`, they are the times or
    the events that the data hold. `n` counts those with a utility and the `dead`. A person with no row at a visit is
    missing too, so `n` and `missing` always add up to the group's people.

    >>> rows = pl.DataFrame({"id": [1, 1, 2], "months": [0, 6, 0], "utility": [0.5, 0.8, 0.7], "died": [None, None, 2]})
    >>> mean_by_visit(rows, time="months", death="died").select("visit", "n", "dead", "missing", "mean").rows()
    [('0 months', 2, 0, 0, 0.6), ('6 months', 2, 1, 0, 0.4)]
    """
    study = replace(Study.of(data, options, MeanOfColumn), missing=missing)
    visits, is_timed = _of_events(study, study.default(time, "years"), visits, death)
    found = grid(
        study, layout.Request(study.id or "id", time, utility, death, start, visits, unit, date_format), window
    )
    rows = found.rows.with_columns(value=U).lazy()
    counted = study.split(rows, {NO_UTILITY: U.is_null()}, ["slot", "value", "dead"])
    counted.require_rows()
    keys = [*study.groups, "slot"]
    table, _ = describe.of_values(counted, counted.table, level, ["slot"])
    dead = counted.table.group_by(keys).agg(dead=pl.col("n").filter("dead").sum())
    absent = found.rows.group_by(keys).agg(missing=U.null_count().cast(pl.Int64))
    for other in (dead, table):
        absent = absent.join(other, on=keys, how="left", nulls_equal=True)
    if len(absent.filter((pl.col("dead") > 0) & (pl.col("missing") > 0))):
        warn(
            "At some visits there are both dead and missing people. Only the living can be missing, so the dead count "
            "for too much in those means, which are too low."
        )
    names = ("slot", "n", "dead", "missing", "mean", "sd", "se", "lower", "upper")
    result = counted.finish(absent.with_columns(pl.col("dead").fill_null(0)), *names, own="slot")
    place, slots = len(study.groups), result.to_series(len(study.groups))
    years = pl.Series("years", found.years if is_timed else [None] * len(found.years), pl.Float64).gather(slots)
    return result.replace_column(place, pl.Series("visit", found.labels).gather(slots)).insert_column(place + 1, years)
