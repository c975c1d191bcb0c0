"""The Spark engine, of native expressions: no UDF, no join and no shuffle."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from hsuv.engines import mapped, sql
from hsuv.engines.input_findings import InputFindings
from hsuv.engines.inputs import MappingPlan
from hsuv.engines.interface import Engine, Pivot, Plan, Widened
from hsuv.responses import reasons
from hsuv.responses.coding import SPACES
from hsuv.responses.findings import Findings

_KINDS: dict[str, sql.Kind] = {
    **dict.fromkeys(("byte", "short", "integer", "long"), "integer"),
    **dict.fromkeys(("float", "double"), "float"),
    **dict.fromkeys(("array", "map", "struct", "binary"), "other"),
    "decimal": "decimal",
}
_ROW, _KEY = -1, -2  # in place of a column's number, and of a task's
_FETCH = 100_000


class Table(sql.Table):
    """Columns go by position and texts as bytes, since Spark's parser rewrites ${...} even within quotes."""

    divide = "div"

    def __init__(self, frame: Any, inputs: Sequence[str]) -> None:
        self.names = list(frame.columns)
        self.cells = [f"hsuv_cell_{index}" for index in range(len(self.names))]
        # The user's own columns stay as they are, so that data["id"] still means one in the result. Where
        # names repeat, Spark cannot pick a column by its name, and all are renamed.
        self._keeps_columns = len({name.lower() for name in self.names}) == len(self.names)
        if self._keeps_columns:
            self.frame = frame.select("*", *(frame[_quoted(name)].alias(self.cell(name)) for name in inputs))
        else:
            self.frame = frame.toDF(*self.cells)

    def cell(self, column: str) -> str:
        return self.cells[self.names.index(column)]

    def kind(self, column: str) -> sql.Kind:
        return _KINDS.get(self.frame.schema[self.cell(column)].dataType.typeName(), "text")

    def is_single(self, column: str) -> bool:
        return bool(self.frame.schema[self.cell(column)].dataType.typeName() == "float")

    def literal(self, text: str) -> str:
        return f"CAST(X'{text.encode().hex()}' AS STRING)"

    def trim(self, text: str) -> str:
        return f"btrim({text}, {self.literal(SPACES)})"

    def digits(self, text: str) -> str:
        return f"regexp_replace({text}, '[^0-9]', '')"

    def element(self, values: pl.Series, index: str) -> str:
        return f"get(from_json('[{sql.numbers_text(values)}]', 'array<double>'), CAST({index} AS INTEGER))"

    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        values = self.frame.selectExpr(self.text(column)).distinct()
        return [value for (value,) in (values.limit(limit) if limit else values).collect()]

    def shown(self, column: str) -> str:
        text = self.text(column)
        return f"regexp_replace({text}, '[.]0$', '')" if self.kind(column) == "float" else text

    def worked(self, stages: Sequence[Mapping[str, str]]) -> Any:
        frame = self.frame
        for stage in stages:
            frame = frame.selectExpr("*", *(f"{value} AS {name}" for name, value in stage.items()))
        return frame

    def extended(self, frame: Any, added: Mapping[str, str]) -> Any:
        from pyspark.sql.functions import col, expr

        kept = [
            col(_quoted(name)) if self._keeps_columns else col(cell).alias(name)
            for name, cell in zip(self.names, self.cells, strict=True)
        ]
        return frame.select(*kept, *(expr(value).alias(name) for name, value in added.items()))


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


class Spark(Engine):
    folds_case = True

    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        return Table(self.rows.native, [column]).distinct(column, limit)

    def inspect(self, plan: Plan) -> Findings:
        return _findings(self.rows.native, plan)

    def score(self, plan: Plan, texts: Mapping[str, str]) -> tuple[Any, Findings | None]:
        table = Table(self.rows.native, plan.inputs)
        query = sql.Query(table, plan)
        added = query.outputs() | {name: table.literal(text) for name, text in texts.items()}
        return table.extended(table.worked(query.stages), added), None

    def inspect_inputs(self, plan: MappingPlan) -> InputFindings:
        return _input_findings(self.rows.native, plan)

    def map(self, plan: MappingPlan) -> tuple[Any, InputFindings | None]:
        table = Table(self.rows.native, plan.inputs)
        stages, added = mapped.query(table, plan)
        return table.extended(table.worked(stages), added), None

    def widen(self, pivot: Pivot) -> Widened:
        from pyspark.sql.functions import expr

        table = Table(self.rows.native, pivot.inputs)
        keep, answers, flags = sql.pivot_parts(table, pivot)
        keys = [table.cell(key) for key in pivot.keys]
        wide = table.frame.filter(keep).groupBy(*keys).agg(*(expr(v).alias(k) for k, v in (answers | flags).items()))
        conflicts = wide.filter(" OR ".join(flags))
        first = conflicts.select(*keys, *flags).toDF(*pivot.keys, *flags).limit(1).toArrow()
        return Widened(wide.select(*keys, *answers).toDF(*pivot.keys, *answers), conflicts.count(), pl.DataFrame(first))


