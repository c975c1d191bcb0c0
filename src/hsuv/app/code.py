"""A job as a command, in Python, in R and in SQL."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from hsuv.app.job import Job, Options
from hsuv.engines.duckdb import literal
from hsuv.engines.interface import Plan
from hsuv.errors import Language, option, quoted, shell_word, speaking
from hsuv.frames.columns import identifier
from hsuv.responses import decode
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses


def command(job: Job, *, with_report: bool) -> str:
    lines = [*map(job.score_command, job.steps), *[job.report_command] * with_report]
    return "\n".join(" ".join(["hsuv", *map(shell_word, words)]) for words in lines)


@dataclass(frozen=True)
class _Script:
    language: Language
    opening: str
    prefix: str
    assign: str

    def call(self, name: str, *arguments: str, options: Options | None = None) -> str:
        with speaking(self.language):
            named = [option(key, value) for key, value in (options or {}).items()]
        return f"{self.prefix}{name}({', '.join([*arguments, *named])})"

    def reading(self, job: Job) -> list[str]:
        calls = [self.call("read", _text(job.upload.name), options=job.upload.reading)]
        calls += [self.call("from_long", "data", options=job.upload.long)] * bool(job.upload.long)
        return [self.opening, *(f"data {self.assign} {each}" for each in calls)]

    def lines(self, job: Job, with_report: bool) -> Iterator[str]:
        yield from self.reading(job)
        for number, step in enumerate(job.steps):
            scoring = self.call("score", "scored" if number else "data", _text(job.value_set), options=step.options)
            yield f"scored {self.assign} {scoring}"
        yield self.call("write", "scored", _text(job.scored))
        if with_report:
            yield self.call("report", "data", _text(job.value_set), _text(job.report), options=job.report_options)


_PYTHON, _R = _Script("python", "import hsuv", "hsuv.", "="), _Script("r", "library(hsuv)", "hsuv_", "<-")


def _text(text: str) -> str:
    return quoted(text, len(text))


def python(job: Job, *, with_report: bool) -> str:
    return "\n".join(_PYTHON.lines(job, with_report))


def r(job: Job, *, with_report: bool) -> str:
    return "\n".join(_R.lines(job, with_report))


def _sql_text(text: str) -> str:
    return literal(text)[1:-1]


def _level(column: str, count: int, first: int, coding: Coding, answers: Sequence[str]) -> str:
    """The column itself if its answers are the levels; or else the level of each answer in the file."""
    ranks = decode.levels_of(pl.Series(answers, dtype=pl.String), count, coding)
    levels = {answer: rank + first - 1 for answer, rank in zip(answers, ranks, strict=True) if rank is not None}
    numbers = {str(level): level for level in range(first, first + count)}
    if coding.first_level == first and levels == {each: numbers[each] for each in answers if each in numbers}:
        return identifier(column)
    unseen = {str(code): rank + first - 1 for code, rank in coding.levels(count).items()}
    is_coded = all(answer in unseen for answer in levels)
    cases = " ".join(f"WHEN {_sql_text(k)} THEN {v}" for k, v in (unseen if is_coded else levels).items())
    return f"CASE regexp_replace({identifier(column)}::VARCHAR, '[.]0$', '') {cases} END"


def _utility(value_set: str, responses: Responses, coding: Coding, answers: Mapping[str, Sequence[str]]) -> str:
    system, coding = responses.instrument, responses.coded(coding)
    if responses.is_profile:
        profile = identifier(responses.columns[0])
        if shift := system.first_level - coding.first_level:
            given = "".join(str(coding.first_level + place) for place in range(max(system.levels)))
            others = "".join(digit for digit in "0123456789" if digit not in given)
            meant = "".join(str(int(digit) + shift) for digit in given) + "x" * len(others)
            profile = f"translate(lpad({profile}::VARCHAR, {len(system.levels)}, '0'), '{given}{others}', '{meant}')"
        return f"hsuv_utility('{value_set}', {profile})"
    levels = [
        _level(name, count, system.first_level, coding.of_column(name), answers.get(name, ()))
        for name, count in zip(responses.columns, system.levels, strict=True)
    ]
    return f"hsuv_{system.family}('{value_set}',\n    " + ",\n    ".join(levels) + ")"


def sql(job: Job, plans: Sequence[Plan], answers: Mapping[str, Sequence[str]], *, is_readable: bool) -> str:
    """For DuckDB. A file that it would not read as hsuv does is first saved as Parquet."""
    source, setup = _sql_text(job.upload.name), [f"hsuv sql -v {job.value_set} > hsuv.sql"]
    if not is_readable:
        copy = f"{job.upload.stem}-rows.parquet"
        program = "; ".join([*_PYTHON.reading(job), _PYTHON.call("write", "data", _text(copy))])
        source, setup = _sql_text(copy), [*setup, f"python -c {shell_word(program)}"]
    elif not job.upload.name.lower().endswith(".parquet"):
        source = f"read_csv({source}, all_varchar = true)"
    added = (
        f"{_utility(job.value_set, task.responses, plan.coding, answers)} AS {identifier(name)}"
        for plan in plans
        for task in plan.tasks
        for name in task.outputs
    )
    output = job.scored if job.suffix in (".csv", ".parquet") else f"{job.upload.stem}-scored.parquet"
    comments = ["First, in a terminal:", *(f"  {each}" for each in setup), "Then, in duckdb -init hsuv.sql:"]
    selected = ",\n  ".join(["SELECT *", *added])
    return "".join(f"-- {each}\n" for each in comments) + f"COPY ({selected}\nFROM {source}\n) TO {_sql_text(output)};"
