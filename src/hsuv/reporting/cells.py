"""How a row of results becomes a cell: its text on the page, and the same figures for a spreadsheet."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

HIDDEN, ROUNDED, UNDEFINED = "*", "≈", "–"
Row = Mapping[str, Any]
Value = int | float | str | None


@dataclass(frozen=True)
class Cell:
    """Each of the `values` has a column in a spreadsheet, under the cell's heading and its own."""

    text: str
    values: Mapping[str, Value]
    is_number: bool = True


Column = Callable[[Row], Cell]


def fixed(value: float, decimals: int) -> str:
    """With a true minus sign, and none before a zero."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def percent(share: float, decimals: int) -> str:
    """What is neither none nor all is never rounded to those."""
    least = 10.0**-decimals
    if 0 < 100 * share < least / 2:
        return f"<{fixed(least, decimals)}%"
    if 1e-9 < 100 * (1 - share) < least / 2:
        return f">{fixed(100 - least, decimals)}%"
    return f"{fixed(100 * share, decimals)}%"


def between(row: Row, decimals: int) -> str:
    """An interval, or nothing if there is none."""
    return "" if row["lower"] is None else f"{fixed(row['lower'], decimals)} to {fixed(row['upper'], decimals)}"


def _kept(value: float | None, decimals: int) -> Value:
    return None if value is None else round(value, decimals) + 0 if decimals else round(value)


def words(name: str) -> Column:
    return lambda row: Cell(text := "" if row[name] is None else str(row[name]), {"": text}, is_number=False)


def number(name: str, decimals: int = 0, *, absent: str = UNDEFINED) -> Column:
    def cell(row: Row) -> Cell:
        if row[name] is None:
            return Cell(absent, {"": HIDDEN if absent == HIDDEN else None})
        return Cell(fixed(row[name], decimals), {"": _kept(row[name], decimals)})

    return cell


def with_range(name: str, decimals: int, ends: tuple[str, str] = ("lower", "upper")) -> Column:
    """An estimate, with its interval or its quartiles."""

    def cell(row: Row) -> Cell:
        span = between({"lower": row[ends[0]], "upper": row[ends[1]]}, decimals)
        text = number(name, decimals)(row).text + (f" ({span})" if span else "")
        parts = zip(("", "from", "to"), (name, *ends), strict=True)
        return Cell(text, {part: _kept(row[each], decimals) for part, each in parts})

    return cell


def share(name: str, decimals: int) -> Column:
    def cell(row: Row) -> Cell:
        if row[name] is None:
            return Cell(HIDDEN, {"%": HIDDEN})
        return Cell(percent(row[name], decimals), {"%": _kept(100 * row[name], decimals)})

    return cell


def count(decimals: int) -> Column:
    """From `n`, or else the round number `about`; with its `share`."""

    def cell(row: Row) -> Cell:
        if row["share"] is None:
            return Cell(HIDDEN, {"": HIDDEN, "%": HIDDEN, "rounded": None})
        n, mark = (row["about"], ROUNDED) if row["n"] is None else (row["n"], "")
        places = 0 if mark else decimals
        values = {"": n, "%": _kept(100 * row["share"], places), "rounded": "yes" if mark else None}
        return Cell(f"{mark}{n:,} ({percent(row['share'], places)})", values)

    return cell
