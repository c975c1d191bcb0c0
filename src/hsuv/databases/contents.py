"""What goes into a database: the catalogue, and the lookup tables as lists."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv.catalogue import resolve, shipped
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import ValueSetError, quoted
from hsuv.mapping import dsu_store

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Contents:
    sets: list[ValueSet]
    dsu: list[dsu_store.Table]

    @classmethod
    def of(cls, value_sets: Any, *, with_shipped: bool, dsu: bool) -> Contents:
        """The chosen sets, or all the shipped ones, each with its crosswalk."""
        chosen = [] if value_sets is None else resolve.several(value_sets)
        for each in chosen:
            if each.id.lower().partition("+")[0] in shipped.paths():
                own = resolve.by_id(each.id)
                if each.instrument != own.instrument or not each.utilities.equals(own.utilities):
                    raise ValueSetError(
                        f"{quoted(each.id)} is the id of a value set that ships with hsuv, and this one has "
                        "other values. Give it an id of its own."
                    )
        every = resolve.all_shipped() if with_shipped or not chosen else []
        return cls(resolve.with_crosswalks(every + chosen), dsu_store.imported() if dsu else [])

    def catalogue(self) -> pl.DataFrame:
        return resolve.catalogue(self.sets)

    def lookups(self) -> pl.DataFrame:
        """The rows of `hsuv_lookups`, which sql/duckdb/tables.sql describes."""
        rows = []
        for each in self.sets:
            if half := each.halves:
                rows.append(
                    (each.id, each.instrument.id, "halves", pl.Series([*half.first, *half.second, half.offset]))
                )
            else:
                rows.append((each.id, each.instrument.id, "table", each.utilities))
        for table in self.dsu:
            for layout, values in (("dsu", table.rows["utility"]), ("dsu source", table.own)):
                rows.append((f"{layout}: {table.country} from {table.source.id}", table.source.id, layout, values))
        return pl.DataFrame(
            dict(zip(("id", "instrument", "layout", "utilities"), map(list, zip(*rows, strict=True)), strict=True))
        )

    def utilities(self) -> pl.LazyFrame:
        """The rows of `hsuv_utilities`."""
        return pl.concat(
            each.frame.lazy().select(pl.lit(each.id).alias("value_set"), "state", "utility") for each in self.sets
        )
