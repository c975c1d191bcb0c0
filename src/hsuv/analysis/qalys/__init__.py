"""QALYs: the area under each person's utility curve. sql/shared/qalys.sql takes the same steps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import polars as pl

from hsuv.analysis.qalys import areas, deaths, layout, order, parts, schedule, totals
from hsuv.analysis.qalys.visits import Planned, Rules, Visits
from hsuv.analysis.qalys.visits import rate as rate
from hsuv.analysis.rows import By, Study
from hsuv.errors import unused
from hsuv.responses.coding import Missing


def qalys(
    data: Any,
    *,
    id: By = "id",
    time: str = "years",
    utility: str = "utility",
    unit: str | None = None,
    start: str | float | None = None,
    horizon: float | str | None = None,
    death: str | None = None,
    before_death: str = "linear",
    discount: float = 0,
    missing_visit: str | None = None,
    max_gap: float | str | None = None,
    by: By = None,
    visits: Planned = None,
    window: float | str | None = None,
    date_format: str | None = None,
    missing: Missing = None,
    discounting: str = "continuous",
) -> pl.DataFrame:
    """Each person's QALYs, from a row per visit in any order, with straight lines between visits.

    id: the column, or columns, that identify a person.
    time: numbers, dates, or the names of events.
    unit: of numbers: years, months, weeks or days. By default the column's name tells it.
    start: a time, a date or a column at which the clock starts. By default it is the person's first visit.
    horizon: stop this many years after the start. By default, at the last visit or at death.
    death: a column with the time of death. Utility is 0 from then on. From the last visit it falls
        to 0 in a straight line, or with `before_death="hold"` stays level.
    discount: a yearly rate, applied from the start.
    discounting: "continuous"; or "yearly", in steps, so that the first year is not discounted.
    missing_visit: what to do at a visit with no utility, a gap of over `max_gap` years, or a long
        stretch before death: "exclude" the person, "interpolate", or "carry_forward" (which also
        reaches the horizon). With no rule, the person gets null and you get a warning.
    by: columns to keep, such as the trial arm. With stacked imputations, their number too.
    visits: the planned times, in `unit`. A list is the schedule of long data. A dict gives the time
        of each event, or for wide data of each column of utilities. A planned visit with no row is
        missing, and the last one is the default horizon.
    window: a visit this close to a planned time, to `start` or to the horizon is taken at that time.
        Like `horizon` and `max_gap`, it is in years or a text such as "14 days".
    date_format: "dmy", "mdy", "ymd", "excel" or a pattern, where the dates do not show their form.
    missing: codes that mean no utility or no death; or a dict of codes by column.

    The result has `qalys`, the `years` they cover, the `baseline` utility, how many visits or gaps
    were `bridged`, and how many of the person's rows were `left_out`, and why. Then come the
    `baseline_time` in years, what follow-up was `ended_by`, and what the `time_read_as`.

    >>> visits = pl.DataFrame({"id": 1, "months": [12, 0, 6], "utility": [0.9, 0.5, 0.7]})
    >>> round(qalys(visits, time="months")["qalys"].item(), 12)
    0.7
    >>> wide = pl.DataFrame({"id": [1], "u0": 0.5, "u6": 0.7, "u12": 0.9})
    >>> round(qalys(wide, visits={"u0": 0, "u6": 0.5, "u12": 1})["qalys"].item(), 12)
    0.7
    """
    rules = Rules.of(horizon, max_gap, window, discount, missing_visit, before_death, discounting)
    request = layout.Request(id, time, utility, death, start, visits, unit, date_format)
    return pl.concat(list(in_parts(Study(data, by=by, missing=missing), request, rules)))


def in_parts(study: Study, request: layout.Request, rules: Rules) -> Iterator[pl.DataFrame]:
    """The result of `qalys`, a range of people at a time. Every row has been checked before the first comes."""
    unused("without a column of deaths", before_death=bool(rules.kept_at_death) and request.death is None)
    gaps = pl.Series(dtype=pl.Float64)

    def prepared(found: Visits) -> Visits:
        found = order.by_person_and_time(found)
        found = deaths.checked(found)
        found = schedule.with_start_and_end(found, rules)
        found = schedule.at_planned_times(found, rules)
        if found.has("death") and not rules.max_gap:
            gaps.append(areas.longest_gaps(found))
        return found

    with closing(parts.Shelf()) as shelf:
        visits = parts.all_first(map(prepared, layout.read(study, request, shelf)), shelf)
        typical_gap, sums = pl.select(pl.lit(gaps).median()).item(), None
        for found in visits:
            sums = sums or totals.Totals(found, rules)
            yield sums.add(found, areas.of_stretches(found, rules, typical_gap))
    if sums:
        sums.ask()
