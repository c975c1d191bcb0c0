"""Counting in Spark. The analyses then work from the counts in Polars, and no patient's row leaves the cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from hsuv.engines import spark
from hsuv.frames import of_columns
from hsuv.responses import codes
from hsuv.responses.coding import BLANKS, Coding

# In a frame of counts: how many rows each stands for, the sum of their weights, and that of their squares.
COUNT, WEIGHT, SQUARES = codes.COUNT, "\x00weight", "\x00squares"
IS_FINITE = "abs({0}) < double('inf')"


class Cells:
    """Some columns of a Spark frame, as SQL. Each is null for its missing codes, as in `Study.scan`."""

    def __init__(self, native: Any, names: Iterable[str], coding: Coding, measures: Iterable[str] = ()) -> None:
        self.table = spark.Table(native, list(dict.fromkeys(names)))
        self.frame, self._coding, self._coded = self.table.frame, coding, {*coding.by_column, *measures}

    def is_number(self, name: str) -> bool:
        return self.table.kind(name) in ("integer", "float", "decimal")

    def _number(self, name: str) -> str:
        if self.is_number(name):
            return f"nanvl(double({self.table.cell(name)}), NULL)"
        return f"nanvl(try_cast(translate({self.table.trimmed(name)}, ',−', '.-') AS DOUBLE), NULL)"

    def is_code(self, name: str) -> str:
        texts = [str(code) for code in self._coding.of_column(name).codes]
        numbers = pl.Series(texts, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
        tests = [f"{self._number(name)} = double('{each}')" for each in numbers]
        tests += [self.table.among(f"lower({self.table.trimmed(name)})", texts)] * (not self.is_number(name))
        return f"coalesce({' OR '.join(tests or ['false'])}, false)"

    def _blanked(self, name: str, value: str) -> str:
        return f"CASE WHEN NOT {self.is_code(name)} THEN {value} END" if name in self._coded else value

    def cell(self, name: str) -> str:
        return self._blanked(name, self.table.cell(name))

    def number(self, name: str) -> str:
        return self._blanked(name, self._number(name))

    def person(self, ids: Sequence[str]) -> str:
        """As `people.person`."""
        if len(ids) > 1:
            return " || ' / ' || ".join(f"string({self.person([name])})" for name in ids)
        cell, kind = self.cell(ids[0]), self.table.kind(ids[0])
        return f"nanvl({cell}, NULL)" if kind == "float" else f"CASE WHEN string({cell}) <> '' THEN {cell} END"

    def answered(self, names: Sequence[str]) -> str:
        """As `people.answered`."""
        present = (f"NOT {self.table.among(f'lower({self.table.trimmed(name)})', BLANKS)}" for name in names)
        return " OR ".join(
            f"coalesce({each} AND NOT {self.is_code(name)}, false)" for each, name in zip(present, names, strict=True)
        )

    def where(self, name: str, test: Callable[[pl.Series], pl.Series]) -> str:
        """A test that Polars makes on a column's few distinct values, as SQL."""
        cell = self.cell(name)
        found = fetch(self.frame.selectExpr(f"{cell} AS cells", f"string({cell}) AS text").distinct())
        passing = found["text"].filter(test(found["cells"])).drop_nulls().to_list()
        return f"coalesce({self.table.among(f'string({cell})', passing)}, false)"


def fetch(frame: Any) -> pl.DataFrame:
    """The one place where rows come back."""
    return pl.DataFrame(frame.toArrow())


def select(frame: Any, columns: Mapping[str, str]) -> Any:
    """`columns` have hsuv's own names."""
    return frame.selectExpr(*(f"{value} AS `{name}`" for name, value in columns.items()))


def aggregate(frame: Any, keys: Mapping[str, str], totals: Mapping[str, str]) -> pl.DataFrame:
    """Keys and totals are SQL. They go by their places, so their names may be the user's."""
    from pyspark.sql.functions import expr

    grouped = frame.groupBy(*(expr(value).alias(f"k{n}") for n, value in enumerate(keys.values())))
    found = fetch(grouped.agg(*(expr(value).alias(f"t{n}") for n, value in enumerate(totals.values()))))
    return of_columns(cells.alias(name) for cells, name in zip(found, [*keys, *totals], strict=True))


def tally(
    frame: Any, keys: Mapping[str, str], weight: str | None, summed: Mapping[str, str] | None = None
) -> pl.DataFrame:
    """Counts by the keys, and weighted sums. Rows whose weight is 0, or cannot be used, are counted apart."""
    sums = {name: f"sum({value}{f' * {weight}' if weight else ''})" for name, value in (summed or {}).items()}
    if weight is None:
        return aggregate(frame, keys, {COUNT: "count(*)", **sums}).filter(pl.col(COUNT) > 0)
    usable = f"CASE WHEN {weight} >= 0 AND {IS_FINITE.format(weight)} THEN {weight} END"
    totals = {COUNT: "count(*)", WEIGHT: f"sum({usable})", SQUARES: f"sum(power({usable}, 2))"}
    return aggregate(frame, {**keys, "\x00sign": f"sign({usable})"}, totals | sums).drop("\x00sign")


def outline(native: Any, name: str, coding: Coding) -> pl.LazyFrame:
    """A column as far as missing codes are judged by it: the count of each code, and the ends of its other values."""
    cells = Cells(native, [name], Coding())
    if cells.table.kind(name) == "other":
        return pl.LazyFrame(schema={name: pl.Float64, COUNT: pl.Int64})
    value, wanted = cells.number(name), {*codes.USUAL, *map(float, coding.of_column(name).missing_codes)}
    key = f"CASE WHEN {value} IN ({', '.join(map(str, wanted))}) THEN {value} END"
    found = aggregate(
        cells.frame, {"code": key}, {"n": f"count({value})", "low": f"min({value})", "high": f"max({value})"}
    )
    ends = (
        found.select(pl.col(end).alias(name), count.alias(COUNT))
        for end, count in (("low", pl.col("n")), ("high", pl.col("n") * 0))
    )
    return pl.concat(ends).lazy()
