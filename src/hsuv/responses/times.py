"""The one reader of times: numbers in some unit, or dates, as years."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal

import polars as pl

from hsuv.errors import ColumnError, DataError, UsageError, listed, option, quoted, spelled, warn
from hsuv.frames import decimal_numbers
from hsuv.responses import dates, decode
from hsuv.responses.coding import Coding

DAYS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0}
LONGEST_LIFE = 120  # years

_UNIT_WORDS = {
    "years": "y yr yrs year years jahr jahre",
    "months": "m mo mos mon mth mths month months monat monate mois",
    "weeks": "w wk wks week weeks woche wochen semaine semaines",
    "days": "d dy day days ady qsdy visitdy tag tage jour jours",
}
UNITS_BY_WORD = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_OTHER_MEANINGS = ("y", "m", "mon", "w", "d", "tag")
# The words that state a unit within a column's name, also where they are glued to another.
UNIT_PATTERNS = {
    unit: "|".join(word for word in words.split() if word not in _OTHER_MEANINGS)
    + f"|(?:study|visit|time|follow|followup|fu|surv|death){unit}?|{unit}[a-z]+"
    for unit, words in _UNIT_WORDS.items()
}
# A period, as in os_5yr or death_day90, is no unit.
PERIOD_PATTERN = "(?:^|[^a-z0-9])[0-9]+[ _-]?[a-z]+|(?:day|week|month|year)s?[ _-]?[0-9]+(?:$|[^a-z0-9])"
COUNTING_PATTERN = "visit|wave|round|period|cycle|timepoint|quarter|hour"
_MS_A_DAY = 86_400_000
EXCEL_1970 = 25_569
EXCEL_2100 = 73_051
_LAST_CALENDAR_YEAR = 3000
WEEKS_OF_YEARS = "years and weeks"
_SHORTEST_DATE = 10_100  # 010100
_YYYYMM = (190_001, 210_053)
_YYYYMMDD = (19_000_101, 21_001_231)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def in_years(number: float, unit: str) -> float:
    return number if unit == "years" else number * (DAYS[unit] / DAYS["years"])


def duration(name: str, value: object, unit: str = "years") -> float:
    """An option in years, from a number in `unit` or from a text such as "14 days"."""
    number: object = value
    if isinstance(value, str) and (
        match := re.fullmatch(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-z]*)\s*", value.lower())
    ):
        number, unit = float(match[1]), UNITS_BY_WORD.get(match[2], "") if match[2] else unit
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number) or not unit:
        raise UsageError(
            f'{option(name)} takes a number of {unit or "years"}, or a text such as "14 days", not {spelled(value)}.'
        )
    return in_years(float(number), unit)


def _words(name: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


def unit_named(name: str) -> str | None:
    """The unit that a column's name states.

    >>> [unit_named(name) for name in ("Months", "studyDay", "fu_wks", "time", "weekday", "os_5yr")]
    ['months', 'days', 'weeks', None, None, None]
    """
    words = _words(re.sub(PERIOD_PATTERN, " ", name, flags=re.I))
    units = [unit for unit, pattern in UNIT_PATTERNS.items() if any(re.fullmatch(pattern, word) for word in words)]
    return units[0] if len(units) == 1 else None


def numbers_visits(name: str) -> bool:
    """Whether a column's name suggests that it counts visits, or some other unit."""
    return any(re.match(COUNTING_PATTERN, word) for word in _words(name))


def as_text(name: str, dtype: pl.DataType) -> pl.Expr:
    """A column of visits as their names. A duration is named by its days, and a moment by its own zone's clock."""
    cells = decode.column(name)
    if dtype == pl.Duration:
        return (cells.dt.total_milliseconds() / _MS_A_DAY).cast(pl.String).str.strip_suffix(".0") + " days"
    decode.require_readable(name, dtype)
    if dtype == pl.Datetime:
        return cells.dt.replace_time_zone(None).cast(pl.String).str.replace(r"(?: 00:00:00)?[.]0+$", "")
    text = cells.cast(pl.String)
    return text.str.strip_suffix(".0") if dtype.is_float() else text


