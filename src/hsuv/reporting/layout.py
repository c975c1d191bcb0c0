"""How a report's data are laid out: one visit, two, or a series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from hsuv.analysis import by_visit, people
from hsuv.analysis.rows import Study
from hsuv.errors import DataError, UsageError, listed, option, quoted, spelled
from hsuv.instruments import Instrument
from hsuv.responses import columns as response_columns
from hsuv.responses import decode, search, times
from hsuv.responses.columns import Responses
from hsuv.responses.ids import sole_id, sole_time

_MOST_VISITS = 24


def recognised(study: Study, instrument: Instrument) -> tuple[Study, list[Responses] | None]:
    """Long data are recognised by their columns' names. Gives the one set of responses, if there are no pairs."""
    id, given = study.id or sole_id(study.names), [each for each in (study.before, study.after) if each is not None]
    if study.time is not None:
        return replace(study, id=id), None
    if given and (given[0] in study.names or len(response_columns.complete_sets(study.names, instrument)) != 1):
        return study, None
    found, time = search.find(study.names, instrument, study.columns), sole_time(study.names)
    if len(found) > 1:
        return study, None
    if (
        id
        and time
        and time not in study.grouping
        and study.tally([time]).select(decode.column(time).n_unique()).collect().item() > 1
    ):
        return replace(study, id=id, time=time), None
    return study, None if given else found


def _visits_held(study: Study, instrument: Instrument) -> dict[str, Responses]:
    given = (study.before, study.after)  # Where these are columns, there may be none to find.
    if study.time is None:
        if any(each is not None and (not isinstance(each, str) or each in study.names) for each in given):
            return {each.visit: each for each in response_columns.complete_sets(study.names, instrument)}
        return {each.visit: each for each in search.find(study.names, instrument)}
    responses = search.find(study.names, instrument, study.columns)[0]
    rows = study.tally([study.time, *responses.columns])
    schema = rows.collect_schema()
    texts = rows.filter(people.answered(responses.columns, schema, study)).select(
        text=times.as_text(study.time, schema[study.time])
    )
    found = texts.unique().head(_MOST_VISITS + 2).collect().filter(~decode.is_blank(pl.col("text")))
    return dict.fromkeys(found["text"].sort(), responses)


def _chosen(held: Sequence[str], visits: Any) -> list[str]:
    if isinstance(visits, str) or not isinstance(visits, Sequence) or not 2 <= len(visits) <= _MOST_VISITS:
        raise UsageError(f"{option('visits')} lists 2 to {_MOST_VISITS} visits in their order, not {spelled(visits)}.")
    found = [next((name for name in held if times.is_same(name, each)), None) for each in visits]
    if None in found:
        raise DataError(f"There is no visit {quoted(visits[found.index(None)])}. The visits are {listed(held, 20)}.")
    if len(set(found)) < len(found):
        raise UsageError(f"{option('visits')} names a visit twice.")
    return [name for name in found if name is not None]


def with_series(study: Study, instrument: Instrument, visits: Any) -> tuple[Study, dict[str, Responses]]:
    """Three or more visits in their order, or none. Unless two are named, the first and the last are compared."""
    held, is_named = _visits_held(study, instrument), study.before is not None or study.after is not None
    if visits is not None:
        order = _chosen(list(held), visits)
    elif not 3 <= len(held) <= _MOST_VISITS:
        return study, {}
    else:
        categories = study.data.ordered_categories(study.time) if study.time else ()
        order = by_visit.in_order(list(held), categories) or []
    if not order and not is_named:
        raise UsageError(
            f"The visits' names do not show their order: {listed(held, _MOST_VISITS)}. List them from first "
            "to last with "
            f"{option('visits')}, or name two with {option('before')} and {option('after')}."
        )
    if not is_named:
        study = replace(study, before=order[0], after=order[-1])
    return study, {name: held[name] for name in order} if len(order) > 2 else {}
