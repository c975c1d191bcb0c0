"""Dates as people write them. sql/shared/visits.sql reads the same forms."""

from __future__ import annotations

import re

import polars as pl

from hsuv.errors import UsageError, option, quoted
from hsuv.responses import decode

ORDERS = ("dmy", "mdy", "ymd")
EXCEL = "excel"

_MONTH_NAMES = "January February March April May June July August September October November December"
MONTHS = {
    name: str(number) for number, full in enumerate(_MONTH_NAMES.lower().split(), 1) for name in (full, full[:3])
} | {"sept": "9"}
_NAMED_TIME = (
    "[ t:,]+(?<hour>[0-9]{1,2}):(?<minute>[0-5][0-9])(?::(?<second>[0-6][0-9](?:[.][0-9]+)?))?"
    " ?(?<half>[ap]m)? ?(?:z|utc|gmt|(?<sign>[+-])(?<zone_hour>[0-9]{2}):?(?<zone_minute>[0-9]{2})?)?$"
)
_WITH_TIME = f"^(?<date>.*?)(?:{_NAMED_TIME}|$)"
TIME_OF_DAY = re.sub("[?]<[a-z_]+>", "?:", _NAMED_TIME)
_PARTS = {
    "YYYY": "(?<year>[0-9]{4})",
    "YY": "(?<year>[0-9]{4}|[0-9]{2})",
    "MM": "(?<month>[0-9]{2})",
    "DD": "(?<day>[0-9]{2})",
    "M": "(?<month>[0-9]{1,2})",
    "D": "(?<day>[0-9]{1,2})(?:st|nd|rd|th)?",
    "NAME": "(?<month>[a-z]{3,9})",
    "/": "[-/., ]+",
    "/?": "[-/., ]*",
}
_PLAIN = ("YYYY / M / D", "YYYY MM DD", "D /? NAME /? YY", "NAME /? D / YY", "YYYY / NAME / D")
_BY_ORDER = {"dmy": "D / M / YY", "mdy": "M / D / YY", "ymd": "YY / MM / DD"}
_WHOLE_MONTHS = ("YYYY /? MM", "M / YYYY", "NAME /? YYYY")
_LAST_CENTURY_FROM = 69  # for a year of two digits, as POSIX has it
_SECONDS_A_DAY = 86_400


def require_format(date_format: object) -> None:
    if date_format not in (None, EXCEL, *ORDERS) and not (isinstance(date_format, str) and "%" in date_format):
        raise UsageError(
            f'{option("date_format")} is "dmy", "mdy", "ymd", "excel" or a pattern such as "%d%m%Y", '
            f"not {quoted(date_format)}."
        )


def days(moments: pl.Expr) -> pl.Expr:
    """Dates, or dates with times, as days since 1970."""
    return moments.dt.epoch("ms") / (_SECONDS_A_DAY * 1000)


def _day(text: pl.Expr, form: str) -> pl.Expr:
    pattern = "".join(_PARTS[part] for part in form.split())
    parts = text.str.extract_groups(f"^{pattern}$").struct
    year = parts.field("year")
    century = pl.when(year.cast(pl.Int32) < _LAST_CENTURY_FROM).then(pl.lit("20")).otherwise(pl.lit("19"))
    written = pl.concat_str(
        pl.when(year.str.len_bytes() == 2).then(century + year).otherwise(year),
        parts.field("month").replace(MONTHS),
        parts.field("day") if "<day>" in pattern else pl.lit("1"),
        separator="-",
    )
    return written.str.to_date("%Y-%m-%d", strict=False).cast(pl.Float64)


def _time_of_day(parts: pl.Expr) -> pl.Expr:
    """As a share of a day, in UTC if a zone is given."""
    hour, minute, second, zone_hour, zone_minute = (
        parts.struct.field(name).cast(pl.Float64).fill_null(0)
        for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    half, sign = parts.struct.field("half"), parts.struct.field("sign")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    zone = (zone_hour * 60 + zone_minute) * pl.when(sign == "-").then(-1).otherwise(1)
    return pl.when(hour <= 24).then(((hour * 60 + minute - zone) * 60 + second) / _SECONDS_A_DAY)


def pattern_for(texts: pl.Series, date_format: str | None) -> str | None:
    """The user's pattern; or for dates of digits alone, such as 030221, the one that their order gives."""
    if date_format not in ORDERS:
        return date_format if "%" in (date_format or "") else None
    for digits, year in (("{5,6}", "%y"), ("{7,8}", "%Y")):
        if texts.str.contains(rf"^\s*[0-9]{digits}\s*$").all():
            return "".join({"d": "%d", "m": "%m", "y": year}[part] for part in date_format)
    return None


def readings(texts: pl.Series, pattern: str | None = None) -> pl.DataFrame:
    """Each text as days since 1970, or null, under each order of day, month and year.

    A month alone stands for its first day, but only where no text names a day.

    >>> readings(pl.Series(["2/1/1970", "3 Jan 1970"])).rows()
    [(1.0, 31.0, None), (2.0, 2.0, 2.0)]
    """
    parts, date = pl.col("parts"), pl.col("parts").struct.field("date")
    cells = texts.to_frame("text").with_columns(parts=decode.normal(pl.col("text")).str.extract_groups(_WITH_TIME))
    cells = cells.with_columns(plain=pl.coalesce(_day(date, form) for form in _PLAIN), time=_time_of_day(parts))
    own = _by_pattern(cells["text"], pattern) if pattern else pl.lit(None, pl.Float64)
    found = cells.select(
        pl.coalesce(own, pl.coalesce("plain", None if pattern else _day(date, form)) + pl.col("time")).alias(order)
        for order, form in _BY_ORDER.items()
    )
    if any(column.count() for column in found):
        return found
    return cells.select(pl.coalesce(_day(date, form) for form in _WHOLE_MONTHS).alias(order) for order in ORDERS)


def _by_pattern(texts: pl.Series, pattern: str) -> pl.Expr:
    # As a number, 03022021 has lost its first digit.
    whole = decode.trimmed(pl.lit(texts)).str.replace(r"^([0-9]{5}|[0-9]{7})$", "0$1")
    try:
        return pl.lit(pl.select(days(whole.str.to_datetime(pattern, strict=False))).to_series())
    except pl.exceptions.PolarsError as error:
        raise UsageError(
            f"{option('date_format', pattern)} is no pattern of a date. Use %d, %m and %Y for day, month and year."
        ) from error


def shown(day: float) -> str:
    """A day since 1970, in a form that no one can misread."""
    date = pl.Series([int(day // 1)]).cast(pl.Date)
    return f"{date.dt.day().item()} {_MONTH_NAMES.split()[date.dt.month().item() - 1]} {date.dt.year().item()}"
