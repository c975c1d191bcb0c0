"""Which of two visits came first, as far as their names show it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv.responses import dates
from hsuv.responses.times import UNITS_BY_WORD, in_years

_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_UNIT = "|".join(sorted(UNITS_BY_WORD, key=len, reverse=True))
_ELAPSED = re.compile(rf"(?<![\w.,])(?:(-?{_NUMBER}) ?({_UNIT})|({_UNIT}) ?(-?{_NUMBER}))(?![\w.,])")
_YEAR = r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])"
_SURGERY = r"(?:op|opq|oper\w*|surg\w*)"
# What each word says of a visit. The first that a name holds counts.
_STAGES = {
    "pre": r"pre|before|prior|pre(?:op\w*|surg\w*|test|treat\w*|intervention|discharge|baseline|screen\w*|dose)",
    "post": r"post|after|post(?:op\w*|surg\w*|test|treat\w*|intervention|discharge|baseline|screen\w*|dose)",
    "screening": r"(?<!re )screen\w*|scr|run in|enrol\w*",
    "baseline": r"baseline|base|bl",
    "admission": r"admission|intake|initial",
    "follow-up": r"follow\w*|fu",
    "discharge": r"discharge",
    "final": r"end of (?:study|trial)|final|exit|eos",
    "end": r"end|eot",
}
_LATE = ("post", "discharge", "follow-up", "end", "final")
_PROVEN = {
    *((early, late) for early in ("screening", "baseline", "admission") for late in (*_LATE, "elapsed")),
    ("screening", "baseline"),
}
# How visits usually run, where nothing proves it.
_USUAL = ("screening", "admission", "baseline", "pre", "", "post", "discharge", "elapsed", "end", "follow-up", "final")


@dataclass(frozen=True)
class Order:
    """Two names in time order. One that is not `proven` is only what such names usually mean."""

    names: list[str]
    proven: bool


@dataclass(frozen=True)
class _Visit:
    text: str
    stage: str
    # The time since some event, in years, and the unit in which it was written; below 0 for a time before it.
    elapsed: float | None
    unit: str | None
    # The other words, which name that event.
    rest: str

    @classmethod
    def of(cls, text: str) -> _Visit:
        stage = next((name for name, words in _STAGES.items() if re.search(rf"\b(?:{words})\b", text)), "")
        found = list(_ELAPSED.finditer(text))
        elapsed = unit = None
        if len(found) == 1:
            before, unit_after, unit_before, after = found[0].groups()
            unit = UNITS_BY_WORD[unit_after or unit_before]
            elapsed = in_years(_number(before or after), unit)
            # "2 weeks pre-op" counts back, and "day 28 pre-dose" does not.
            elapsed = -abs(elapsed) if stage == "pre" and before and "dose" not in text else elapsed
        rest = re.sub(r"\b(?:pre|post|before|after|prior to|follow\w* ?(?:up)?|fu\b)", "", _ELAPSED.sub("", text))
        return cls(text, stage, elapsed, unit, " ".join(re.sub(rf"\b{_SURGERY}\b", "op", rest).split()))

    @property
    def kind(self) -> str:
        if self.stage == "pre" and self.rest == "discharge":
            return "discharge"
        if self.stage == "pre" and self.rest.startswith(("screen", "baseline")):
            return "screening"
        if self.elapsed is None or self.stage == "baseline":
            return self.stage
        return "elapsed" if self.elapsed > 0 else "baseline" if self.elapsed == 0 else "screening"


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _tidied(name: str) -> str:
    """Lower-case words and numbers. A hyphen stays only where it is plainly a minus sign."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower().replace("−", "-")
    text = re.sub(r"(?<![\s_(])(?<!^)-|-(?![0-9])|(?<![0-9])[.,]|[.,](?![0-9])|[^\w.,-]|_", " ", text)
    return " ".join(re.sub(r"\barm [0-9]+\b", "", text).split())


def _by(names: Sequence[str], keys: Sequence[Any], *, proven: bool = True) -> Order | None:
    return None if keys[0] == keys[1] else Order(list(names if keys[0] < keys[1] else reversed(names)), proven)


def _of_numbers(names: Sequence[str]) -> Order | None:
    """1,500 is one and a half, or a thousand and a half. 12.2020 and 15122020 may be dates."""

    def otherwise(name: str) -> float:
        if re.fullmatch("-?[1-9][0-9]{0,2},[0-9]{3}", name):
            return float(name.replace(",", ""))
        date = re.fullmatch("(?:[0-9]{1,2}[.]|[0-3]?[0-9][0-3][0-9])((?:19|20)[0-9]{2})", name)
        return int(date[1]) * 1e9 + _number(name) if date else _number(name)

    order = _by(names, [_number(name) for name in names])
    return order if order == _by(names, [otherwise(name.strip()) for name in names]) else None


def _of_dates(names: Sequence[str], readings: pl.DataFrame) -> Order | None:
    orders = [_by(names, column.to_list()) for column in readings if not column.has_nulls()]
    return orders[0] if orders and all(each == orders[0] for each in orders) else None


