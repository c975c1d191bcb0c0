"""Carrying out a job, by the same steps as the command that the page shows."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import duckdb
import polars as pl

import hsuv
from hsuv.analysis.pairs import NO_EXTRAS
from hsuv.analysis.rows import MeanOfPairs, Study
from hsuv.app import code
from hsuv.app.job import Job
from hsuv.app.reading import Progress
from hsuv.cli import analyses, main, scoring
from hsuv.cli import options as flags
from hsuv.engines.interface import Plan
from hsuv.errors import HsuvError, warn
from hsuv.reporting import cells, cohort, markup
from hsuv.reporting.blocks import Section, Table
from hsuv.reporting.results import DECIMALS, Results
from hsuv.reporting.sections import change, over_time, people, responses, utility


@dataclass
class Outcome:
    """`tallies` has each new column with its rows scored, missing and invalid. `question` stopped the analysis."""

    job: Job
    tallies: list[tuple[str, int, int, int]] = field(default_factory=list)
    problems: list[tuple[Any, ...]] = field(default_factory=list)
    agreement: list[str] = field(default_factory=list)
    overview: str = ""
    question: str = ""
    code: dict[str, str] = field(default_factory=dict)

    @property
    def has_report(self) -> bool:
        return not self.question


def run(job: Job, answers: Mapping[str, Sequence[str]], progress: Progress) -> Outcome:
    """`answers` are the values of the file's columns."""
    outcome = Outcome(job)
    plans = _score(job, outcome, progress)
    try:
        _analyse(job, plans, outcome, progress)
    except HsuvError as error:
        outcome.question = str(error)
    writers = {"Command": code.command, "Python": code.python, "R": code.r}
    outcome.code = {name: write(job, with_report=outcome.has_report) for name, write in writers.items()}
    outcome.code["SQL"] = code.sql(job, plans, answers, is_readable=_duckdb_reads(job, list(answers), outcome))
    return outcome


def _score(job: Job, outcome: Outcome, progress: Progress) -> list[Plan]:
    plans = []
    for step in job.steps:
        options = main.parser().parse_args(job.score_command(step))
        done = scoring.scored(options, step.output, lambda share, rows: progress(f"Scoring: {rows:,} rows", share))
        for message in done.warnings:
            warn(message)
        for task, tally in zip(done.plan.tasks, done.findings.tallies, strict=True):
            outcome.tallies += [(name, tally.scored, tally.missing, tally.invalid) for name in task.outputs]
        outcome.problems += done.findings.problems().rows()
        outcome.agreement += done.agreement.sentences()
        plans.append(done.plan)
    return plans


def _analyse(job: Job, plans: Sequence[Plan], outcome: Outcome, progress: Progress) -> None:
    options, chosen = main.parser().parse_args(job.report_command), hsuv.value_set(job.value_set)
    progress("Working out the figures", 0)
    with flags.rows(options, flags.coding(options)) as data:
        given = analyses.report_options(options, data.collect_schema().names())
        shared = {name: value for name, value in given.items() if name in MeanOfPairs.__annotations__}
        if chosen.instrument.is_listed:
            outcome.overview = markup.overview(_sections(Study(data, **shared), chosen, given["visits"]))
        else:
            outcome.overview = markup.overview([_means(data, chosen, plans, shared)])
        progress("Writing the report", 0)
        hsuv.report(data, chosen, job.report, **given)


def _sections(study: Study, chosen: hsuv.ValueSet, visits: Any) -> list[Section]:
    """The report's first ones, with nothing suppressed."""
    results = Results(cohort.gather(study, chosen.instrument, NO_EXTRAS, visits), [chosen], threshold=1)
    found = [people.section(results), utility.section(results)]
    if results.is_paired:
        found[0].findings.append(people.order_of_visits(results))
        found.append(change.section(results, in_detail=False))
    return [*found, *([over_time.section(results)] if results.cohort.series else []), responses.levels(results)]


def _means(data: Any, chosen: hsuv.ValueSet, plans: Sequence[Plan], shared: Mapping[str, Any]) -> Section:
    """For an instrument with too many states for a report."""
    coding = {name: shared[name] for name in ("missing", "first_level", "labels") if name in shared}
    by = [*shared.get("by", ()), *filter(None, [shared.get("time")])]
    rows = pl.concat(
        hsuv.describe_utility(data, chosen, columns=task.responses.columns, by=by, **coding).with_columns(
            hsuv_column=pl.lit(name)
        )
        for plan in plans
        for task in plan.tasks
        for name in task.outputs
    )
    columns = {"Rows": cells.number("n"), "Mean (95% CI)": cells.with_range("mean", DECIMALS)}
    return Section("Utility", [Table("Mean utility", rows, {"hsuv_column": "Column"} | {k: k for k in by}, columns)])


def _duckdb_reads(job: Job, columns: Sequence[str], outcome: Outcome) -> bool:
    """Whether it finds the same rows and columns in the file as hsuv does."""
    name = job.upload.name
    if job.upload.reading or job.upload.long or set(name) & set("*?[]"):
        return False
    try:
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            if name.lower().endswith(".parquet"):
                rows = connection.read_parquet(os.path.abspath(name))
            elif name.lower().endswith((".csv", ".tsv", ".csv.gz")):
                rows = connection.read_csv(os.path.abspath(name), all_varchar=True)
            else:
                return False
            return rows.columns == list(columns) and len(rows) == sum(outcome.tallies[0][1:])
    except duckdb.Error:
        return False
