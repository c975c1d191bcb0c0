"""Each person's two visits side by side in Spark: the twin of `pairs`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl

from hsuv.analysis import cluster, two_visits
from hsuv.analysis.cluster import Cells
from hsuv.analysis.rows import Study, number
from hsuv.analysis.two_visits import VISITS, Extras
from hsuv.catalogue.valueset import ValueSet
from hsuv.engines import sql
from hsuv.engines.interface import Plan, Task
from hsuv.errors import require_columns
from hsuv.responses import times
from hsuv.responses.columns import Responses


@dataclass(frozen=True)
class People:
    """A Spark frame of the groups, `w`, the extras, `stray`, and a value at each of the `visits`.

    A value is a utility; or a row of the lookup table, with null for responses that have none.
    """

    frame: Any
    visits: Sequence[str]
    names: tuple[str, str]
    query: sql.Query

    def utility(self, chosen: ValueSet, visit: str) -> str:
        return self.query.look_up([chosen], "0", visit)


def gather(study: Study, sources: Sequence[Responses] | Sequence[str], extras: Extras) -> People:
    """`sources` are the sets of responses or the columns of utilities: one for each visit, or one in long data."""
    sets = [each for each in sources if isinstance(each, Responses)]
    inputs = [name for each in sources for name in (each.columns if isinstance(each, Responses) else [each])]
    if study.time is not None:
        two_visits.require_long(study)
    names = [*study.shared, *study.ids, *filter(None, [study.time]), *inputs, *extras.columns.values()]
    require_columns(names, study.names)
    study.warn_of_real(extras.measures)
    cells = Cells(study.data.native, names, study.coding, extras.measures)
    query = sql.Query(cells.table, Plan([Task(each) for each in sets], study.coding))
    for name in [*filter(None, [study.weights]), *(() if sets else inputs)]:
        number(name, study.data.schema([name]))  # Refuse a column of another type.
    values = query.positions or list(map(cells.number, inputs))
    carried = dict(zip(study.groups, map(cells.cell, study.grouping), strict=True))
    carried |= {key: cells.person([name]) for key, name in study.design.items()}
    carried |= {"w": cells.number(study.weights)} if study.weights else {}
    carried |= {name: cells.cell(column) for name, column in extras.columns.items()}
    frame, labels = (
        cells.table.worked(query.stages),
        [each.name if isinstance(each, Responses) else each for each in sources],
    )
    if study.time is None:
        visits = dict(zip(VISITS, values, strict=False))
        return People(
            cluster.select(frame, carried | visits | {"stray": "false"}), list(visits), (labels[0], labels[-1]), query
        )
    first, second = two_visits.of_times(study, study.time, inputs)
    is_first, is_second = (cells.where(study.time, partial(_is_at, texts)) for texts in (first, second))
    own = {
        "id": cells.person(study.ids),
        "value": values[0],
        "later": f"CASE WHEN {is_first} THEN false WHEN {is_second} THEN true END",
        "answered": cells.answered(inputs),
    }
    return People(
        _side_by_side(study, cluster.select(frame, carried | own), carried), VISITS, (first[0], second[0]), query
    )


def _is_at(texts: list[str], cells: pl.Series) -> pl.Series:
    return cells.to_frame().select(times.as_text(cells.name, cells.dtype).is_in(texts)).to_series()


def _keys(study: Study, visits: Any) -> list[str]:
    """What tells people apart: the id, and with imputations a group too. Two answers at one visit are refused."""
    from pyspark.sql.functions import expr

    def twice(keys: list[str]) -> Any:
        return visits.filter("answered").groupBy(*keys, "later").count().filter("count > 1")

    keys = ["id"]
    count = twice(keys).count()
    if count and study.groups:
        kinds = visits.groupBy("id", "later").agg(
            *(expr(f"count(DISTINCT {name})").alias(name) for name in study.groups)
        )
        most = cluster.aggregate(kinds, {}, {name: f"max({name})" for name in study.groups})
        keys += [each.name for each in most if each.item() > 1]
        count = twice(keys).count()
    if count:
        raise two_visits.repeated(study, count, cluster.aggregate(twice(keys), {}, {"first": "min(id)"}).item())
    return keys


def _side_by_side(study: Study, rows: Any, carried: Mapping[str, str]) -> Any:
    from pyspark.sql.functions import expr

    placed = "id IS NOT NULL AND later IS NOT NULL"
    keys = _keys(study, rows.filter(placed))
    # Groups, weights and covariates are those of the first visit, or of the second where it has none.
    order = "2 * int(later) + int(NOT answered)"
    totals = {
        name: f"min_by(`{name}`, {order}) FILTER (WHERE `{name}` IS NOT NULL)" for name in carried if name not in keys
    }
    totals |= {
        visit: f"max(value) FILTER (WHERE later = {later} AND answered)"
        for visit, later in zip(VISITS, (False, True), strict=True)
    }
    both = rows.filter(placed).groupBy(*keys).agg(*(expr(total).alias(name) for name, total in totals.items()))
    kept = {name: f"`{name}`" for name in carried}
    strays = cluster.select(rows.filter(f"NOT ({placed})"), kept | dict.fromkeys(VISITS, "NULL") | {"stray": "true"})
    return cluster.select(both, kept | {visit: visit for visit in VISITS} | {"stray": "false"}).unionByName(strays)


def counts(study: Study, found: People, *more: str) -> pl.DataFrame:
    """How many people have each pair of values."""
    keys = {name: f"`{name}`" for name in (*study.groups, *study.design, *found.visits, *more)}
    table = cluster.tally(found.frame, keys, "w" if study.weights else None)
    return table.rename({cluster.WEIGHT: "w"}, strict=False)