def is_same(text: str, given: object) -> bool:
    """Whether a visit's name in the data is the one that the user gave: 0.5 is also "0.50" and "0,5"."""

    def plain(name: object) -> float | str:
        if isinstance(name, bool):
            return str(name).lower()
        written = (
            f"{name / datetime.timedelta(1):g} days" if isinstance(name, datetime.timedelta) else str(name).strip()
        )
        if re.fullmatch(r"-?[0-9]+(?:[.,][0-9]+)?", written):
            return float(written.replace(",", "."))
        return re.sub(r"(?<=:[0-9]{2})(?:[.]0+)?(?:[+-][0-9]{2}:[0-9]{2})?$", "", written).removesuffix(" 00:00:00")

    return given is not None and plain(text.lower() if isinstance(given, bool) else text) == plain(given)


@dataclass(frozen=True)
class Column:
    """A column of times. Its `values` are numbers as written, days since 1970, or days that have passed.

    Written dates are not settled yet: `values` holds their texts, and `readings` what each may mean.
    """

    name: str
    kind: Literal["empty", "numbers", "dates", "durations"]
    values: pl.Series
    readings: pl.DataFrame | None = None
    form: str = "dates"
    # For moments in a time zone: the days by that zone's own clock.
    local: pl.Series | None = None


@dataclass(frozen=True)
class Clock:
    """How the times were read. `unit` is that of the numbers, and is `assumed` if nothing proved it."""

    name: str
    unit: str
    assumed: bool = False
    form: str | None = None

    @property
    def is_dates(self) -> bool:
        return self.form is not None

    def __str__(self) -> str:
        return self.form or (f"{self.unit} (assumed)" if self.assumed else self.unit)


class UnreadableTimeError(DataError):
    """A column holds words where times are needed."""


def column(cells: pl.Series, date_format: str | None, coding: Coding, unit: str | None = None) -> Column:
    """What kind of times a column holds. Every cell must be readable or blank."""
    name, dtype, cells = cells.name, cells.dtype, cells.alias("cells")
    if dtype in (pl.Date, pl.Datetime):
        has_zone = isinstance(dtype, pl.Datetime) and dtype.time_zone is not None
        local = pl.select(dates.days(pl.lit(cells).dt.replace_time_zone(None))).to_series() if has_zone else None
        return _unless_empty(Column(name, "dates", pl.select(dates.days(pl.lit(cells))).to_series(), local=local))
    if dtype == pl.Duration:
        return _unless_empty(Column(name, "durations", cells.dt.total_milliseconds() / _MS_A_DAY))
    decode.require_readable(name, dtype)
    if dtype.is_numeric():
        return _of_numbers(name, cells.cast(pl.Float64).fill_nan(None), date_format, coding, unit)
    text = cells.cast(pl.String)
    distinct = text.unique().to_frame().filter(~decode.is_blank(pl.col("cells"))).sort("cells")
    numbers = distinct.select(decimal_numbers(pl.col("cells"), pl.String())).to_series()
    if numbers.has_nulls() or distinct["cells"].str.contains(r"^\s*0[0-9]{5}(?:[0-9]{2})?\s*$").any():
        return _of_texts(name, text, distinct.to_series(), date_format, coding)
    values = text.replace_strict(distinct.to_series(), numbers, default=None, return_dtype=pl.Float64)
    return _of_numbers(name, values, date_format, coding, unit)


def _unless_empty(found: Column) -> Column:
    return found if found.values.count() else replace(found, kind="empty")


