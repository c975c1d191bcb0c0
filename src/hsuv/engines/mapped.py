"""Running a mapping's SQL: in Polars, with a count of what is wrong, and in the engines that take a query."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from hsuv.catalogue.mappings import formula
from hsuv.catalogue.mappings.model import Input
from hsuv.engines.expressions import TEMPORARY
from hsuv.engines.input_findings import InputFindings, is_allowed, is_ordinary
from hsuv.engines.inputs import BELOW, Job, MappingPlan, Reading
from hsuv.engines.sql import Table
from hsuv.frames import as_text, collect, plain
from hsuv.responses import decode
from hsuv.responses.findings import HEAD_ROWS

_NUMBER = "^([+-]?(?:[0-9]{1,20}(?:[.,][0-9]{0,40})?|[.,][0-9]{1,40})(?:[eE][+-]?[0-9]{1,2})?)$"


def with_outputs(rows: pl.LazyFrame, plan: MappingPlan) -> pl.LazyFrame:
    """The working columns stay. Among them, `_number` names each input's."""
    schema = rows.collect_schema()
    for place, job in enumerate(plan.jobs):
        numbers = [each.number(schema[each.column]) for each in job.readings]
        rows, result = formula.of(job.mapping).in_polars(rows, numbers, f"{TEMPORARY}{place} ")
        is_below = result < pl.lit(job.mapping.floor, pl.Float64)
        flag = pl.when(result > formula.ONE).then(pl.lit(plan.flag)).when(is_below).then(pl.lit(BELOW))
        utility = result.clip(upper_bound=1) if plan.cap else result
        outputs = utility, pl.lit(job.mapping.method), flag
        rows = rows.with_columns(each.alias(name) for each, name in zip(outputs, job.outputs, strict=True))
    return rows


def _number(job: int, place: int) -> pl.Expr:
    return pl.col(f"{TEMPORARY}{job} 0 x{place + 1}")


class Mapper:
    """Maps the batches of one table, in order. `findings` covers the batches so far."""

    def __init__(self, plan: MappingPlan) -> None:
        self.plan, self.findings = plan, InputFindings(plan)

    @property
    def rows(self) -> int:
        return self.findings.rows

    def score(self, batch: pl.DataFrame) -> pl.DataFrame:
        """The new columns for a batch."""
        plan, findings = self.plan, self.findings
        inputs = collect(batch, plan.inputs)
        flags = {
            f"{TEMPORARY}odd {job} {place}": ~is_ordinary(_number(job, place), each.input)
            & decode.column(each.column).is_not_null()
            for job in range(len(plan.jobs))
            for place, each in enumerate(plan.jobs[job].readings)
        }
        result = with_outputs(inputs.lazy(), plan).select(*map(decode.column, plan.outputs), **flags).collect()
        odd = map(result.get_column, flags)
        for outcome in findings.outcomes:
            name, _, flag = outcome.job.outputs
            outcome.scored += plain(result[name]).count()
            outcome.flagged.update(dict(plain(result[flag]).drop_nulls().value_counts().rows()))
            outcome.head = self._head(inputs, outcome.job) if outcome.head is None else outcome.head
            for column in outcome.columns:
                cells = plain(inputs[column.reading.column])
                column.counts["cells"] += cells.count()
                if len(rows := next(odd).arg_true()):
                    found = pl.DataFrame({"value": as_text(cells.gather(rows)), "row": rows.cast(pl.Int64)})
                    first = pl.col("row").min() + self.rows + 1
                    findings.add(column, found.group_by("value").agg(count=pl.len(), first_row=first))
        findings.rows += len(inputs)
        return collect(result, plan.outputs)

    def _head(self, inputs: pl.DataFrame, job: Job) -> pl.DataFrame:
        numbers = {each.input.name: (each.number(inputs.schema[each.column]), each.input) for each in job.readings}
        allowed = (pl.when(is_allowed(*each)).then(each[0]).alias(name) for name, each in numbers.items())
        return inputs.head(HEAD_ROWS).select(allowed).drop_nulls()


