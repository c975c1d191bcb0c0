"""From wide data, named events or timed rows to a row per visit, with its time in years."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from hsuv.analysis import people
from hsuv.analysis.qalys import deaths, parts
from hsuv.analysis.qalys.visits import Planned, Visits
from hsuv.analysis.rows import By, Study, as_list, no_utility, number
from hsuv.errors import (
    ColumnError,
    DataError,
    UsageError,
    counted,
    listed,
    one_of,
    option,
    quoted,
    require_columns,
    unused,
    warn,
)
from hsuv.frames import kinds
from hsuv.instruments import families
from hsuv.responses import codes, dates, decode, times
from hsuv.responses.columns import complete_sets
from hsuv.responses.ids import IDS, TIMES, named_like
from hsuv.responses.names import fold
from hsuv.responses.times import Clock
from hsuv.responses.visits import years_named

_MOST_EVENTS = 50


@dataclass(frozen=True)
class Request:
    """The options of `qalys` that say where the visits are."""

    id: By
    time: str
    utility: str
    death: str | None
    start: str | float | None
    visits: Planned
    unit: str | None
    date_format: str | None
    # A start that is the same for all, in years, and whether it is a date.
    one_start: tuple[float, bool] | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            one_of("unit", self.unit, times.DAYS)
        dates.require_format(self.date_format)
        if self.visits is not None and (isinstance(self.visits, str) or not isinstance(self.visits, Iterable)):
            raise UsageError(
                f"{option('visits')} takes the planned times, as in {option('visits', [0, 0.5, 1])}, or the time of "
                f"each event or column, as in {option('visits', {'u0': 0, 'u12': 1})}."
            )

    @property
    def own_times(self) -> dict[str, str]:
        """The columns that hold one time per person."""
        return {key: name for key, name in (("death", self.death), ("start", self.start)) if isinstance(name, str)}


def _ask_about_the_scale(names: Sequence[str], utility: str) -> None:
    """A column of scores does not say which instrument it came from, but the columns beside it may."""
    present = [each for each in families() if complete_sets(names, each)]
    for each in families():
        if not each.makes_qalys and (present == [each] or fold(each.short_name) in fold(utility)):
            return warn(
                f"{quoted(utility)} looks like {each.short_name} scores, on which 0 is not dead. "
                "If so, these are years at the best state, and no QALYs."
            )
    return None


def read(study: Study, request: Request, shelf: parts.Shelf) -> Iterator[Visits]:
    """Long data that are not in memory may come in parts."""
    _ask_about_the_scale(study.names, request.utility)
    if isinstance(request.start, datetime.date) or (
        isinstance(request.start, str) and request.start not in study.names
    ):
        request = _with_one_start(request)
    if not isinstance(request.visits, Mapping):
        return _of_timed_rows(study, request, shelf)
    if request.time == "years" and any(name in study.names for name in request.visits):
        return iter([_of_columns(study, request, request.visits)])
    return _of_events(study, request, request.visits, shelf)


def _with_one_start(request: Request) -> Request:
    """A `start` that names no column may be a date, or a time such as "6 weeks"."""
    text = str(request.start)
    days = dates.readings(pl.Series([text])).row(0)
    if None not in days and len(set(days)) == 1:
        return replace(request, start=None, one_start=(days[0] / times.DAYS["years"], True))
    if re.fullmatch(r"-?[0-9.]+ ?[a-z]+", text):
        return replace(request, start=None, one_start=(times.duration("start", text), False))
    return request


def _of_timed_rows(study: Study, request: Request, shelf: parts.Shelf) -> Iterator[Visits]:
    time = _time_column(study, request)
    for cells, rows, sources in _cells(study, request, [time], [study.default(request.utility, "utility")], shelf):
        try:
            column = times.column(cells[time], request.date_format, study.coding, request.unit)
        except times.UnreadableTimeError as error:
            raise DataError(f"{error} {_advice_on_events(cells[time], request.unit)}") from None
        years, clock = times.on_one_clock(
            {"t": column, **_own_times(cells, request, study)}, request.unit, request.date_format
        )
        planned = () if request.visits is None else _planned(request.visits, clock.unit)
        yield _finished(Visits(rows.with_columns(**years), study, sources | {"t": time}, clock, planned), request)


def _of_events(study: Study, request: Request, events: Mapping[Any, Any], shelf: parts.Shelf) -> Iterator[Visits]:
    time, event_of = _time_column(study, request), dict[str, Any]()
    for cells, rows, sources in _cells(study, request, [time], [study.default(request.utility, "utility")], shelf):
        event_of = event_of or _events_held(study, time, events)
        names = cells.select(times.as_text(time, cells.schema[time]).alias("name")).to_series()
        held = _without_blanks(names.unique())
        is_named = names.is_in(held.implode()).fill_null(False)
        unplanned = is_named & ~names.is_in(list(event_of))
        if len(others := names.filter(unplanned & rows["u"].is_not_null()).unique(maintain_order=True)):
            raise DataError(
                f"Column {quoted(time)} also holds {listed(others)}, with utilities. In {option('visits')}, give each "
                f"its time, or no time to leave it out, as in {option('visits', {others[0]: None})}."
            )
        unit = request.unit or "years"
        years = {event: times.duration("visits", at, unit) for event, at in events.items() if at is not None}
        at = names.replace_strict(
            {text: years.get(event) for text, event in event_of.items()}, default=None, return_dtype=pl.Float64
        )
        timed = rows.with_columns(t=at, u=pl.when(at.is_not_null() | ~is_named).then("u"))
        yield _at_named_times(timed, cells, study, request, sources | {"t": time}, events)


def _without_blanks(names: pl.Series) -> pl.Series:
    return names.to_frame("name").filter(~decode.is_blank(pl.col("name")))["name"]


def _events_held(study: Study, time: str, events: Mapping[Any, Any]) -> dict[str, Any]:
    """The event that each text in the column stands for."""
    rows = study.scan([time])
    names = rows.select(times.as_text(time, rows.collect_schema()[time])).unique(maintain_order=True).collect()
    held = _without_blanks(names.to_series())
    event_of = {text: event for text in held.head(100 * _MOST_EVENTS) for event in events if times.is_same(text, event)}
    if absent := [event for event in events if event not in event_of.values()]:
        raise DataError(
            f"{option('visits')} names {listed(absent)}, which column {quoted(time)} never holds. "
            f"It holds {listed(held)}."
        )
    return event_of


def _of_columns(study: Study, request: Request, columns: Mapping[str, Any]) -> Visits:
    unused(f"on wide data, where {option('visits')} names the columns", utility=request.utility != "utility")
    require_columns(columns, study.names)
    dated = [at for at in columns.values() if isinstance(at, str) and at in study.names]
    if 0 < len(dated) < len(columns):
        raise UsageError(f"{option('visits')} must give every column a planned time, or every one a column of times.")
    cells, rows, sources = next(_cells(study, request, dated, list(columns)))
    cells = pl.concat([cells] * len(columns))
    if not dated:
        years = [times.duration("visits", at, request.unit or "years") for at in columns.values()]
        at = pl.Series(years, dtype=pl.Float64).gather(
            pl.int_range(len(rows), eager=True) * len(years) // max(len(rows), 1)
        )
        return _at_named_times(rows.with_columns(t=at), cells, study, request, sources, columns)
    size = len(cells) // len(columns)
    written = {
        f"t{n}": times.column(cells[name].head(size), request.date_format, study.coding) for n, name in enumerate(dated)
    }
    found, clock = times.on_one_clock(written | _own_times(cells, request, study), request.unit, request.date_format)
    rows = rows.with_columns(t=pl.concat(found.pop(key) for key in written), **found)
    return _finished(Visits(rows, study, sources | {"t": dated[0]}, clock), request)


def _at_named_times(
    rows: pl.DataFrame,
    cells: pl.DataFrame,
    study: Study,
    request: Request,
    sources: dict[str, str],
    named: Mapping[Any, Any],
) -> Visits:
    """Visits whose times the user gave. Dates of death count from the date of the start."""
    given, unit = [at for at in named.values() if at is not None], request.unit or "years"
    is_bare = any(not isinstance(at, str) or not at.strip()[-1:].isalpha() for at in given if at not in (0, "0"))
    clock = Clock("", unit, assumed=request.unit is None and is_bare)
    if own := _own_times(cells, request, study):
        # Here `unit` is first of all that of the planned times, so a column's name goes before it.
        is_stated = any(times.unit_named(each.name) for each in own.values())
        years, theirs = times.on_one_clock(own, None if is_stated else request.unit, request.date_format)
        if theirs.is_dates:
            if "start" not in years:
                raise UsageError(
                    f"The visits have planned times, and {quoted(theirs.name)} holds dates. "
                    f"Name the column of each person's date at time 0 with {option('start')}."
                )
            years = {key: each - years["start"] for key, each in years.items()}
        elif theirs.assumed and not is_bare:
            warn(f"Column {quoted(theirs.name)} was read as years. If it is not, pass {option('unit')}.")
        rows = rows.with_columns(**years)
    elif request.date_format is not None:
        raise UsageError(f"{option('date_format')} is for dates, and here there are none. Leave it out.")
    return _finished(Visits(rows, study, sources, clock, _planned(given, unit), by_name=True), request)


def _cells(
    study: Study, request: Request, timed: list[str], utilities: list[str], shelf: parts.Shelf | None = None
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame, dict[str, str]]]:
    """The columns as the user has them; a row for each row and column of utilities; and the user's names.

    Wide data have no `shelf`: they come whole, and without an id their rows are numbered.
    """
    ids = [study.default(name, "id") for name in as_list(request.id)]
    if ids == ["id"] and "id" not in study.names:
        if likely := named_like(study.names, IDS):
            raise ColumnError(
                f'There is no column "id". If {quoted(likely[0])} identifies a person, pass {option("id", likely[0])}.'
            )
        ids = ids if shelf else []
    if shelf and not ids:
        raise UsageError(f"{option('id')} must name the column that identifies a person.")
    if request.death:
        study = deaths.with_own_codes(study, request.death)
    scan = study.scan([*ids, *timed, *request.own_times.values()], utilities)
    schema = scan.collect_schema()
    own = {
        "id": people.person(ids, schema) if ids else pl.int_range(1, pl.len() + 1),
        **{f"id{n}": decode.column(name) for n, name in enumerate(ids) if len(ids) > 1},
        **{f"{key}_cell": decode.column(name) for key, name in request.own_times.items()},
        **study.kept(schema),
    }
    sources = {"id": ", ".join(ids) or "id"} | {f"id{n}": name for n, name in enumerate(ids) if len(ids) > 1}
    is_query = isinstance(study.data, kinds.Query)
    timed = [*timed, *request.own_times.values()]
    for cells, size in (
        parts.of_people(scan, own["id"], timed, shelf) if shelf and shelf.splits and is_query else [(scan.collect(), 0)]
    ):
        if cells.is_empty():
            raise DataError("There are no rows.")
        rows = pl.concat(cells.select(**own, u=_utilities(cells, name, study)) for name in utilities)
        if 0 < size < len(rows):
            rows = rows.with_columns(borrowed=pl.int_range(pl.len()) >= size)
        yield cells, rows, sources | request.own_times


def _utilities(cells: pl.DataFrame, name: str, study: Study) -> pl.Series:
    values, written = cells.select(number(name, cells.schema).alias("u")).to_series(), cells[name].alias("cell")
    if values.count() and cells.select(no_utility(pl.lit(values.drop_nulls())).any()).item():
        wrong = values.drop_nulls().to_frame().filter(no_utility(pl.col("u")))["u"].unique().sort()
        is_few = wrong.is_in(codes.USUAL).all() or (len(wrong) <= 3 and len(wrong) < values.drop_nulls().n_unique())
        advice = f"If that means missing, pass {study.coding.declaring([*map(codes.plain, wrong)])}."
        raise DataError(
            f"Column {quoted(name)} holds {', '.join(f'{each:g}' for each in wrong.head(3))}, which is no utility. "
            + (advice if is_few else "Name a column of utilities, which are at most 1, and not a VAS.")
        )
    if not written.dtype.is_numeric():
        words = written.cast(pl.String).filter(values.is_null()).to_frame().filter(~decode.is_blank(pl.col("cell")))
        if len(words):
            warn(
                f"Column {quoted(name)} holds {quoted(words['cell'][0])}, and in all {counted(len(words), 'cell')} "
                f"with no number, taken as missing visits. For a death, use {option('death')}; if it means missing, "
                f"pass {study.coding.declaring([words['cell'][0]])}."
            )
    return values


def _own_times(cells: pl.DataFrame, request: Request, study: Study) -> dict[str, times.Column]:
    readers = {"death": deaths.column, "start": times.column}
    return {
        key: readers[key](cells[name], request.date_format, study.coding, request.unit)
        for key, name in request.own_times.items()
    }


def _time_column(study: Study, request: Request) -> str:
    time = study.default(request.time, "years")
    if time != "years" or time in study.names:
        return time
    likely = [name for name in study.names if times.unit_named(name) or "date" in fold(name) or fold(name) in TIMES]
    likely = [name for name in likely if name not in request.own_times.values()]
    example = f" (such as {listed(likely, 3)})" if likely else ""
    if isinstance(request.visits, Mapping):
        raise ColumnError(
            f"{option('visits')} names {listed(request.visits)}, and no column has such a name. If they are events, "
            f"name their column with {option('time')}{example}. The columns are {listed(study.names, 20)}."
        )
    raise ColumnError(
        f'There is no column "years". Name the column of times, dates or events with {option("time")}{example}. '
        f"For a column per visit, give each its time in years, as in {option('visits', {'COLUMN': 0, 'OTHER': 0.5})}. "
        f"The columns are {listed(study.names, 20)}."
    )


def _advice_on_events(cells: pl.Series, unit: str | None) -> str:
    names = _without_blanks(cells.alias("name").cast(pl.String).unique(maintain_order=True)).head(_MOST_EVENTS)
    per_year = 1 / times.in_years(1, unit or "years")
    stated = {name: years_named(name) for name in names}
    example = {name: "..." if years is None else float(f"{years * per_year:.9g}") for name, years in stated.items()}
    return f"If they name events, give each its time in {unit or 'years'}, as in {option('visits', example)}."


def _planned(given: Iterable[Any], unit: str) -> list[float]:
    """Events may share a time, as the same visit in two arms does."""
    planned = sorted({times.duration("visits", at, unit) for at in given})
    if len(planned) < 2:
        raise UsageError(f"{option('visits')} needs two or more different times.")
    return planned


def _finished(found: Visits, request: Request) -> Visits:
    """Without the rows that only showed how times are written, and with a `start` that is one time for all."""
    if found.has("borrowed"):
        found = found.holding(found.rows.filter(~pl.col("borrowed")).drop("borrowed"))
    is_needed = found.planned or request.unit in (None, "years") or found.clock.form == times.WEEKS_OF_YEARS
    unused("on dates", unit=found.clock.is_dates and not is_needed)
    if request.one_start:
        start, is_date = request.one_start
    elif request.start is None or isinstance(request.start, str):
        return found
    else:
        start, is_date = times.duration("start", request.start, found.clock.unit), False
    if is_date != found.clock.is_dates:
        raise UsageError(f"{option('start')} must be a date if the times are dates, and else a number; or a column.")
    if not (found.rows["t"] > start).any():
        warn(
            f"No visit comes after {option('start')}. "
            f"If it is in another unit, say so, as in {option('start', '6 weeks')}."
        )
    return replace(found, rows=found.rows.with_columns(start=pl.lit(start, pl.Float64)))
