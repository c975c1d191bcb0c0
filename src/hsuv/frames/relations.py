"""A DuckDB relation's columns in Polars, with text for the types that Polars lacks."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from hsuv.frames.columns import of_columns

_AS_TEXT = re.compile(r"(?:BIT|BIGNUM|VARIANT|GEOMETRY.*|TIME WITH TIME ZONE|UNION\(.*|.*\bINTERVAL\b.+)")
# Types that Polars has, but not for every value: months have no fixed length, and its day has no 24:00.
_FITS = {"INTERVAL": "year({0}) = 0 AND month({0}) = 0", "TIME": "hour({0}) < 24"}


class Reader:
    """Columns go by their `places`, as DuckDB takes `a` and `A` for one name."""

    def __init__(self, relation: Any, places: Mapping[str, int]) -> None:
        self._relation, self._cells, self._durations = relation, {}, set[str]()
        types = relation.types
        for name, place in places.items():
            cell, dtype = f"#{place + 1}", str(types[place])
            if _AS_TEXT.fullmatch(dtype) or (dtype in _FITS and not self._always(_FITS[dtype].format(cell))):
                cell = f"CAST({cell} AS VARCHAR)"
            elif dtype == "INTERVAL":
                cell = f"epoch_us({cell})"
                self._durations.add(name)
            self._cells[name] = cell

    def _always(self, test: str) -> bool:
        return not self._relation.filter(f"NOT ({test})").project("1").limit(1).fetchall()

    def _projected(self, names: Sequence[str]) -> Any:
        return self._relation.project(", ".join(f"{self._cells[name]} AS c{n}" for n, name in enumerate(names)))

    def _named(self, batch: Any, names: Sequence[str]) -> pl.DataFrame:
        return of_columns(
            (cells.cast(pl.Duration("us")) if name in self._durations else cells).alias(name)
            for name, cells in zip(names, pl.DataFrame(batch), strict=True)
        )

    @property
    def schema(self) -> pl.Schema:
        names = list(self._cells)
        return self._named(self._projected(names).limit(0).to_arrow_table(), names).schema

    def batches(
        self, size: int, names: Sequence[str] | None = None, limit: int | None = None
    ) -> Iterator[pl.DataFrame]:
        names = names or list(self._cells)
        rows = self._projected(names)
        for batch in (rows if limit is None else rows.limit(limit)).to_arrow_reader(size):
            yield self._named(batch, names)
