"""Scoring from file to file, a batch at a time, in memory that does not grow with the rows."""

from __future__ import annotations

import contextvars
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any, overload

import polars as pl

from hsuv import frames
from hsuv.engines.input_findings import InputFindings
from hsuv.engines.inputs import MappingPlan
from hsuv.engines.interface import Plan
from hsuv.engines.mapped import Mapper
from hsuv.engines.scorer import Scorer
from hsuv.errors import FileError
from hsuv.files import writer
from hsuv.files.inference import Typer, retrying
from hsuv.files.source import LINE, Hints, Source, refusal
from hsuv.frames import plain
from hsuv.responses.findings import Findings
from hsuv.responses.labelled import ColumnLabels
from hsuv.scoring import plan as plans
from hsuv.scoring.agreement import Agreement
from hsuv.storage import reason

# Told the share of the file done, and the rows so far.
Progress = Callable[[float, int], None]
AnyPlan = Plan | MappingPlan
AnyFindings = Findings | InputFindings


def _scorer(plan: AnyPlan) -> Scorer | Mapper:
    return Scorer(plan) if isinstance(plan, Plan) else Mapper(plan)


def _honoured(source: Source, batch: pl.DataFrame, plan: AnyPlan) -> pl.DataFrame:
    if isinstance(plan, Plan):
        return source.honoured(batch, plan.inputs, plan.coding)
    return plan.honoured(frames.collect(batch, plan.inputs), source.labels)


def distinct(source: Source, column: str, limit: int | None) -> list[str | None]:
    found: dict[str | None, None] = {}
    for batch in source.batches():
        found |= dict.fromkeys(plain(source.honoured(batch, [column]).to_series()).unique().cast(pl.String))
        if limit is not None and len(found) >= limit:
            break
    return list(found)


def _require_rows(source: Source, findings: AnyFindings) -> None:
    if not findings.rows:
        raise refusal(source.name, "it has a header and no rows, so no row can be scored. Check the export.")


def _batches(source: Source, hints: Hints) -> Iterator[pl.DataFrame]:
    """For text, the next batch is unpacked and parsed while this one is scored."""
    if source.hinted is None:
        yield from source.batches()
        return
    batches, context, reader = source.hinted(hints), contextvars.copy_context(), ThreadPoolExecutor(1)

    def advance() -> pl.DataFrame | None:
        return context.run(lambda: next(batches, None))

    try:
        coming = reader.submit(advance)
        while (batch := coming.result()) is not None:
            coming = reader.submit(advance)
            yield batch
    finally:
        reader.shutdown(wait=False)  # After an error, this may run in the reader's own thread.


def _only_inputs(plan: AnyPlan, agreement: Agreement) -> Hints:
    return Hints(
        only=[*plan.inputs, *agreement.tolerances], levels=plan.level_columns if isinstance(plan, Plan) else set()
    )


@overload
def inspect(source: Source, plan: Plan, progress: Progress, agreement: Agreement) -> Findings: ...
@overload
def inspect(source: Source, plan: MappingPlan, progress: Progress, agreement: Agreement) -> InputFindings: ...
def inspect(source: Source, plan: AnyPlan, progress: Progress, agreement: Agreement) -> AnyFindings:
    scorer = _scorer(plan)
    for batch in _batches(source, _only_inputs(plan, agreement)):
        agreement.add(batch, scorer.score(_honoured(source, batch, plan)))
        progress(source.progress, scorer.rows)
    _require_rows(source, scorer.findings)
    return scorer.findings


def _about(plan: AnyPlan) -> dict[str, Any]:
    """For each new column, the method and the scale of its values."""
    if isinstance(plan, MappingPlan):
        fields = ("description", "method", "scale", "citation", "population")
        return {job.name: {job.mapping.id: {key: getattr(job.mapping, key) for key in fields}} for job in plan.jobs}
    about: dict[str, Any] = {}
    for task in plan.tasks:
        for name, sets in task.outputs.items():
            entries = {
                each.id: {
                    "description": each.description,
                    "method": each.method,
                    "scale": each.scale,
                    "citation": each.citation,
                }
                for each in sets
            }
            about.setdefault(name, {}).update(entries)
    return about


def score_file(
    source: Source, plan: AnyPlan, output: str | IO[bytes], *, strict: bool, progress: Progress, agreement: Agreement
) -> tuple[Any, list[str]]:
    """Write the rows with their utilities, to a path or as CSV to a stream. Returns the findings and warnings.

    Nothing reaches the output until the last row has been judged.
    """
    plans.require_new(plan.outputs, source.columns)
    separator = writer.separator_of(output) if isinstance(output, str) else ","
    typer = Typer(source.columns, source.separator) if source.separator and not separator else None
    outcome: list[tuple[AnyFindings, list[str]]] = []

    def scored() -> Iterator[pl.DataFrame]:
        scorer = _scorer(plan)
        agreement.clear()
        hints = _only_inputs(plan, agreement) if separator == source.separator else Hints()
        if separator:  # the header
            yield pl.DataFrame(schema={**source.schema, **dict.fromkeys(plan.outputs, pl.Null)})
        for batch in _batches(source, hints):
            added = scorer.score(_honoured(source, batch, plan))
            if typer:
                batch = typer.convert(batch)
                hints.integers = typer.integers
                hints.decimals = {name: each for name, each in typer.decimals.items() if name not in plan.inputs}
            agreement.add(batch, added)
            yield (batch[LINE].to_frame() if LINE in batch.columns else batch).hstack(added)
            progress(source.progress, scorer.rows)
        _require_rows(source, scorer.findings)
        outcome.append((scorer.findings, scorer.findings.judge(strict=strict)))

    if not isinstance(output, str):
        _to_stream(scored(), output, source.headings)
        return outcome[-1]
    about = _about(plan)
    labels = {**source.labels, **{name: ColumnLabels(f"Utility: {', '.join(ids)}") for name, ids in about.items()}}
    stamp = {"format_version": 1, "columns": about}
    retrying(
        lambda: writer.write_batches(scored(), output, labels, stamp, source.headings, source.original),
        typer,
        source.batches,
    )
    return outcome[-1]


def _to_stream(batches: Iterator[pl.DataFrame], output: IO[bytes], headings: writer.Headings) -> None:
    with tempfile.TemporaryFile() as spool:
        try:
            writer.write_text(batches, spool, ",", headings)
        except OSError as error:
            raise FileError(
                f"Cannot hold the output in a temporary file: {reason(error)}. Set TMPDIR, or use -o."
            ) from error
        spool.seek(0)
        output.writelines(iter(lambda: spool.read(2**20), b""))
        output.flush()
