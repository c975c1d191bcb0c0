"""`hsuv score`, `check`, `list` and `show` for a mapping from another questionnaire."""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from hsuv.cli import options as flags
from hsuv.cli.display import ProgressBar, facts, say, table
from hsuv.errors import UsageError, counted, option, quoted

if TYPE_CHECKING:
    from hsuv.catalogue.mappings.model import MappingDefinition
    from hsuv.engines.input_findings import InputFindings
    from hsuv.engines.inputs import MappingPlan
    from hsuv.files.source import Source

_NOT_FOR_MAPPINGS = ("attributes", "dsu", "source", "age", "sex", "sex_codes", "keys", "item", "value", "items")


def chosen(options: Namespace) -> list[MappingDefinition]:
    from hsuv.scoring import mapped

    found = mapped.chosen(options.value_sets, by=options.by, cap=options.cap)
    if found and (other := next((name for name in _NOT_FOR_MAPPINGS if getattr(options, name)), None)):
        raise UsageError(
            f"A mapping takes no {option(other)}. Give each input a column, and name those with --columns."
        )
    return found


def _plan(source: Source, mappings: list[MappingDefinition], options: Namespace) -> MappingPlan:
    from hsuv.files import labels
    from hsuv.scoring import mapped

    coding, columns = labels.coding(**flags.coding(options)), flags.columns(options.columns, source.columns)
    return mapped.make(source.columns, mappings, coding, columns=columns, name=options.name, cap=options.cap)


def score(options: Namespace, mappings: list[MappingDefinition], output: str | None) -> None:
    from hsuv.scoring import streaming
    from hsuv.scoring.agreement import Agreement

    with flags.opened(options.file, options) as source, ProgressBar() as progress:
        findings, warnings = streaming.score_file(
            source,
            _plan(source, mappings, options),
            output or sys.stdout.buffer,
            strict=options.strict,
            progress=progress,
            agreement=Agreement(),
        )
    for message in warnings:
        say(f"warning: {message}")
    _summarise(findings, scored=True)
    if output:
        say(f"Wrote {counted(findings.rows)} to {output}")


def check(options: Namespace, mappings: list[MappingDefinition]) -> int:
    from hsuv.scoring import streaming
    from hsuv.scoring.agreement import Agreement

    with flags.opened(options.file, options) as source, ProgressBar() as progress:
        findings = streaming.inspect(source, _plan(source, mappings, options), progress, Agreement())
    problems, cells = findings.problems(), findings.cells.frame()
    flags.emit_problems(problems, options.output)
    _summarise(findings, scored=False)
    for sentence in [stop] if (stop := findings.stop(cells)) else findings.advice(cells):
        say(sentence)
    for message in findings.cautions():
        say(f"warning: {message}")
    say(f"Found {counted(len(problems), 'problem')}." if len(problems) else "Found no problems.")
    return int(len(problems) > 0)


def _summarise(findings: InputFindings, *, scored: bool) -> None:
    for outcome in findings.outcomes:
        job, mapping = outcome.job, outcome.job.mapping
        above = "".join(f", {count:,} {flag}" for flag, count in sorted(outcome.flagged.items()))
        say(f"Mapping    {mapping.id}: {mapping.description}. The utilities are mapped, not measured.")
        say(f"Fitted on  {mapping.population}")
        say(f"Citation   {mapping.citation}")
        say(f"Verified   {mapping.verified}")
        say(f"Columns    {', '.join(f'{each.input.name}={quoted(each.column)}' for each in job.readings)}")
        done = f"mapped into {quoted(job.name)}" if scored else "can be mapped"
        say(f"Rows       {outcome.scored:,} {done}{above}, {findings.rows - outcome.scored:,} missing or invalid")


def show(options: Namespace, mapping: MappingDefinition) -> None:
    if options.states or options.csv:
        raise UsageError("A mapping has no states. To map some inputs, put them in a file for hsuv score.")
    if options.toml:
        return print(mapping.definition, end="")
    facts(
        [
            ("Mapping", f"{mapping.id}: {mapping.description}"),
            *(("Input", str(each)) for each in mapping.as_given),
            ("Fitted on", mapping.population),
            ("Citation", mapping.citation),
            ("Verified", mapping.verified),
            *(("Note", note) for note in mapping.notes),
            ("Form", f"{mapping.form}; --toml prints all of it"),
        ]
    )
    if mapping.form == "linear":
        print("\n" + table(("term", "coefficient"), [(k, f"{v: .10g}") for k, v in mapping.coefficients[""].items()]))
    return None