def _of_numbered(names: Sequence[str], texts: Sequence[str]) -> Order | None:
    """Names that differ in their numbers alone, as T1 and T2 do, or Q4 2023 and Q2 2024."""
    years = [re.findall(_YEAR, text) for text in texts]
    if len(years[0]) == 1 and len(years[1]) == 1 and years[0] != years[1]:
        return _by(names, years)
    numbers = [[_number(each) for each in re.findall(rf"-?{_NUMBER}", text)] for text in texts]
    directions = {a < b for a, b in zip(*numbers, strict=True) if a != b}
    is_tenth = any(re.search(r"[0-9][.][0-9]+0\b", text) for text in texts)  # Visit 1.10 may follow 1.9.
    return _by(names, numbers, proven=len(directions) == 1 and not is_tenth)


def _of_elapsed(names: Sequence[str], a: _Visit, b: _Visit) -> Order | None:
    """Two times, which prove an order only if they count from one event."""
    first, second = a.elapsed or 0, b.elapsed or 0
    if a.unit != b.unit and abs(first - second) < 0.1 * abs(first):
        return None  # Four weeks and a month are one visit by two names.
    if (a.stage, a.rest) == (b.stage, b.rest):
        return _by(names, [first, second])
    smaller, larger = (a, b) if first < second else (b, a)
    if smaller.stage == larger.stage and not smaller.rest:
        return _by(names, [first, second], proven=False)
    # "Week 4 of follow-up" may come after week 12, where "3-month follow-up" names the third month.
    counts_from_start = (smaller.stage == "follow-up" and _ELAPSED.match(smaller.text)) or smaller.rest in (
        "op",
        "dose",
    )
    if smaller.stage in _LATE and larger.stage not in _LATE and not counts_from_start:
        return _by(names, [a is smaller, b is smaller], proven=False)
    if smaller.rest and not smaller.stage and not larger.stage:
        return None
    is_plain = not (smaller.stage or smaller.rest or larger.rest)
    return _by(names, [first, second], proven=is_plain and larger.stage in _LATE)


def _of_stages(names: Sequence[str], visits: Sequence[_Visit]) -> Order | None:
    a, b = visits
    if a.elapsed is not None and b.elapsed is not None and a.kind == b.kind and a.elapsed != b.elapsed:
        return _of_elapsed(names, a, b)
    if {a.stage, b.stage} == {"pre", "post"} and (a.rest == b.rest or not (a.rest and b.rest)):
        return _by(names, [a.stage == "post", b.stage == "post"])
    if "end" in (a.stage, b.stage) and {a.stage, b.stage} & {"post", "follow-up"}:
        return _by(names, [b.stage == "end", a.stage == "end"], proven=False)
    order = _by(names, [_USUAL.index(a.kind), _USUAL.index(b.kind)])
    if order is None:
        return None
    first, second = visits if order.names[0] == names[0] else reversed(visits)
    is_start = first.kind == "pre" and first.rest in ("", "op", "test", "treatment")
    proven = (first.kind, second.kind) in _PROVEN or (is_start and second.kind in (*_LATE, "elapsed"))
    is_known = {a.kind, b.kind, a.stage, b.stage} & {"screening", "baseline", "pre", "post", "follow-up"}
    return Order(order.names, proven and "screen" not in second.text) if proven or is_known else None


def _hyphen_may_be_minus(names: Sequence[str], words: str = "day|d") -> bool:
    """day-14 may lie before the start or after it. day-0 shows that the hyphen only joins."""
    found = [match[1] for name in names if (match := re.search(rf"(?<![a-z])(?:{words})-([0-9]+)", name.lower()))]
    return bool(found) and all(int(number) for number in found)


def order_of(names: Sequence[str]) -> Order | None:
    """The order of two visits, or None if their names give no hint of it.

    >>> order_of(["12m", "6 weeks"]), order_of(["12 months", "post-op"]).proven
    (Order(names=['6 weeks', '12m'], proven=True), False)
    """
    if len(names) != 2:
        return None
    if all(re.fullmatch(rf"\s*-?{_NUMBER}\s*", name) for name in names):
        return _of_numbers(names)
    if any(re.search("[0-9]{4}|[0-9][^0-9]+[0-9]", name) for name in names):
        readings = dates.readings(pl.Series(list(names), dtype=pl.String))
        if any(column.count() for column in readings):
            return _of_dates(names, readings)
    if _hyphen_may_be_minus(names):
        return None
    visits = [_Visit.of(_tidied(name)) for name in names]
    is_alike = len({re.sub(rf"-?{_NUMBER}", "#", visit.text) for visit in visits}) == 1
    if is_alike and (visits[0].elapsed is None or visits[0].rest != visits[1].rest):
        order = _of_numbered(names, [visit.text for visit in visits])
    else:
        order = _of_stages(names, visits)
    return Order(order.names, proven=False) if order and _hyphen_may_be_minus(names, "week|month|t") else order


def years_named(name: str) -> float | None:
    """The time that a visit's name states, in years: 0 for baseline, and 0.5 for 6_months_arm_1."""
    visit = _Visit.of(_tidied(name))
    if visit.elapsed is not None and not _hyphen_may_be_minus([name]):
        return visit.elapsed
    return 0.0 if visit.stage == "baseline" else None