def _of_numbers(name: str, values: pl.Series, date_format: str | None, coding: Coding, unit: str | None) -> Column:
    if not values.count():
        return Column(name, "empty", values)
    if values.is_infinite().any():
        raise DataError(
            f"Column {quoted(name)} holds an infinite time. Correct it; or if it stands for none, pass "
            f"{coding.declaring(['infinity' if values.max() == float('inf') else '-infinity'], name)}."
        )
    if date_format == dates.EXCEL:
        return _of_excel(Column(name, "numbers", values))
    may_be_dates = values.ge(_YYYYMM[0]).any() and (values.is_between(*_YYYYMM) | values.is_between(*_YYYYMMDD)).any()
    if may_be_dates and (unit or unit_named(name)) == "weeks" and values.is_between(*_YYYYMM).all():
        mondays = (values.cast(pl.Int64).cast(pl.String) + "1").str.to_date("%G%V%u", strict=False)
        if mondays.count() == values.count():
            return Column(name, "dates", mondays.cast(pl.Float64), form=WEEKS_OF_YEARS)
    if may_be_dates or "%" in (date_format or "") or (date_format and values.ge(_SHORTEST_DATE).any()):
        text = values.cast(pl.String).str.strip_suffix(".0")
        return _of_texts(name, text, text.drop_nulls().unique().sort(), date_format, coding)
    return Column(name, "numbers", values)


def _of_excel(found: Column) -> Column:
    return Column(found.name, "dates", found.values - EXCEL_1970, form="Excel dates")


def _with_excel_dates(columns: Mapping[str, Column]) -> dict[str, Column]:
    """Numbers such as 44230 are Excel's dates, if the name of one such column says date."""
    serials = {
        key: each
        for key, each in columns.items()
        if each.kind == "numbers" and each.values.is_between(EXCEL_1970, EXCEL_2100).any()
    }
    words = [word for each in serials.values() for word in _words(each.name)]
    if not any(word.startswith(("date", "datum")) or word.endswith("date") or word == "dt" for word in words):
        return dict(columns)
    return {**columns, **{key: _of_excel(each) for key, each in serials.items()}}


def _of_texts(name: str, text: pl.Series, distinct: pl.Series, date_format: str | None, coding: Coding) -> Column:
    readings = dates.readings(distinct, dates.pattern_for(distinct, date_format))
    readings = readings.with_columns(text=distinct)
    unread = readings.filter(pl.coalesce(dates.ORDERS).is_null())["text"]
    if len(unread) == len(distinct) and len(words := unread.filter(unread.str.contains(r"[^0-9.,+\s-]"))):
        is_mostly_words = 2 * len(words) > len(distinct) and not words.str.contains(r"[0-9]+[-/.][0-9]+[-/.]").all()
        if is_mostly_words:
            raise UnreadableTimeError(f"Column {quoted(name)} holds {listed(words, 3)}, and these are no times.")
        unread = words
    if len(unread):
        raise DataError(
            f"Column {quoted(name)} holds {quoted(unread[0])}. Times are all numbers, or all dates such as 2026-01-31 "
            f"or 31 Jan 2026. Correct it, or give the dates' form, as in {option('date_format', 'dmy')}. "
            f"If it means missing, pass {coding.declaring([unread[0]], name)}."
        )
    return Column(name, "dates", text, readings)


def _order(written: Sequence[Column], date_format: str | None) -> tuple[str, bool]:
    """The one order of day, month and year that fits every date, and whether any date depends on it."""
    cells = pl.concat(
        each.readings.with_columns(name=pl.lit(each.name)) for each in written if each.readings is not None
    )
    matters = not all(cells[order].equals(cells["dmy"]) for order in dates.ORDERS)
    allowed = [date_format] if date_format in dates.ORDERS else dates.ORDERS
    fitting = [order for order in allowed if not cells[order].has_nulls()]
    if not fitting:
        misfits = [cells.filter(pl.col(order).is_null()).row(0, named=True) for order in allowed[:2]]
        faults = [
            f"{quoted(row['text'])} in {quoted(row['name'])} is no date with the {_ORDER_NAMES[order]}"
            for row, order in zip(misfits, allowed, strict=False)
        ]
        fix = f"Check {option('date_format')}." if len(allowed) == 1 else "Write all the dates in one form."
        raise DataError(f"{', and '.join(faults)}. {fix}")
    if len(doubtful := cells.filter(pl.min_horizontal(fitting) != pl.max_horizontal(fitting))):
        row = doubtful.row(0, named=True)
        choices = [f"if it is {dates.shown(row[order])}, pass {option('date_format', order)}" for order in fitting]
        raise DataError(
            f"Column {quoted(row['name'])} holds {quoted(row['text'])}, and no date shows which part is the day: "
            f"{'; '.join(choices)}."
        )
    return fitting[0], matters


