"""Rows are not always people: finding the same id in several of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from hsuv.analysis import cluster
from hsuv.analysis.rows import Study, has_weight, identifying, number
from hsuv.errors import counted, listed, option, warn
from hsuv.responses import codes, decode
from hsuv.responses.ids import IDS, IMPUTATIONS, TIMES, named_like

_OCCASIONS = (*IMPUTATIONS, *TIMES, "wave", "event", "period", "years", "year", "months", "month", "weeks", "week")
_COUNTED_EXACTLY = 5_000_000  # rows; beyond that, only if an estimate in fixed memory shows repeats


@dataclass(frozen=True)
class Repeats:
    """More rows than ids within a group. `apart` is a column that tells each person's rows apart, if one does."""

    ids: list[str]
    rows: int
    people: int
    apart: str | None

    def __str__(self) -> str:
        return f"{counted(self.rows)} hold only {counted(self.people, 'person')}, by {listed(self.ids)}"

    def advice(self, study: Study) -> str:
        if self.apart:
            split = f"To count each person once, pass {option('by', [*study.grouping, self.apart])}."
        else:
            split = f"If they are visits or imputations, add the column that tells them apart to {option('by')}."
        return f"{split} If they are different people, name all the columns that identify one with {option('id')}."


def answered(names: Sequence[str], schema: pl.Schema, study: Study) -> pl.Expr:
    """Whether a row holds anything in these columns. One that does not is no visit."""

    def filled(name: str) -> pl.Expr:
        cells, dtype = decode.column(name), schema[name]
        present = cells.is_not_nan() if dtype.is_float() else cells.is_not_null()
        present = present if dtype.is_numeric() else ~decode.is_blank(cells.cast(pl.String))
        return (present & ~codes.is_code(cells, dtype, study.coding.of_column(name))).fill_null(False)

    return pl.any_horizontal(map(filled, names))


def person(ids: Sequence[str], schema: pl.Schema) -> pl.Expr:
    """One key from the columns that identify a person; null if any is blank."""
    if len(ids) > 1:
        return pl.concat_str((person([name], schema).cast(pl.String) for name in ids), separator=" / ")
    return identifying(ids[0], schema)


def _is_rising(rows: pl.LazyFrame, name: str) -> bool:
    dtype, cells = rows.collect_schema()[name], decode.column(name)
    if not (dtype.is_numeric() or dtype == pl.String):
        return False
    return bool(rows.select((cells > cells.shift()).fill_null(False).sum() == pl.len() - 1).collect().item())


def _rows_and_people(rows: pl.LazyFrame, keys: Sequence[str]) -> tuple[int, int]:
    first, *others = map(decode.column, dict.fromkeys(keys))
    key = pl.struct(first, *others).hash() if others else first
    total = rows.select(pl.len()).collect().item()
    if total > _COUNTED_EXACTLY and rows.select(key.hash().approx_n_unique()).collect().item() > 0.97 * total:
        return total, total
    return total, rows.select(key.n_unique()).collect().item()


def repeats(
    study: Study, inputs: Sequence[str], within: Sequence[str] = (), likely: Sequence[str] = ()
) -> Repeats | None:
    """Ids that repeat within a group, among the rows that hold any of the `inputs`.

    The ids are those that the user named, or else any column named like one, or else the `likely` ones.
    """
    candidates = [study.ids] if study.ids else [[name] for name in named_like(study.names, IDS) or likely]
    return next(filter(None, (_repeats(study, ids, inputs, within) for ids in candidates)), None)


def _counter(study: Study, ids: list[str], inputs: Sequence[str]) -> Callable[[Sequence[str]], tuple[int, int]] | None:
    """Counts the rows that hold any of the `inputs`, and their distinct keys. None if the ids plainly never repeat."""

    def in_spark(keys: Sequence[str]) -> tuple[int, int]:
        cells = cluster.Cells(study.data.native, [*study.shared, *keys, *inputs], study.coding)
        weight = cells.number(study.weights) if study.weights else "1"
        tests = [
            f"{cells.person(ids)} IS NOT NULL",
            cells.answered(inputs),
            f"{weight} > 0",
            cluster.IS_FINITE.format(weight),
        ]
        totals = {"rows": "count(*)", "people": f"count(DISTINCT struct({', '.join(map(cells.cell, keys))}))"}
        rows, people = cluster.aggregate(cells.frame.filter(f"({') AND ('.join(tests)})"), {}, totals).row(0)
        return rows, people

    def scan(columns: Sequence[str]) -> pl.LazyFrame:
        rows = study.scan(columns)
        return rows.filter(pl.all_horizontal(person([name], rows.collect_schema()).is_not_null() for name in ids))

    def in_polars(keys: Sequence[str]) -> tuple[int, int]:
        rows = scan([*keys, *inputs])
        schema = rows.collect_schema()
        weighed = has_weight(number(study.weights, schema)) if study.weights else pl.lit(True)
        return _rows_and_people(rows.filter(answered(inputs, schema, study) & weighed), keys)

    if study.in_spark:
        return in_spark
    # The ids alone are quick to read, and usually settle it.
    are_distinct = _is_rising(study.scan(ids[:1]), ids[0]) or len(set(_rows_and_people(scan(ids), ids))) == 1
    return None if are_distinct else in_polars


def _repeats(study: Study, ids: list[str], inputs: Sequence[str], within: Sequence[str]) -> Repeats | None:
    keys, count = [*ids, *study.grouping, *within], _counter(study, ids, inputs)
    if count is None:
        return None
    total, people = count(keys)
    if total == people:
        return None
    candidates = [name for name in named_like(study.names, _OCCASIONS) if name not in keys]
    return Repeats(ids, total, people, next((name for name in candidates if count([*keys, name])[1] == total), None))


def warn_of_repeats(study: Study, inputs: Sequence[str]) -> Repeats | None:
    """Clusters allow for a person's several rows."""
    if found := None if study.cluster else repeats(study, inputs):
        warn(f"{found}. Each row was counted as a person, so any interval is too narrow. {found.advice(study)}")
    return found
