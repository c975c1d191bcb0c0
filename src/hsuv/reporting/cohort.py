"""The report's people: a row each, with their one or two states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from hsuv.analysis import pairs, people, two_visits
from hsuv.analysis.cluster import COUNT
from hsuv.analysis.describe import describe_vas
from hsuv.analysis.pairs import Extras
from hsuv.analysis.people import Repeats
from hsuv.analysis.providers import provider_gain
from hsuv.analysis.rows import Study, as_list
from hsuv.catalogue.valueset import ValueSet
from hsuv.engines import engine_for
from hsuv.engines.interface import Plan, Task
from hsuv.errors import DataError, UsageError, option, warn
from hsuv.instruments import Instrument
from hsuv.reporting.crowds import Crowd, InPolars, InSpark
from hsuv.responses import columns as response_columns
from hsuv.responses import decode, search, times
from hsuv.responses.coding import Missing
from hsuv.responses.columns import Responses
from hsuv.responses.ids import sole_id, sole_time
from hsuv.responses.names import fold


@dataclass(frozen=True)
class Cohort:
    """`counts` are those of `Crowd`, by `before` and `after`: profiles, null where unusable. `visits` names them.

    With `repeats`, the rows are not all different people. `sizes` has each group's usable `people`.
    """

    study: Study
    crowd: Crowd
    counts: pl.DataFrame
    sizes: pl.DataFrame
    visits: dict[str, str]
    responses: Sequence[Responses]
    problems: pl.DataFrame
    repeats: Repeats | None

    def of_group(self, table: pl.DataFrame, part: pl.DataFrame) -> pl.DataFrame:
        """The rows of a table that are of the same group as some counts."""
        groups = self.study.groups
        key = part.select(groups).head(1)
        return table.join(key, on=groups, how="semi", nulls_equal=True, maintain_order="left") if groups else table

    def size(self, part: pl.DataFrame) -> int:
        """How many people there are to analyse in a group."""
        return int(self.of_group(self.sizes, part)["people"].sum())


def _with_layout(study: Study, instrument: Instrument) -> tuple[Study, list[Responses] | None]:
    """Long data are recognised by their columns' names. Gives the one set of responses, if there are no pairs."""
    id, given = (
        study.id or sole_id(study.names),
        [each for each in (study.before, study.after) if each is not None],
    )
    if study.time is not None:
        return replace(study, id=id), None
    if given and (given[0] in study.names or len(response_columns.complete_sets(study.names, instrument)) != 1):
        return study, None
    found, time = search.find(study.names, instrument, study.columns), sole_time(study.names)
    if len(found) > 1:
        return study, None
    if (
        id
        and time
        and time not in study.grouping
        and study.tally([time]).select(decode.column(time).n_unique()).collect().item() > 1
    ):
        return replace(study, id=id, time=time), None
    return study, None if given else found


def gather(study: Study, instrument: Instrument, extras: Extras) -> Cohort:
    study, single = _with_layout(study, instrument)
    found = single or pairs.responses_of(study, instrument)
    ask = people.warn_of_repeats if single else people.repeats
    repeats = None if study.time else ask(study, pairs.inputs_of(found))
    ids = {f"id {number}": name for number, name in enumerate(repeats.ids if repeats else ())}
    crowd = (InSpark if study.in_spark else InPolars)(study, found, replace(extras, columns={**extras.columns, **ids}))
    findings = engine_for(study.data).inspect(Plan([Task(each) for each in found], study.coding))
    for message in findings.judge(strict=False, consequence="Some rows were left out."):
        warn(message)
    visits = {"before": "All"} if single else dict(zip(pairs.VISITS, crowd.names, strict=True))
    counts = crowd.counts(*visits).sort(*visits)
    counts = counts.with_columns(instrument.at(pl.col(visit), instrument.profile).alias(visit) for visit in visits)
    if not counts["usable"].any():
        raise DataError("No one has complete responses" + (" at both visits." if len(visits) > 1 else "."))
    sizes = crowd.sizes(list(ids)) if ids else counts.filter("usable").rename({COUNT: "people"})
    return Cohort(study, crowd, counts, sizes, visits, found, findings.problems(), repeats)


def _with_vas_codes(study: Study, name: str) -> Study:
    """A code of one digit for all columns is meant for the responses: 9 is a real VAS."""
    coding = study.coding
    own = {column: each.codes for column, each in coding.by_column.items()}
    shared = [code for code in coding.codes if code not in range(10)]
    return replace(study, missing={name: shared} | own)


def vas_summary(cohort: Cohort, given: str | Sequence[str] | None) -> pl.DataFrame | None:
    """The EQ VAS by group and `visit`, from the named columns or from those that plainly hold it."""
    study = cohort.study
    likely = two_visits.vas_columns(study.names)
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
        rows = _with_vas_codes(study, name).tally([study.time] if study.time else [], [name])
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


def provider_gains(cohort: Cohort, chosen: ValueSet, covariates: list[str], only: Mapping[str, object]) -> pl.DataFrame:
    """By group, the providers that have anyone to compare."""
    groups = cohort.study.groups
    checked: Missing = {name: [] for name in covariates}  # under their own names, when they were read
    try:
        return provider_gain(
            cohort.crowd.scored(chosen, only),
            predicted="predicted" if "predicted" in cohort.crowd.extras.columns else None,
            covariates=covariates or None,
            before="x",
            after="y",
            by=groups,
            missing=checked,
        ).filter(pl.col("n") > 0)
    except DataError:
        return cohort.counts.clear()
