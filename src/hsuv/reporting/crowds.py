"""The report's people where they are, in Polars or in Spark. Only counts and sums are taken from them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import polars as pl

from hsuv.analysis import cluster, cluster_pairs, pairs, people
from hsuv.analysis.cluster import COUNT, SQUARES
from hsuv.analysis.rows import Study, has_weight, located
from hsuv.analysis.two_visits import VISITS, Extras
from hsuv.catalogue.valueset import ValueSet
from hsuv.frames import as_text
from hsuv.responses import decode
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses


def _holds(cells: pl.Series, wanted: object) -> pl.Series:
    return as_text(cells) == str(wanted).removesuffix(".0")


class Crowd(ABC):
    """A row per person: the groups, `w`, the extras, `usable`, and for each visit a row of the lookup table or null."""

    names: tuple[str, str]

    def __init__(self, study: Study, found: Sequence[Responses], extras: Extras) -> None:
        self.study, self.extras = study, extras
        self.visits = VISITS if study.time or len(found) > 1 else VISITS[:1]

    @abstractmethod
    def _counts(self, keys: Sequence[str]) -> pl.DataFrame: ...

    def counts(self, *keys: str) -> pl.DataFrame:
        """By group, `usable` and the keys: the COUNT, and the sums of the weights `w` and of their SQUARES."""
        table = self._counts(["usable", *keys]).with_columns(pl.col(COUNT).cast(pl.Int64))
        ones = pl.col(COUNT).cast(pl.Float64)
        return table if self.study.weights else table.with_columns(ones.alias("w"), ones.alias(SQUARES))

    @abstractmethod
    def totals(self, chosen: ValueSet, *keys: str) -> pl.DataFrame:
        """Of the usable people, by group and the keys: the COUNT, the weight `w`, and each visit's weighted utility."""

    @abstractmethod
    def sizes(self, ids: Sequence[str]) -> pl.DataFrame:
        """By group, how many different `people` are usable."""

    @abstractmethod
    def scored(self, chosen: ValueSet, only: Mapping[str, object]) -> Any:
        """A frame of the usable people whose extras hold these values, with the utilities `x` and `y`."""


class InPolars(Crowd):
    def __init__(self, study: Study, found: Sequence[Responses], extras: Extras) -> None:
        super().__init__(study, found, extras)
        if len(self.visits) == 1:
            rows = study.scan([*found[0].columns, *extras.columns.values()], extras.measures)
            schema = rows.collect_schema()
            carried = {key: decode.column(name) for key, name in extras.columns.items()}
            rows = rows.select(**study.kept(schema), **carried, before=located(found[0], schema, study.coding))
        else:
            paired = pairs.of_responses(study, list(found), extras)
            # Long data were joined in memory, and need not be joined again for each count.
            rows, self.names = (
                paired.rows.filter(~pl.col("stray")).collect().lazy() if study.time else paired.rows,
                paired.names,
            )
        size = found[0].instrument.size
        rows = rows.with_columns(pl.when(pl.col(visit) < size).then(visit).alias(visit) for visit in self.visits)
        is_complete = pl.all_horizontal(pl.col(*self.visits).is_not_null())
        tests = [is_complete, *(pl.col(key).is_not_null() for key in study.design)]
        tests += [has_weight(pl.col("w"))] * bool(study.weights)
        self._rows = rows.with_columns(usable=pl.all_horizontal(tests))

    def _counts(self, keys: Sequence[str]) -> pl.DataFrame:
        sums = [pl.col("w").sum(), (pl.col("w") ** 2).sum().alias(SQUARES)] if self.study.weights else []
        return self._rows.group_by(*self.study.groups, *keys).agg(pl.len().alias(COUNT), *sums).collect()

    def totals(self, chosen: ValueSet, *keys: str) -> pl.DataFrame:
        rows, weight = self._rows.filter("usable"), pl.col("w") if self.study.weights else pl.lit(1.0)
        rows = rows.with_columns(w=weight, **{visit: chosen.at(pl.col(visit)) * weight for visit in self.visits})
        sums = pl.len().cast(pl.Int64).alias(COUNT), pl.col("w", *self.visits).sum()
        return rows.group_by(*self.study.groups, *keys).agg(sums).collect()

    def sizes(self, ids: Sequence[str]) -> pl.DataFrame:
        usable = self._rows.filter("usable").group_by(*self.study.groups, "usable")
        return usable.agg(people=pl.struct(ids).hash().n_unique()).collect()

    def scored(self, chosen: ValueSet, only: Mapping[str, object]) -> Any:
        rows = self._rows.filter("usable")
        for key, wanted in only.items():
            values = rows.select(key).unique().collect().to_series()
            rows = rows.filter(pl.col(key).is_in(values.filter(_holds(values, wanted)).implode()))
        return rows.with_columns(x=chosen.at(pl.col("before")), y=chosen.at(pl.col("after")))


class InSpark(Crowd):
    def __init__(self, study: Study, found: Sequence[Responses], extras: Extras) -> None:
        super().__init__(study, found, extras)
        if len(found) > 1:
            people.warn_of_repeats(study, pairs.inputs_of(found))
        self._people = cluster_pairs.gather(study, found, extras)
        self.names = self._people.names
        tests = [f"{visit} IS NOT NULL" for visit in (*self.visits, *study.design)]
        tests += [f"coalesce(w > 0 AND {cluster.IS_FINITE.format('w')}, false)"] * bool(study.weights)
        self._frame = self._people.frame.filter("NOT stray").selectExpr("*", f"{' AND '.join(tests)} AS usable")

    def _counts(self, keys: Sequence[str]) -> pl.DataFrame:
        named = {name: f"`{name}`" for name in (*self.study.groups, *keys)}
        table = cluster.tally(self._frame, named, "w" if self.study.weights else None)
        return table.rename({cluster.WEIGHT: "w"}, strict=False)

    def totals(self, chosen: ValueSet, *keys: str) -> pl.DataFrame:
        weight = "w" if self.study.weights else "CAST(1 AS DOUBLE)"
        sums = {visit: f"sum({weight} * {self._people.utility(chosen, visit)})" for visit in self.visits}
        named = {name: f"`{name}`" for name in (*self.study.groups, *keys)}
        return cluster.aggregate(
            self._frame.filter("usable"), named, {COUNT: "count(*)", "w": f"sum({weight})", **sums}
        )

    def sizes(self, ids: Sequence[str]) -> pl.DataFrame:
        distinct = f"count(DISTINCT struct({', '.join(f'`{name}`' for name in ids)}))"
        keys = {name: name for name in (*self.study.groups, "usable")}
        return cluster.aggregate(self._frame.filter("usable"), keys, {"people": distinct})

    def scored(self, chosen: ValueSet, only: Mapping[str, object]) -> Any:
        cells = cluster.Cells(self._frame, only, Coding())
        frame = cells.frame.filter("usable")
        for key, wanted in only.items():
            frame = frame.filter(cells.where(key, partial(_holds, wanted=wanted)))
        utilities = (
            f"{self._people.utility(chosen, visit)} AS {name}" for visit, name in zip(VISITS, "xy", strict=True)
        )
        return frame.selectExpr(*(f"`{name}`" for name in self._frame.columns), *utilities)
