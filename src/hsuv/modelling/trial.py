"""`trial_qalys`."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from hsuv import stats
from hsuv.analysis import by_visit, regression, survey
from hsuv.analysis.by_visit import Grid
from hsuv.analysis.qalys import layout
from hsuv.analysis.qalys.visits import PERSON, Discount, Planned
from hsuv.analysis.rows import CLUSTER, By, Study, as_list, confidence
from hsuv.errors import DataError, UsageError, counted, listed, option, quoted
from hsuv.modelling import areas, terms
from hsuv.modelling.repeated import RepeatedMeasures
from hsuv.responses import decode, times
from hsuv.responses.coding import Missing
from hsuv.sandwich import Array

_FEWEST = 3  # people with a utility, in each arm at each visit, and at each two visits
_MOST_VISITS = 20


def trial_qalys(
    data: Any,
    *,
    id: By = "id",
    time: str = "years",
    utility: str = "utility",
    arm: str = "arm",
    reference: Any,
    covariates: Sequence[str] | str = (),
    cluster: str | None = None,
    death: str | None = None,
    discount: float = 0,
    discounting: str = "continuous",
    visits: Planned = None,
    unit: str | None = None,
    start: str | None = None,
    window: float | str | None = None,
    date_format: str | None = None,
    missing: Missing = None,
    level: float = 0.95,
) -> pl.DataFrame:
    """Each arm's QALYs less the `reference` arm's, from everyone with any utility, whichever visits they missed.

    It fits the mean at each visit in each arm, with one mean at baseline and an unstructured covariance (REML), and
    takes the area under those means. That is right if visits are missing at random, given the other visits.

    data: a row, or a column, per visit, as for `qalys`, whose options these are. With no `visits`, the schedule
        is the times that the data hold.
    death: the model is then of the living. It fills in their missed visits, and each person's own area, up to their
        death, is regressed on the arm and the baseline.
    covariates: columns measured at baseline. Each has an effect at each visit.
    cluster: a column of sites, for standard errors that allow for them.

    A row has the `difference` with its `se` and interval, and both arms' mean `qalys` over so many `years`.
    """
    named = as_list(covariates)
    study = Study(data, cluster=cluster, missing=missing)
    arm, level, rate = study.default(arm, "arm"), confidence(level), Discount.of(discount, discounting)
    if arm in named:
        raise UsageError(f"{quoted(arm)} is the arm. Leave it out of {option('covariates')}.")
    terms.require_no_imputations(study)
    study.warn_of_codes(named)
    study = replace(study.measuring(named), by=[arm, *named])
    found = by_visit.grid(study, layout.Request(id, time, utility, death, start, visits, unit, date_format), window)
    people, outcomes, left_out = _people(study, found)
    arms = _arms(people, reference)
    _require_enough(found, people["g0"], outcomes)

    in_arm = np.eye(len(arms))[people["g0"].replace_strict(arms, range(len(arms))).to_numpy()]
    in_arm[:, 0] = 1
    design, _ = terms.with_covariates(in_arm, people, dict(zip(study.groups[1:], named, strict=True)))
    _require_estimable(found, design, outcomes)
    free = np.ones((len(found.years), design.shape[1]), bool)
    free[0, 1 : len(arms)] = False
    clusters = terms.clusters_of(study, people)
    if clusters is not None:
        survey.require_two_in_each_arm(study, people["g0"], people[CLUSTER])
    dead = np.array(people["dead"].to_list())
    weights = areas.visit_weights(found.years, rate, people["died"].to_numpy(), dead)
    if dead.any():
        model = RepeatedMeasures.of(design, outcomes, free, None)
        estimates, covariance = areas.of_the_people(model, design, outcomes, weights, clusters)
    else:
        estimates, covariance = areas.of_the_means(RepeatedMeasures.of(design, outcomes, free, clusters), weights[0])

    def total(*places: int) -> tuple[float, float]:
        """The area under the sum of some terms, and its standard error."""
        return float(estimates[list(places)].sum()), float(covariance[np.ix_(places, places)].sum()) ** 0.5

    sizes = dict(people["g0"].value_counts().rows())
    critical = stats.t_critical(level, len(people) - design.shape[1] if clusters is None else clusters.max())
    rows = []
    for place, name in enumerate(arms[1:], start=1):
        difference, se = total(place)
        interval = difference - critical * se, difference + critical * se
        rows.append(
            (name, arms[0], sizes[name], sizes[arms[0]], difference, se, *interval, *total(0, place), *total(0))
        )
    names = "arm reference n n_reference difference se lower upper qalys se_qalys qalys_reference se_qalys_reference"
    return pl.DataFrame(rows, names.split(), orient="row").with_columns(
        years=pl.lit(found.years[-1] - found.years[0], pl.Float64),
        missing_visits=pl.lit(int((np.isnan(outcomes) & ~dead).sum()), pl.Int64),
        left_out=pl.lit(len(left_out), pl.Int64),
        left_out_why=pl.lit(
            "; ".join(f"{why}: {n}" for why, n in left_out.value_counts().sort("why").rows()) or None, pl.String
        ),
    )


def _people(study: Study, found: Grid) -> tuple[pl.DataFrame, Array, pl.Series]:
    """Those who can be used, with their utilities at each visit in life; and for each of the others, why not."""
    if len(found.years) > _MOST_VISITS:
        raise DataError(
            f"There are {len(found.years)} times, and the model takes {_MOST_VISITS} visits. Give the schedule with "
            f"{option('visits')}, and a {option('window')} if visits came off their time."
        )
    died = pl.col("death") - pl.col("zero") if found.found.has("death") else pl.lit(None, pl.Float64)
    rows = found.rows.sort(PERSON, "slot").with_columns(u=pl.when(~pl.col("dead")).then("u"), died=died)
    if rows["id"].n_unique() < rows["person"].n_unique():
        raise DataError(
            f"Some ids have two rows at one time, in different arms or with different covariates. If ids start again "
            f"in each arm, add {quoted(study.grouping[0])} to {option('id')}. A crossover trial needs another model."
        )
    people = rows.group_by(PERSON, maintain_order=True).agg(
        pl.col(*study.groups, *study.design, "died").first(ignore_nulls=True), "dead", visits=pl.col("u").count()
    )
    people = people.with_columns(g0=decode.trimmed(times.as_text("g0", people.schema["g0"])))
    reasons = {
        "no arm": decode.is_blank(pl.col("g0")),
        "no utility": pl.col("visits") == 0,
        "missing covariate": regression.covariate_terms(
            people.lazy(), dict(zip(study.groups[1:], study.grouping[1:], strict=True))
        )[1],
        **({"no cluster": pl.col(CLUSTER).is_null()} if study.cluster else {}),
    }
    why = people.select(why=pl.coalesce(pl.when(test).then(pl.lit(text)) for text, test in reasons.items()))["why"]
    outcomes = rows["u"].to_numpy().reshape(len(people), -1)
    return people.filter(why.is_null()), outcomes[why.is_null().to_numpy()], why.drop_nulls()


def _arms(people: pl.DataFrame, reference: Any) -> list[str]:
    """The reference first."""
    arms = people["g0"].unique().sort().to_list()
    control = [name for name in arms if times.is_same(name, reference)]
    if not control or not 2 <= len(arms) <= regression.MOST_CATEGORIES:
        raise DataError(
            f"The comparison needs the {option('reference')} arm {quoted(reference)} and another. "
            f"The arms are {listed(arms)}."
        )
    return [control[0], *(name for name in arms if name != control[0])]


def _require_enough(found: Grid, arms: pl.Series, outcomes: Array) -> None:
    seen = ~np.isnan(outcomes)
    advice = f"Leave that visit out of {option('visits')}; or if visits came off their time, give a {option('window')}."
    for name, (place, label) in itertools.product(arms.unique().sort(), enumerate(found.labels)):
        if (count := seen[(arms == name).to_numpy(), place].sum()) < _FEWEST and (place or seen[:, 0].sum() < _FEWEST):
            raise DataError(
                f"In arm {quoted(name)}, there is a utility at {quoted(label)} for {counted(count, 'person')}. {advice}"
            )
    for (a, first), (b, second) in itertools.combinations(enumerate(found.labels), 2):
        if (count := (seen[:, a] & seen[:, b]).sum()) < _FEWEST:
            raise DataError(
                f"There are utilities at both {quoted(first)} and {quoted(second)} for "
                f"{counted(count, 'person')}. {advice}"
            )


def _require_estimable(found: Grid, design: Array, outcomes: Array) -> None:
    for label, column in zip(found.labels, outcomes.T, strict=True):
        own = design[~np.isnan(column)]
        if design.shape[1] > 2 and np.linalg.matrix_rank(own) < design.shape[1] and label != found.labels[0]:
            raise DataError(
                f"Among those with a utility at {quoted(label)}, a covariate has one value or follows from the arm. "
                f"Merge its rare values, or leave it out of {option('covariates')}."
            )
