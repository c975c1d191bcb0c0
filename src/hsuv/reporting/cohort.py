"""The report's people: a row each, with their one or two states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from hsuv.analysis import pairs, people
from hsuv.analysis.cluster import COUNT
from hsuv.analysis.pairs import Extras
from hsuv.analysis.people import Repeats
from hsuv.analysis.rows import CLUSTER, STRATUM, Study
from hsuv.engines import engine_for
from hsuv.engines.interface import Plan, Task
from hsuv.errors import DataError, unused, warn
from hsuv.instruments import Instrument
from hsuv.reporting import layout
from hsuv.reporting.crowds import Crowd, InPolars, InSpark
from hsuv.responses.columns import Responses


@dataclass(frozen=True)
class Cohort:
    """`counts` are those of `Crowd`, by `before` and `after`: profiles, null where unusable. `visits` names them.

    With `repeats`, the rows are not all different people. `sizes` has each group's usable `people`.
    `series` has the responses of each visit in turn, if there are three or more.
    """

    study: Study
    crowd: Crowd
    counts: pl.DataFrame
    sizes: pl.DataFrame
    visits: dict[str, str]
    responses: Sequence[Responses]
    problems: pl.DataFrame
    repeats: Repeats | None
    series: Mapping[str, Responses]

    def of_group(self, table: pl.DataFrame, part: pl.DataFrame) -> pl.DataFrame:
        """The rows of a table that are of the same group as some counts."""
        groups = self.study.groups
        key = part.select(groups).head(1)
        return table.join(key, on=groups, how="semi", nulls_equal=True, maintain_order="left") if groups else table

    def size(self, part: pl.DataFrame) -> int:
        """How many people there are to analyse in a group."""
        return int(self.of_group(self.sizes, part)["people"].sum())


def inner_options(study: Study) -> dict[str, Any]:
    """For an analysis of rows whose groups, weights and design go by their inner names."""
    design = {"cluster": CLUSTER if study.cluster else None, "strata": STRATUM if study.strata else None}
    return {"by": study.groups, "weights": "w" if study.weights else None, **design}


def gather(study: Study, instrument: Instrument, extras: Extras, order: Any) -> Cohort:
    study, single = layout.recognised(study, instrument)
    unused("with one set of responses and no times", visits=bool(single) and order is not None)
    study, series = (study, {}) if single else layout.with_series(study, instrument, order)
    found = single or pairs.responses_of(study, instrument)
    ask = people.warn_of_repeats if single else people.repeats
    repeats = None if study.time else ask(study, pairs.inputs_of(found))
    ids = {f"id {number}": name for number, name in enumerate(repeats.ids if repeats else ())}
    crowd = (InSpark if study.in_spark else InPolars)(study, found, replace(extras, columns={**extras.columns, **ids}))
    findings = engine_for(study.data).inspect(Plan([Task(each) for each in found], study.coding))
    for message in findings.judge(strict=False, consequence="Some rows were left out."):
        warn(message)
    visits = {"before": "All"} if single else dict(zip(pairs.VISITS, crowd.names, strict=True))
    counts = crowd.counts(*study.design, *visits).sort(*visits)
    counts = counts.with_columns(instrument.at(pl.col(visit), instrument.profile).alias(visit) for visit in visits)
    if not counts["usable"].any():
        raise DataError("No one has complete responses" + (" at both visits." if len(visits) > 1 else "."))
    sizes = crowd.sizes(list(ids)) if ids else counts.filter("usable").rename({COUNT: "people"})
    return Cohort(study, crowd, counts, sizes, visits, found, findings.problems(), repeats, series)