def _settled(columns: Mapping[str, Column], date_format: str | None) -> dict[str, Column]:
    written = [each for each in columns.values() if each.readings is not None]
    if not written:
        return dict(columns)
    order, matters = _order(written, date_format)
    form = f"dates, {_ORDER_NAMES[order]}" if matters else "dates"

    def settled(each: Column) -> Column:
        if each.readings is None:
            return each
        days = each.values.replace_strict(each.readings["text"], each.readings[order], default=None)
        return Column(each.name, "dates", days, form=form)

    return {key: settled(each) for key, each in columns.items()}


def on_one_clock(
    columns: Mapping[str, Column], unit: str | None, date_format: str | None
) -> tuple[dict[str, pl.Series], Clock]:
    """Columns of times in years: all dates, or none. The first is the one that the clock is named for."""
    columns = _settled(columns if unit or date_format else _with_excel_dates(columns), date_format)
    filled = [each for each in columns.values() if each.kind != "empty"] or [next(iter(columns.values()))]
    first = filled[0]
    if len({each.kind == "dates" for each in filled}) > 1:
        names = " and ".join(quoted(each.name) for each in filled)
        raise ColumnError(
            f"{names} must all be dates or all be numbers. Convert them; or if the numbers are Excel's "
            f"dates, pass {option('date_format', dates.EXCEL)}."
        )
    if first.kind == "dates":
        form = max((each.form for each in filled), key=len)
        # A date with no zone is a day of the zone that the other columns are in.
        is_mixed = any(each.local is None for each in filled)
        days = {
            key: each.local if is_mixed and each.local is not None else each.values for key, each in columns.items()
        }
        years = {key: each.cast(pl.Float64) / DAYS["years"] for key, each in days.items()}
        return years, Clock(first.name, unit or "years", form=form)
    if date_format is not None and first.kind != "empty":
        raise UsageError(f"{option('date_format')} is for dates, and {quoted(first.name)} holds none. Leave it out.")
    stated = [found for each in filled if each.kind != "durations" and (found := unit_named(each.name))]
    clock = Clock(
        first.name,
        unit or next(iter(stated), "years"),
        assumed=unit is None and first.kind == "numbers" and unit_named(first.name) is None,
    )
    years = {key: _numbers_in_years(each, unit, clock) for key, each in columns.items()}
    return years, clock


def _numbers_in_years(found: Column, unit: str | None, clock: Clock) -> pl.Series:
    if found.kind != "numbers":
        return found.values.cast(pl.Float64) / DAYS["years"]
    named = unit_named(found.name)
    if unit and found.name != clock.name and named not in (None, unit, unit_named(clock.name)):
        warn(
            f"Column {quoted(found.name)} was read as {unit}, as {option('unit')} says, though its name says {named}. "
            "Convert it if so."
        )
    own = unit or named or clock.unit
    typical = abs(float(found.values.drop_nulls().head(1001).quantile(0.5) or 0))
    if found.name == clock.name and unit in (None, "years") and in_years(typical, own) > _LAST_CALENDAR_YEAR:
        is_serial = typical < EXCEL_2100
        advice = (
            f"If they count days, as dates in Excel, SAS and Stata do, pass {option('unit', 'days')}."
            if is_serial
            else f"If they are dates, give their form or pattern, such as {option('date_format', 'dmy')}."
        )
        raise DataError(
            f"Column {quoted(found.name)} holds numbers such as {typical:.0f}, which are no {own}. {advice}"
        )
    return found.values if own == "years" else found.values * in_years(1, own)
