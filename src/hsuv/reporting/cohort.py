"""The report's people: a row each, with their one or two states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from hsuv.analysis import pairs
from hsuv.analysis.describe import describe_vas
from hsuv.analysis.rows import Study, located
from hsuv.catalogue.instruments import Instrument
from hsuv.engines import scoring
from hsuv.engines.plan import Plan, Task
from hsuv.errors import DataError, UsageError, option, warn
from hsuv.responses import columns as response_columns
from hsuv.responses import decode
from hsuv.responses.columns import Responses
from hsuv.responses.names import fold

_IDS = ("id", "patient", "patientid", "person", "personid", "subject", "subjectid", "usubjid", "recordid")
_TIMES = ("time", "visit", "timepoint")


@dataclass(frozen=True)
class Cohort:
    """In `people`, `before` and `after` are profiles, null where unusable. `visits` gives their names."""

    study: Study
    people: pl.DataFrame
    visits: dict[str, str]
    responses: Sequence[Responses]
    problems: pl.DataFrame


def _only(names: Sequence[str], wanted: Sequence[str]) -> str | None:
    found = [name for name in names if fold(name) in wanted]
    return found[0] if len(found) == 1 else None


def _with_layout(study: Study, instrument: Instrument) -> tuple[Study, list[Responses] | None]:
    """Long data are recognised by their columns' names. Gives the one set of responses, if there are no pairs."""
    if study.before is not None and study.time is None and study.before not in study.names and study.id is None:
        maybe_long = len(response_columns.complete_sets(study.names, instrument)) == 1
    else:
        maybe_long = study.before is None and study.time is None and study.id is None
    if not maybe_long:
        return study, None
    found = response_columns.find(study.names, instrument, study.columns)
    id, time = _only(study.names, _IDS), _only(study.names, _TIMES)
    if (
        len(found) == 1
        and id
        and time
        and time not in study.grouping
        and len(list(scoring.distinct(study.data, time))) > 1
    ):
        return replace(study, id=id, time=time), None
    return study, found if len(found) == 1 and study.before is None else None


def gather(study: Study, instrument: Instrument, extras: Mapping[str, str]) -> Cohort:
    study, single = _with_layout(study, instrument)
    found: Sequence[Responses]
    if single:
        rows = study.scan([*single[0].columns, *extras.values()])
        schema = rows.collect_schema()
        carried = {key: decode.column(name) for key, name in extras.items()}
        rows = rows.select(**study.kept(schema), **carried, before=located(single[0], schema, study.coding))
        visits, found = {"before": "All"}, single
    else:
        paired = pairs.of_states(study, instrument, extras)
        rows = paired.rows.filter(~pl.col("stray")) if study.id else paired.rows
        visits, found = dict(zip(pairs.VISITS, paired.names, strict=True)), paired.responses
    findings = scoring.inspect(study.data, Plan([Task(each) for each in found], study.coding))
    for message in findings.judge(strict=False, consequence="Some rows were left out."):
        warn(message)
    people = rows.with_columns(
        pairs.looked_up(instrument.states["state"], pl.col(visit)).alias(visit) for visit in visits
    )
    usable = pl.all_horizontal(pl.col(*visits).is_not_null())
    if study.weights:
        usable &= (pl.col("w").is_finite() & (pl.col("w") >= 0)).fill_null(False)
    collected = people.with_columns(usable=usable).collect()
    if not collected["usable"].any():
        raise DataError("No one has complete responses" + (" at both visits." if len(visits) > 1 else "."))
    return Cohort(study, collected, visits, found, findings.problems())


def vas_summary(cohort: Cohort, given: str | Sequence[str] | None) -> pl.DataFrame | None:
    """The EQ VAS by group and `visit`, from the named columns or from those that plainly hold it."""
    study = cohort.study
    likely = [
        name for name in study.names if "vas" in fold(name)[-3:] or "eqvas" in fold(name) or fold(name)[:3] == "vas"
    ]
    likely = [name for name in likely if "predict" not in fold(name) and "vasc" not in fold(name)]
    if given is not None:
        names = [given] if isinstance(given, str) else list(given)
        if len(names) != len(cohort.responses):
            raise UsageError(f"{option('vas')} needs {len(cohort.responses)} column(s): one for each set of responses.")
    else:
        own = [
            [name for name in likely if len(cohort.responses) == 1 or fold(each.visit) in fold(name)]
            for each in cohort.responses
        ]
        if any(len(each) != 1 for each in own):
            return None
        names = [each[0] for each in own]
    parts = []
    for number, label in enumerate(cohort.visits.values()):
        name = names[min(number, len(names) - 1)]
        rows = study.scan([name, *([study.time] if study.time else [])])
        if study.time:
            rows = rows.filter(decode.column(study.time).cast(pl.String) == label)
        rows = rows.select(**study.kept(rows.collect_schema()), vas=decode.column(name))
        try:
            summary = describe_vas(rows, by=study.groups, weights="w" if study.weights else None)
        except DataError:
            if given is not None:
                raise
            return None
        parts.append(summary.with_columns(visit=pl.lit(label)))
    return pl.concat(parts)