def counts(frame: Any, plan: Plan) -> Any:
    """One aggregation: each row's outcome and each of its bad cells, counted by value."""
    table = Table(frame, plan.inputs)
    query = sql.Query(table, plan)

    entries = [
        _entry(f"{name} IS NULL", _KEY, n, table.shown(plan.keys[n].column)) for n, name in enumerate(query.classes)
    ]
    one_instrument = len({task.responses.instrument for task in plan.tasks}) == 1
    for number, (task, numbers, position) in enumerate(zip(plan.tasks, query.numbers, query.positions, strict=True)):
        served = f"{query.choice(task)} IS NOT NULL"
        checked = "true" if one_instrument else served
        parts = zip(query.dimensions(task, numbers), task.responses.instrument.levels, query.codings(task), strict=True)
        levels = [query.level(*each) for each in parts]
        outcome = (
            f"CASE WHEN {position} IS NULL OR NOT {served} THEN 'none' "
            f"WHEN greatest({', '.join(levels)}) > {task.responses.instrument.shorter_version or 0} "
            "THEN 'high' ELSE 'low' END"
        )
        entries.append(_entry(checked, number, _ROW, outcome))
        for place, column in enumerate(task.responses.columns):
            read = position if task.responses.is_profile else levels[place]
            bad = f"{checked} AND {read} IS NULL AND {table.cell(column)} IS NOT NULL"
            entries.append(_entry(bad, number, place, table.shown(column)))
    return _counted(table.worked(query.stages), entries)


def _entry(when: str, task: int, column: int, value: str) -> str:
    return f"CASE WHEN {when} THEN named_struct('task', {task}, 'place', {column}, 'value', {value}) END"


def _counted(frame: Any, entries: Sequence[str]) -> Any:
    found = frame.selectExpr(f"inline(array_compact(array({', '.join(entries)})))")
    return found.groupBy("task", "place", "value").count()


def _fetched(counted: Any) -> Iterator[tuple[int, int, pl.DataFrame]]:
    """For each task and place, the values. A Spark frame has no row numbers, so `first_row` is null."""
    schema = {"task": pl.Int64, "place": pl.Int64, "value": pl.String, "count": pl.Int64}
    rows, fetched = counted.toLocalIterator(), []
    while chunk := list(itertools.islice(rows, _FETCH)):
        fetched.append(pl.DataFrame([tuple(row) for row in chunk], schema=schema, orient="row"))
    whole = pl.concat(fetched or [pl.DataFrame(schema=schema)]).with_columns(first_row=pl.lit(None, pl.Int64))
    for found in whole.sort("task", "place", -pl.col("count"), "value").partition_by("task", "place"):
        yield found["task"][0], found["place"][0], found


def _input_findings(frame: Any, plan: MappingPlan) -> InputFindings:
    table, findings, entries = Table(frame, plan.inputs), InputFindings(plan), []
    stages, added = mapped.query(table, plan)
    for number, job in enumerate(plan.jobs):
        utility, _, flag = map(added.__getitem__, job.outputs)
        outcome = f"CASE WHEN {utility} IS NULL THEN 'none' ELSE {flag} END"
        entries.append(_entry("true", number, _ROW, outcome))
        for place, each in enumerate(job.readings):
            # The ordinary cells are counted under null.
            ordinary = mapped.is_ordinary_in_sql(number, place, each.input)
            value = f"CASE WHEN {ordinary} THEN NULL ELSE {table.shown(each.column)} END"
            entries.append(_entry(f"{table.cell(each.column)} IS NOT NULL", number, place, value))
    for task, place, found in _fetched(_counted(table.worked(stages), entries)):
        total, own = int(found["count"].sum()), findings.outcomes[task]
        if place == _ROW:
            rows = dict(found.select("value", "count").iter_rows())
            findings.rows, own.scored = total, total - rows.pop("none", 0)
            own.flagged.update({flag: count for flag, count in rows.items() if flag})
        else:
            own.columns[place].counts["cells"] = total
            findings.add(own.columns[place], found.drop_nulls("value"))
    return findings


def _findings(frame: Any, plan: Plan) -> Findings:
    findings = plan.findings()
    for task, place, found in _fetched(counts(frame, plan)):
        if task == _KEY:
            key = plan.keys[place]
            findings.cells.add(key.column, found.with_columns(reason=key.reason(pl.col("value"))))
            continue
        tally = findings.tallies[task]
        if place == _ROW:
            outcomes = dict(found.select("value", "count").iter_rows())
            tally.rows, tally.above_3 = sum(outcomes.values()), "high" in outcomes
            tally.scored = tally.rows - outcomes.get("none", 0)
            findings.rows = max(findings.rows, tally.rows)
        else:
            name = tally.responses.columns[place]
            reason = reasons.reason(
                pl.col("value"), tally.responses, tally.responses.coded(plan.coding).of_column(name)
            )
            findings.add(tally, name, found.with_columns(reason=reason))
    return findings
