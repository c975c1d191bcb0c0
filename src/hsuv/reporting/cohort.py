"""The report's people: a row each, with their one or two states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from hsuv.analysis import pairs, people
from hsuv.analysis.describe import describe_vas
from hsuv.analysis.pairs import Extras
from hsuv.analysis.people import Repeats
from hsuv.analysis.rows import Study, as_list, has_weight, located
from hsuv.engines import engine_for
from hsuv.engines.interface import Plan, Task
from hsuv.errors import DataError, UsageError, option, warn
from hsuv.instruments import Instrument
from hsuv.responses import columns as response_columns
from hsuv.responses import decode, search, times
from hsuv.responses.columns import Responses
from hsuv.responses.names import fold


@dataclass(frozen=True)
class Cohort:
    """In `people`, `before` and `after` are profiles, null where unusable. `visits` gives their names.

    With `repeats`, the rows are not all different people, and `whose` tells them apart.
    """

    study: Study
    people: pl.DataFrame
    visits: dict[str, str]
    responses: Sequence[Responses]
    problems: pl.DataFrame
    repeats: Repeats | None

    def size(self, part: pl.DataFrame) -> int:
        """How many people there are to analyse in some of the rows."""
        usable = part.filter("usable")
        return usable["whose"].n_unique() if self.repeats else len(usable)


def _with_layout(study: Study, instrument: Instrument) -> tuple[Study, list[Responses] | None]:
    """Long data are recognised by their columns' names. Gives the one set of responses, if there are no pairs."""
    id, given = (
        study.id or people.sole_id(study.names),
        [each for each in (study.before, study.after) if each is not None],
    )
    if study.time is not None:
        return replace(study, id=id), None
    if given and (given[0] in study.names or len(response_columns.complete_sets(study.names, instrument)) != 1):
        return study, None
    found, time = search.find(study.names, instrument, study.columns), people.sole_time(study.names)
    if len(found) > 1:
        return study, None
    if (
        id
        and time
        and time not in study.grouping
        and study.scan([time]).select(decode.column(time).n_unique()).collect().item() > 1
    ):
        return replace(study, id=id, time=time), None
    return study, None if given else found


def gather(study: Study, instrument: Instrument, extras: Extras) -> Cohort:
    study, single = _with_layout(study, instrument)
    ids = [] if study.time else study.ids or people.named_like(study.names, people.IDS)
    extras = replace(extras, columns={**extras.columns, **{f"id {name}": name for name in ids}})
    found: Sequence[Responses]
    if single:
        rows = study.scan([*single[0].columns, *extras.columns.values()], extras.measures)
        schema = rows.collect_schema()
        carried = {key: decode.column(name) for key, name in extras.columns.items()}
        rows = rows.select(**study.kept(schema), **carried, before=located(single[0], schema, study.coding))
        visits, found, repeats = {"before": "All"}, single, people.warn_of_repeats(study, single[0].columns)
    else:
        paired = pairs.of_states(study, instrument, extras)
        rows = paired.rows.filter(~pl.col("stray")) if study.time else paired.rows
        visits, found = dict(zip(pairs.VISITS, paired.names, strict=True)), paired.responses
        repeats = None if study.time else people.repeats(study, [name for each in found for name in each.columns])
    findings = engine_for(study.data).inspect(Plan([Task(each) for each in found], study.coding))
    for message in findings.judge(strict=False, consequence="Some rows were left out."):
        warn(message)
    rows = rows.with_columns(instrument.at(pl.col(visit), instrument.profile).alias(visit) for visit in visits)
    usable = pl.all_horizontal(pl.col(*visits).is_not_null())
    if study.weights:
        usable &= has_weight(pl.col("w"))
    if repeats:
        rows = rows.with_columns(whose=pl.struct(f"id {name}" for name in repeats.ids).hash())
    collected = rows.with_columns(usable=usable).drop(f"id {name}" for name in ids).collect()
    if not collected["usable"].any():
        raise DataError("No one has complete responses" + (" at both visits." if len(visits) > 1 else "."))
    return Cohort(study, collected, visits, found, findings.problems(), repeats)


def _with_vas_codes(study: Study, name: str) -> Study:
    """A code of one digit for all columns is meant for the responses: 9 is a real VAS."""
    coding = study.coding
    own = {column: each.codes for column, each in coding.by_column.items()}
    shared = [code for code in coding.codes if code not in range(10)]
    return replace(study, missing={name: shared} | own)


def vas_summary(cohort: Cohort, given: str | Sequence[str] | None) -> pl.DataFrame | None:
    """The EQ VAS by group and `visit`, from the named columns or from those that plainly hold it."""
    study = cohort.study
    likely = [
        name for name in study.names if "vas" in fold(name)[-3:] or "eqvas" in fold(name) or fold(name)[:3] == "vas"
    ]
    likely = [name for name in likely if "predict" not in fold(name) and "vasc" not in fold(name)]
    if given is not None:
        names = as_list(given)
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
        rows = _with_vas_codes(study, name).scan([study.time] if study.time else [], [name])
        if study.time:
            rows = rows.filter(times.as_text(study.time, rows.collect_schema()[study.time]) == label)
        rows = rows.select(**study.kept(rows.collect_schema()), vas=decode.column(name))
        try:
            summary = describe_vas(rows, by=study.groups, weights="w" if study.weights else None)
        except DataError:
            if given is not None:
                raise
            return None
        parts.append(summary.with_columns(visit=pl.lit(label)))
    return pl.concat(parts)
