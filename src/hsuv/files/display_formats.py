"""SPSS, Stata and SAS store dates, times and padded ids as plain numbers. A column's display format says which."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable

import polars as pl

from hsuv.files.numbers import whole_if_whole

_DAY = 86_400
_SPSS_START, _1960 = datetime.datetime(1582, 10, 14), datetime.datetime(1960, 1, 1)
_UNIX = datetime.datetime(1970, 1, 1)
_EARLIEST, _LATEST = ((each - _UNIX).total_seconds() for each in (datetime.datetime.min, datetime.datetime.max))
# Each leap second came just before one of these months. Stata's %tC counts them.
_LEAPS = (
    *(197207, 197301, 197401, 197501, 197601, 197701, 197801, 197901, 198001, 198107, 198207, 198307, 198507),
    *(198801, 199001, 199101, 199207, 199307, 199407, 199601, 199707, 199901, 200601, 200901, 201207, 201507, 201701),
)

# Gives None where the numbers cannot be what the format says.
Reading = Callable[[pl.Series], pl.Series | None]


def _moments(start: datetime.datetime, seconds: float, *, as_dates: bool = False) -> Reading:
    def read(numbers: pl.Series) -> pl.Series | None:
        offset = (start - _UNIX).total_seconds()
        if not (numbers * seconds + offset).is_between(_EARLIEST, _LATEST).all():
            return None
        whole, part = (numbers * seconds).floor(), numbers * seconds % 1
        # A double holds SPSS's seconds since 1582 to about ten microseconds.
        times = ((whole + offset).cast(pl.Int64) * 10**6 + (part * 1e5).round().cast(pl.Int64) * 10).cast(
            pl.Datetime("us")
        )
        return times.dt.date() if as_dates and (times.dt.time() == datetime.time()).all() else times

    return read


def _with_leap_seconds(numbers: pl.Series) -> pl.Series | None:
    starts = [(datetime.datetime(each // 100, each % 100, 1) - _1960).total_seconds() for each in _LEAPS]
    passed = pl.Series([(start + count) * 1000 for count, start in enumerate(starts)]).search_sorted(numbers, "right")
    return _moments(_1960, 1e-3)(numbers - passed * 1000)


def _periods(in_a_year: int) -> Reading:
    """Stata's weeks, months, quarters and half years since 1960, as their first days."""

    def read(numbers: pl.Series) -> pl.Series | None:
        year, place = 1960 + numbers // in_a_year, numbers % in_a_year
        if not (year.is_between(1, 9999) & (numbers == numbers.floor())).all():
            return None
        if in_a_year == 52:
            return pl.select(pl.date(pl.lit(year), 1, 1) + pl.duration(weeks=pl.lit(place).cast(pl.Int64))).to_series()
        return pl.select(pl.date(pl.lit(year), pl.lit(1 + place * 12 // in_a_year), 1)).to_series()

    return read


def _clock(seconds: pl.Series) -> pl.Series | None:
    """Times of day; or durations, if any is negative or reaches 24 hours."""
    if not (seconds.abs() < 1e12).all():
        return None
    microseconds = (seconds * 1e6).round().cast(pl.Int64)
    if microseconds.is_between(0, _DAY * 10**6, closed="left").all():
        return (microseconds * 1000).cast(pl.Time)
    return microseconds.cast(pl.Duration("us"))


_SAS: dict[str, Reading] = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|EURDFDT|(?:[BE]|IS)8601D[NTXZ]": _moments(
        _1960, 1
    ),
    r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM\w+|(?:[BE]|IS)8601(?:T[MXZ]|LZ)": _clock,
    r"DATE|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ|YYQR)[BCDNPS]?|MONYY|YYMON|WEEKDAT[EX]|WORDDAT[EX]|JULIAN|NLDATE\w*"
    r"|EURDF(?:DD|DE|MY|WDX|WKX)|(?:[BE]|IS)8601DA|NENGO|MINGUO|YEAR|MONNAME|DOWNAME": _moments(
        _1960, _DAY, as_dates=True
    ),
}
_SPSS: dict[str, Reading] = {
    "DATETIME|YMDHMS": _moments(_SPSS_START, 1),
    "[DM]?TIME": _clock,
    "[AEJS]?DATE|MOYR|QYR|WKYR": _moments(_SPSS_START, 1, as_dates=True),
}
_STATA: dict[str, Reading] = {
    "%-?t?d.*": _moments(_1960, _DAY, as_dates=True),
    "%-?tc.*": _moments(_1960, 1e-3),
    "%-?tC.*": _with_leap_seconds,
    **{f"%-?t{letter}.*": _periods(count) for letter, count in {"w": 52, "m": 12, "q": 4, "h": 2}.items()},
}
_TIMES = {"sav": _SPSS, "por": _SPSS, "dta": _STATA, "sas7bdat": _SAS, "xport": _SAS}
_PADDED = re.compile(r"[NZ]([0-9]+)(?:\.0?)?|%0([0-9]+)\.0[fg]")


def time_reading(kind: str, format: str) -> Reading | None:
    name = format if kind == "dta" else re.sub(r"[0-9]*\.?[0-9]*$", "", format.upper())
    return next((read for pattern, read in _TIMES[kind].items() if re.fullmatch(pattern, name)), None)


def padded(numbers: pl.Series, format: str) -> pl.Series | None:
    """Whole numbers as text, if their format gives any of them a leading zero."""
    match, whole = _PADDED.fullmatch(format), whole_if_whole(numbers)
    if match is None or not whole.dtype.is_integer():
        return None
    text = whole.cast(pl.String).str.zfill(int(match[1] or match[2]))
    return text if text.str.contains("^0.").any() else None
