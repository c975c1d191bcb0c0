"""Which two visits to compare, and which of them is before."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv.analysis import people
from hsuv.analysis.rows import Study
from hsuv.errors import (
    ColumnError,
    DataError,
    UsageError,
    counted,
    listed,
    option,
    phrase,
    quoted,
    require_columns,
    unused,
    warn,
)
from hsuv.instruments import Instrument
from hsuv.responses import columns as response_columns
from hsuv.responses import decode, search, times
from hsuv.responses.columns import Responses
from hsuv.responses.names import fold
from hsuv.responses.visits import Order, order_of

VISITS = ("before", "after")
_MOST_TIMES = 10_000


@dataclass(frozen=True)
class Extras:
    """More columns to carry, by their inner names. The codes for all columns apply to the `measures`."""

    columns: Mapping[str, str]
    measures: Sequence[str] = ()


def require_long(study: Study) -> str:
    """The column of times."""
    if not study.ids or study.time is None:
        raise UsageError(f"Long data need both {option('id')} and {option('time')}.")
    require_columns([study.time], study.names)
    return study.time


def repeated(study: Study, count: int, first: object) -> DataError:
    return DataError(
        f"{counted(count, 'visit')} appear more than once, the first for "
        f"{', '.join(study.ids)}={quoted(str(first).removesuffix('.0'))}. "
        "Keep one row per person and time. If the rows are "
        f"imputations, add their number to {option('by')}; if episodes, add their column to {option('id')}."
    )


def _choosing(names: Sequence[str]) -> str:
    return phrase(python=", ", cli=" ", r=", ").join(map(option, VISITS, names))


def _taken(order: Order | None) -> list[str] | None:
    if order and not order.proven:
        first, second = order.names
        warn(
            f"{quoted(first)} was taken as before and {quoted(second)} as after, but their names do not prove it. "
            f"If that is right, pass {_choosing(order.names)}; if not, swap the two."
        )
    return order.names if order else None


def _by_categories(names: Sequence[str], categories: Sequence[str]) -> Order | None:
    """Ordered categories prove an order, unless they may only be in that of the alphabet."""
    by_name, ranked = order_of(names), [each for each in categories if each in names]
    if len(names) != 2 or len(ranked) != 2:
        return by_name
    if list(categories) in (sorted(categories), sorted(categories, key=str.casefold)):
        return by_name or Order(ranked, proven=False)
    if by_name is None or by_name.names == ranked:
        return Order(ranked, proven=True)
    return Order(by_name.names, proven=False) if by_name.proven else Order(ranked, proven=True)


def of_columns(study: Study, instrument: Instrument) -> list[Responses]:
    """In wide data, the responses before and after."""
    unused(
        f"on wide data, where {option('before')} and {option('after')} name the columns", columns=bool(study.columns)
    )
    given = [study.before, study.after]
    found: dict[str, Responses] = {}
    if any(each is None or (isinstance(each, str) and each not in study.names) for each in given):
        found = {each.visit: each for each in search.find(study.names, instrument)}
    if given == [None, None] and (names := _taken(order_of(list(found)))):
        return [found[name] for name in names]
    if None in given:
        raise ColumnError(
            f"Say which responses are {option('before')} and which {option('after')}: their columns, or one of the "
            f"visits found ({listed(found)}). For a row per person and visit, pass {option('id')} and {option('time')}."
        )
    by_name = {fold(visit): each for visit, each in found.items()}

    def chosen(each: Any, argument: str) -> Responses:
        visit = isinstance(each, str) and each not in study.names and (found.get(each) or by_name.get(fold(each)))
        return visit or response_columns.declared(each, instrument, argument)

    pair = list(map(chosen, given, VISITS))
    if pair[0].columns == pair[1].columns:
        raise UsageError(f"{option('before')} and {option('after')} name the same columns.")
    return pair


def vas_columns(names: Sequence[str]) -> list[str]:
    """Those that plainly hold the EQ VAS."""
    likely = [name for name in names if "vas" in fold(name)[-3:] or "eqvas" in fold(name) or fold(name)[:3] == "vas"]
    return [name for name in likely if "predict" not in fold(name) and "vasc" not in fold(name)]


def of_vas(study: Study) -> list[str]:
    """In wide data, the columns before and after."""
    found = vas_columns(study.names)
    if study.before is None and study.after is None and (names := _taken(order_of(found))):
        return names
    raise ColumnError(
        f"Name the columns of the EQ VAS with {option('before')} and {option('after')}"
        f"{f' (such as {listed(found)})' if found else ''}. For a row per person and visit, pass {option('id')} and "
        f"{option('time')}."
    )


def of_times(study: Study, time: str, inputs: Sequence[str]) -> list[list[str]]:
    """In long data, for each of the two visits, the texts of the time column that stand for it."""

    def held(rows: pl.LazyFrame) -> list[str]:
        texts = rows.select(text=times.as_text(time, rows.collect_schema()[time])).unique().head(_MOST_TIMES).collect()
        return texts.filter(~decode.is_blank(pl.col("text")))["text"].sort().to_list()

    present, given = held(study.tally([time])), [study.before, study.after]
    if not present:
        raise DataError(f"There are no rows with a time in {quoted(time)}.")
    if given == [None, None]:
        if len(present) > 2:
            rows = study.tally([time, *inputs])
            present = held(rows.filter(people.answered(inputs, rows.collect_schema(), study)))
        given = list(_taken(_by_categories(present, study.data.ordered_categories(time))) or given)
    texts = [[text for text in present if times.is_same(text, each)] for each in given]
    if None in given or (texts[0] and texts[0] == texts[1]):
        raise UsageError(
            f"Say which of the times in {quoted(time)} is {option('before')} and which {option('after')}: "
            f"{listed(present)}."
        )
    for each, found in zip(given, texts, strict=True):
        if not found:
            raise DataError(f"Column {quoted(time)} never holds {quoted(each)}. It holds {listed(present)}.")
    return texts
