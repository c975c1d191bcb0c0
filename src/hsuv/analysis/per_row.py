"""Each row's level sum, level frequency or Paretian class, as new columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from hsuv.analysis import change, describe, pairs, two_visits
from hsuv.analysis.rows import Study, instrument_of, located
from hsuv.errors import ColumnError
from hsuv.instruments import Instrument, OfLevels
from hsuv.responses import search
from hsuv.responses.coding import Labels, Missing
from hsuv.responses.columns import Columns, Responses
from hsuv.scoring.plan import require_new


def _with_columns(
    study: Study, found: Sequence[Responses], made: Callable[[list[pl.Expr]], Mapping[str, pl.Expr]]
) -> Any:
    """`made` gets the rows of the lookup table for each set of responses. A query comes back as a Polars frame."""
    study.require_trust(found, per_row=True)
    rows = study.scan(name for responses in found for name in responses.columns)
    added = made([located(responses, rows.collect_schema(), study.coding) for responses in found])
    require_new(added, study.names)
    return study.data.with_expressions(added, rows.collect_schema().names())


def _of_levels(study: Study, system: Instrument, name: str, score: OfLevels) -> Any:
    found = search.find(study.names, system, study.columns)
    names = [name if len(found) == 1 else each.label(name) for each in found]
    return _with_columns(
        study, found, lambda places: {n: system.at(at, score) for n, at in zip(names, places, strict=True)}
    )


def level_sum(
    data: Any,
    instrument: Any,
    *,
    columns: Columns | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    name: str = "level_sum",
) -> Any:
    """Add the sum of each row's levels. The options are those of `score`.

    >>> level_sum(pl.DataFrame({"profile": [11223, None]}), "eq5d-3l")["level_sum"].to_list()
    [9, None]
    """
    system, study = (
        instrument_of(instrument),
        Study(data, columns=columns, missing=missing, first_level=first_level, labels=labels),
    )
    return _of_levels(study, system, name, describe.level_sum)


def level_frequency(
    data: Any,
    instrument: Any,
    *,
    columns: Columns | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    name: str = "level_frequency",
) -> Any:
    """Add how many of each row's dimensions are at level 1, 2 and so on. The options are those of `score`.

    >>> level_frequency(pl.DataFrame({"profile": [11223]}), "eq5d-3l")["level_frequency"].to_list()
    ['221']
    """
    system, study = (
        instrument_of(instrument),
        Study(data, columns=columns, missing=missing, first_level=first_level, labels=labels),
    )
    return _of_levels(study, system, name, lambda levels: describe.level_frequency(levels, system))


def pareto_class(
    data: Any,
    instrument: Any,
    *,
    before: Any = None,
    after: Any = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    name: str = "change",
) -> Any:
    """Add each row's class of `pareto_change`, in wide data, with `before_visit` and `after_visit`.

    >>> pareto_class(pl.DataFrame({"pre_profile": [21111], "post_profile": [11112]}), "eq5d-3l")["change"].item()
    'mixed'
    """
    system = instrument_of(instrument)
    study = Study(data, before=before, after=after, missing=missing, first_level=first_level, labels=labels)
    if before is None and after is None and len(search.find(study.names, system)) < 2:
        raise ColumnError("This needs wide data, with both visits' responses in each row. Reshape long data first.")
    found = two_visits.of_columns(study, system)

    def made(places: list[pl.Expr]) -> dict[str, pl.Expr]:
        complete = pl.max_horizontal(places) < system.size
        classes = pl.lit(pl.Series(change.CLASSES)).gather(pl.when(complete).then(change.pareto_class(system, *places)))
        visits = dict(zip(pairs.LABELS, (pl.lit(each.name) for each in found), strict=True))
        return {name: classes} | {label: text for label, text in visits.items() if label not in study.names}

    return _with_columns(study, found, made)
