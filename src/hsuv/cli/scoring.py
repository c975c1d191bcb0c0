"""`hsuv score`, `hsuv check` and `hsuv labels`."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from hsuv.cli import mapped
from hsuv.cli import options as flags
from hsuv.cli.display import ProgressBar, say
from hsuv.errors import HsuvError, UsageError, counted, listed, option, quoted, require_columns

if TYPE_CHECKING:
    from hsuv.engines.interface import Plan
    from hsuv.files.source import Source
    from hsuv.responses.findings import Findings, ResponseError
    from hsuv.scoring.agreement import Agreement
    from hsuv.scoring.streaming import Progress

_FILL_IN = "Fill in the column level, with a number or the word missing, then pass"


def add(command: flags.Command) -> None:
    parser = command("score", "Add each row's utility to a file of responses.")
    _add_shared(parser)
    flags.add_output(
        parser, ".csv, .tsv, .csv.gz, .parquet, .arrow, .xlsx, .sav or .dta (default: CSV to standard output)"
    )
    parser.add_argument("--name", default="utility", metavar="COL", help="the new column (default: utility)")
    parser.add_argument("--strict", action="store_true", help="refuse the file if any cell is invalid")
    parser.add_argument("--cap", action="store_true", help="make a mapping's results above 1 into 1")
    parser.set_defaults(run=score)

    parser = command("check", "List what is wrong with a file's responses. Exits with 1 if anything is.")
    _add_shared(parser)
    flags.add_output(parser, "write the problems to a file (default: CSV to standard output; a table on a terminal)")
    parser.set_defaults(run=check, name="utility", cap=False)

    parser = command("labels", "List each dimension's distinct answers, in a file to fill in and pass to --labels.")
    parser.add_argument("file", metavar="FILE", help="a data file, or - for standard input")
    flags.add_value_sets(parser, "a value set, or an instrument such as eq5d-5l")
    parser.add_argument("--columns", metavar="A,B,C,D,E", help="the level columns in order")
    flags.add_missing(parser)
    flags.add_output(parser, "a .csv or .xlsx file (default: CSV to standard output)")
    flags.add_file(parser)
    _add_long(parser)
    parser.set_defaults(run=labels, name="utility", first_level=None, labels=None, by=None, attributes=None, dsu=None)


def _add_long(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("long data, a row per dimension")
    group.add_argument("--keys", action="append", metavar="COLS", help="the columns that identify a questionnaire")
    group.add_argument("--item", metavar="COL", help="the column that says which question a row answers")
    group.add_argument("--value", metavar="COL", help="the column of answers")
    group.add_argument("--items", action="append", metavar="mo=CODE,...", help="each dimension's code")


def _add_shared(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a data file, or - for standard input")
    flags.add_value_sets(parser, "the id or file of a value set or a mapping; repeat for several (see hsuv list)")
    parser.add_argument(
        "--by", metavar="COL", help="a column of value set ids, for a set per row; -v CODE=ID names others"
    )
    parser.add_argument("--attributes", metavar="ID|FILE", help="in place of -v: HUI3's single-attribute utilities")
    flags.add_coding(parser)
    flags.add_file(parser)
    _add_long(parser)
    group = parser.add_argument_group("NICE DSU mapping, in place of -v (see hsuv import-dsu)")
    group.add_argument("--dsu", metavar="COUNTRY", help="such as uk-2026 or uk")
    group.add_argument("--source", metavar="VERSION", help="of the responses: eq5d-5l or eq5d-3l")
    group.add_argument("--age", metavar="COL", help="in years, or bands (default: age)")
    group.add_argument("--sex", metavar="COL", help="as words, or declared codes (default: sex)")
    group.add_argument("--sex-codes", action="append", metavar="CODE=SEX", help="such as 1=male,2=female")


def _subject(options: Namespace, *, checking: bool) -> Any:
    """What to score with, resolved before any data are read."""
    from hsuv.catalogue import resolve
    from hsuv.instruments import find_instrument
    from hsuv.mapping import dsu_store

    given = options.value_sets or []
    if options.attributes:
        if given or options.by or options.dsu:
            raise UsageError("--attributes takes none of -v, --by and --dsu. Score in two steps.")
        return options.attributes
    if options.dsu:
        if given or options.by or not options.source:
            raise UsageError("--dsu needs --source eq5d-5l or --source eq5d-3l, and takes neither -v nor --by.")
        return dsu_store.load(options.dsu, options.source)
    if options.source or options.age or options.sex or options.sex_codes:
        raise UsageError("--source, --age, --sex and --sex-codes belong to the NICE DSU mapping. Add --dsu COUNTRY.")
    if options.by:
        named = [name.partition("=")[::2] if "=" in name else (resolve.value_set(name).id, name) for name in given]
        return {code: resolve.value_set(name) for code, name in named} or None
    if not given:
        raise UsageError("Name a value set with -v: there is no default. `hsuv list` lists them all.")
    return (checking and len(given) == 1 and find_instrument(given[0])) or resolve.several(given)


def widened(source: Source, options: Namespace) -> Source:
    """Long data as a row per key. Other data as they are."""
    if not (options.keys or options.item or options.value or options.items or source.long):
        return source
    keys, item, value = source.long or ([], "", "")
    keys, item, value = flags.split(options.keys) or keys, options.item or item, options.value or value
    if not (keys and item and value):
        raise UsageError("Long data need --keys, --item and --value together.")
    import dataclasses

    import polars as pl

    from hsuv.files import labels as label_files
    from hsuv.files.source import of_frame
    from hsuv.responses.labelled import ColumnLabels
    from hsuv.scoring.long import from_long

    require_columns([*keys, item, value], source.columns)
    coding = label_files.coding(**flags.coding(options))
    parts = [
        pl.DataFrame({name: batch[name] for name in (*keys, item)}).with_columns(
            source.honoured(batch, [value], coding)
        )
        for batch in (source.schema.to_frame(), *source.batches())
    ]
    wide = from_long(
        pl.concat(parts),
        keys=keys,
        item=item,
        value=value,
        items=flags.pairs("--items", options.items),
        strict=getattr(options, "strict", True),
    )
    labels = {key: source.labels[key] for key in keys if key in source.labels}
    rows = of_frame(
        source.name, wide, {key: dataclasses.replace(each, tags=None, stored=None) for key, each in labels.items()}
    )
    if value in source.labels:  # Its codes were read through its labels, which are now each dimension's.
        answers = ColumnLabels(values={} if wide.dtypes[-1] == pl.String else source.labels[value].values)
        rows.labels = {**rows.labels, **dict.fromkeys(wide.columns[len(keys) :], answers)}
    # The answers of a text file are text; those of the keys are typed on the way out, as usual.
    rows.separator = source.separator
    return rows


def _plan(source: Source, subject: Any, options: Namespace) -> Plan:
    from hsuv.files import labels as label_files
    from hsuv.files.source import Contents
    from hsuv.scoring import plan as plans
    from hsuv.scoring import streaming

    coding, columns = label_files.coding(**flags.coding(options)), flags.columns(options.columns, source.columns)
    data = Contents(source, coding)
    if options.attributes:
        from hsuv.scoring.attributes import attribute_plan

        return attribute_plan(data, subject, coding, columns)
    if options.dsu:
        from hsuv.mapping.dsu import dsu_plan

        return dsu_plan(
            data,
            options.dsu,
            coding,
            source=options.source,
            age=options.age or "age",
            sex=options.sex or "sex",
            sex_codes=flags.pairs("--sex-codes", options.sex_codes),
            columns=columns,
            name=options.name,
        )
    return plans.for_checking(data, subject, coding, columns) or plans.make(
        data,
        subject,
        coding,
        columns=columns,
        name=options.name,
        by=options.by,
        distinct=partial(streaming.distinct, source),
    )


def _agreement(plan: Plan, options: Namespace) -> Agreement:
    from hsuv.scoring.agreement import Agreement

    is_utility = plan.outputs and not options.attributes
    return Agreement.of(plan) if is_utility else Agreement()


def _offer_labels(error: ResponseError, plan: Plan, options: Namespace) -> str:
    """Where words are why nothing can be scored, write the file that the user must fill in."""
    from hsuv.files import labels as label_files
    from hsuv.responses import questions, reasons
    from hsuv.scoring.answers import answers_to

    problems = error.problems
    if problems is None or options.labels or reasons.NOTHING_SCORED not in problems["reason"]:
        return ""
    if not any(map(questions.is_word, problems.filter(reason=reasons.NOT_A_LEVEL)["value"])):
        return ""
    stem = "hsuv" if options.file == "-" else os.path.basename(os.path.abspath(options.file)).partition(".")[0]
    path = os.path.join(os.path.dirname(options.output or ""), f"{stem}-labels.csv")
    if os.path.lexists(path):
        return f"\n{quoted(path, 500)} exists already. If it holds these answers' levels, pass {option('labels', path)}"
    try:
        label_files.save(answers_to([task.responses for task in plan.tasks], plan.coding), path)
    except HsuvError:
        return ""
    return f"\nWrote the distinct answers to {quoted(path, 500)}. {_FILL_IN} {option('labels', path)}"


def labels(options: Namespace) -> None:
    from hsuv.catalogue import resolve
    from hsuv.catalogue.mappings import finding
    from hsuv.files import labels as label_files
    from hsuv.files import writer
    from hsuv.instruments import find_instrument
    from hsuv.scoring.answers import answers_to

    output = None if options.output == "-" else options.output
    if len(options.value_sets or ()) != 1:
        raise UsageError("Name one value set or instrument with -v, such as -v eq5d-5l.")
    if output and os.path.lexists(output) and not options.overwrite:
        raise UsageError(
            f"{quoted(output, 500)} exists, and may be filled in. Choose another name, or pass --overwrite."
        )
    if finding.find(options.value_sets[0]):
        raise UsageError(
            "For a mapping, write the file yourself: a CSV with the columns dimension (the input's name), answer and "
            "level. `hsuv check` lists the answers that are no level."
        )
    instrument = find_instrument(options.value_sets[0]) or resolve.value_set(options.value_sets[0]).instrument
    with flags.opened(options.file, options) as opened:
        plan = _plan(widened(opened, options), instrument, options)
        answers = answers_to([task.responses for task in plan.tasks], plan.coding)
    if output is None:
        sys.stdout.buffer.write(label_files.as_csv(answers).encode())
    else:
        (label_files.save if writer.suffix_of(output) == ".csv" else writer.write)(answers, output)
    say(f"Listed {counted(len(answers), 'answer')}. {_FILL_IN} {option('labels', output or 'FILE')}")


class Scored(NamedTuple):
    plan: Plan
    findings: Findings
    agreement: Agreement
    warnings: list[str]


def scored(options: Namespace, output: str | None, progress: Progress, *, offers_labels: bool = False) -> Scored:
    from hsuv.responses.findings import ResponseError
    from hsuv.scoring import streaming

    subject = _subject(options, checking=False)
    with flags.opened(options.file, options) as opened:
        source = widened(opened, options)
        plan = _plan(source, subject, options)
        agreement = _agreement(plan, options)
        try:
            findings, warnings = streaming.score_file(
                source, plan, output or sys.stdout.buffer, strict=options.strict, progress=progress, agreement=agreement
            )
        except ResponseError as error:
            offer = _offer_labels(error, plan, options) if offers_labels else ""
            raise ResponseError(f"{error}{offer}", error.problems) from None
    return Scored(plan, findings, agreement, warnings)


def score(options: Namespace) -> None:
    from hsuv.files import writer

    output = None if options.output == "-" else options.output
    if output is not None:
        writer.suffix_of(output)
    flags.protect(options, options.file, *(options.value_sets or ()))
    if mappings := mapped.chosen(options):
        return mapped.score(options, mappings, output)
    with ProgressBar() as progress:
        plan, findings, agreement, warnings = scored(options, output, progress, offers_labels=True)
    for message in warnings:
        say(f"warning: {message}")
    _summarise(plan, findings, agreement)
    if output:
        say(f"Wrote {counted(findings.rows)} to {output}")


def _summarise(plan: Plan, findings: Findings, agreement: Agreement, *, scored: bool = True) -> None:
    used = {each.id: each for task in plan.tasks for sets in task.outputs.values() for each in sets}
    for each in used.values():
        say(f"Value set  {each.id}: {each.description}" + (f", from {each.path}" if each.path else ""))
        if each.base:
            say(f"Method     {each.method}, on the scale of {each.scale}")
        say(f"Citation   {each.citation}")
        for note in each.notes_on_results:
            say(f"Note       {note}")
    for task, tally in zip(plan.tasks, findings.tallies, strict=True):
        keys = f", by {listed(key.column for key in plan.keys)}" if plan.keys else ""
        say(f"Columns    {task.responses}{keys}")
        into = f", into {', '.join(map(quoted, task.outputs))}" if scored else ""
        verb = "scored" if scored else "scorable"
        say(f"Rows       {tally.scored:,} {verb}, {tally.missing:,} missing, {tally.invalid:,} invalid{into}")
    for sentence in agreement.sentences():
        say(f"Index      {sentence}")


def check(options: Namespace) -> int:
    from hsuv.scoring import streaming

    flags.protect(options, options.file, *(options.value_sets or ()))
    if mappings := mapped.chosen(options):
        return mapped.check(options, mappings)
    subject = _subject(options, checking=True)
    with flags.opened(options.file, options) as opened, ProgressBar() as progress:
        source = widened(opened, options)
        plan = _plan(source, subject, options)
        agreement = _agreement(plan, options)
        findings = streaming.inspect(source, plan, progress, agreement)
        problems, cells = findings.problems(), findings.cells.frame()
        advice = [stop] if (stop := findings.stop(cells)) else findings.advice(cells)
        advice += [f"warning: {message}" for message in findings.cautions()]
    flags.emit_problems(problems, options.output)
    _summarise(plan, findings, agreement, scored=False)
    for sentence in advice:
        say(sentence)
    say(f"Found {counted(len(problems), 'problem')}." if len(problems) else "Found no problems.")
    return int(len(problems) > 0)