def working_name(job: int, step: int, name: str) -> str:
    return f"hsuv_working_{job}_{step}_{name}"


def is_ordinary_in_sql(job: int, place: int, given: Input) -> str:
    number, (low, high) = working_name(job, 0, f"x{place + 1}"), given.usual or (given.low, given.high)
    inside = f"{number} BETWEEN {max(low, given.low)!r} AND {min(high, given.high)!r}"
    return f"{inside} AND {number} IN {given.levels}" if given.levels else inside


def _in_sql(reading: Reading, table: Table) -> str:
    """The twin of `Reading.number`."""
    column, double = reading.column, table.double_type
    if is_number := table.kind(column) in ("integer", "float", "decimal"):
        written = f"CAST({table.cell(column)} AS {double})"
    else:
        text = f"replace({table.narrowed(column)}, {table.literal('−')}, '-')"
        written = f"CAST(replace(nullif({table.captured(text, _NUMBER)}, ''), ',', '.') AS {double})"
        if reading.input.levels:
            written = f"coalesce({written}, {table.code(table.text(column), table.narrowed(column))})"
    declared = pl.Series(map(str, reading.coding.codes), dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
    numbers = {**reading.recoded, **dict.fromkeys(declared.filter(declared.is_finite()), "NULL")}
    branches = " ".join(f"WHEN {code!r} THEN {level}" for code, level in numbers.items())
    otherwise = f"CAST(NULL AS {double})" if reading.recoded or reading.input.words_only else written
    number = f"CASE {written} {branches} ELSE {otherwise} END" if numbers else otherwise
    texts = {word: level for word, level in reading.words.items() if word not in reading.coding.missing_texts}
    return number if is_number else table.choose(f"lower({table.trimmed(column)})", texts, number)


def projections(table: Table, job: Job, number: int = 0) -> list[dict[str, str]]:
    """Working columns to add in turn. The first hold the inputs, and the last one is the result."""
    written = formula.of(job.mapping, table.double)
    steps = [dict(zip(written.tests, (_in_sql(each, table) for each in job.readings), strict=True))]
    steps += written.steps(lambda step, name: working_name(number, step, name))
    return [{working_name(number, n, name): text for name, text in step.items()} for n, step in enumerate(steps)]


def as_subquery(steps: Sequence[dict[str, str]]) -> str:
    """For DuckDB and PostgreSQL. OFFSET keeps a planner from writing each step out again in the next."""
    first, *others = (", ".join(f"{text} AS {name}" for name, text in step.items()) for step in steps)
    query = f"SELECT {first}"
    for number, step in enumerate(others, start=1):
        query = f"SELECT {'*, ' * (number < len(others))}{step}\nFROM ({query} OFFSET 0) AS hsuv_step_{number}"
    return f"({query})"


def outputs(table: Table, plan: MappingPlan, results: Sequence[str]) -> dict[str, str]:
    added: dict[str, str] = {}
    for job, result in zip(plan.jobs, results, strict=True):
        one = table.double(1)
        utility = f"CASE WHEN {result} > {one} THEN {one} ELSE {result} END" if plan.cap else result
        floor = job.mapping.floor
        below = "" if floor is None else f" WHEN {result} < {table.double(floor)} THEN {table.literal(BELOW)}"
        flag = f"CASE WHEN {result} > {table.double(formula.ONE)} THEN {table.literal(plan.flag)}{below} END"
        added |= zip(job.outputs, (utility, table.literal(job.mapping.method), flag), strict=True)
    return added


def query(table: Table, plan: MappingPlan) -> tuple[list[dict[str, str]], dict[str, str]]:
    """The projections of every job, and then the outputs."""
    each_job = [projections(table, job, number) for number, job in enumerate(plan.jobs)]
    results = [next(iter(steps[-1])) for steps in each_job]
    return [step for steps in each_job for step in steps], outputs(table, plan, results)
