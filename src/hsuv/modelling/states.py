"""`state_utilities`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from hsuv import stats
from hsuv.analysis import people, regression
from hsuv.analysis.rows import CLUSTER, INCOMPLETE, By, Study, as_list, confidence, located, no_utility, number
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import (
    ColumnError,
    DataError,
    UsageError,
    counted,
    listed,
    option,
    quoted,
    unused,
    warn,
    whole,
)
from hsuv.frames import of_columns
from hsuv.modelling import terms
from hsuv.modelling.intercepts import RandomIntercept
from hsuv.modelling.state_fit import StateUtilities
from hsuv.responses import decode, search, times
from hsuv.responses.coding import Labels, Missing
from hsuv.responses.columns import Columns
from hsuv.sandwich import Array, sandwich, sums_by
from hsuv.valuation import uncertainty

TOO_FEW = "too few people in the state"


def state_utilities(
    data: Any,
    value_set: ValueSetLike = None,
    *,
    id: By = "id",
    state: str = "state",
    utility: str = "utility",
    covariates: Sequence[str] | str = (),
    reference: Any = None,
    cluster: str | None = None,
    min_people: int = 5,
    level: float = 0.95,
    columns: Columns | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
) -> StateUtilities:
    """Each health state's mean utility, from repeated measurements, by a mixed model with a random intercept (REML).

    data: a row per measurement, with the person's `id` and the `state` that they were in.
    value_set: scores the responses, as in `score`. Without one, `utility` is read. If it comes from a fit, its own
        error is part of every `se`, of the covariance and of the draws.
    covariates: columns to adjust for. The means are then those of the average row.
    reference: the state against which the others get a `disutility`: its mean less theirs.
    cluster: a column of sites, for standard errors that allow for them.
    min_people: a state with fewer gets no number, and a warning.

    >>> rows = pl.DataFrame({"id": [*range(6)] * 2, "state": ["stable"] * 6 + ["progressed"] * 6})
    >>> rows = rows.with_columns(utility=pl.Series([0.9, 0.8, 0.7, 0.9, 0.6, 0.9, 0.7, 0.5, 0.5, 0.6, 0.3, 0.7]))
    >>> fit = state_utilities(rows, reference="stable")
    >>> fit.estimates.select("state", pl.col("mean", "disutility").round(3)).rows()
    [('progressed', 0.55, 0.25), ('stable', 0.8, 0.0)]
    """
    whole("min_people", min_people, 2)
    reading: Any = {"columns": columns, "missing": missing, "first_level": first_level, "labels": labels}
    study, level = Study(data, cluster=cluster, **reading), confidence(level)
    chosen, state = None if value_set is None else resolve.value_set(value_set), study.default(state, "state")
    named = {f"c{n}": name for n, name in enumerate(as_list(covariates))}
    rows = _rows(study, chosen, [study.default(name, "id") for name in as_list(id)], state, utility, named)
    counts = _states(study, rows, state, min_people)
    states = counts.filter("enough")["state"].to_list()
    rows = rows.with_columns(pl.col("why").fill_null(pl.when(~pl.col("state").is_in(states)).then(pl.lit(TOO_FEW))))
    usable = rows.filter(pl.col("why").is_null())
    _require_reference(reference, states)

    places = usable["state"].replace_strict(states, range(len(states))).to_numpy()
    design, names = terms.with_covariates(np.eye(len(states))[places], usable, named)
    persons, outcome, clusters = (
        terms.numbered(usable["person"]),
        usable["y"].to_numpy(),
        terms.clusters_of(study, usable),
    )
    model = RandomIntercept.of(design, outcome, persons)
    _ask_about_variances(model)
    sampling, degrees = model.covariance, counts.filter("enough")["people"].to_numpy() - 1
    if clusters is not None:
        _require_nested(study, usable)
        residuals = model.precision_times((outcome - design @ model.coefficients)[:, None], persons)
        sampling = sandwich(model.covariance, design * residuals, clusters)
        degrees = np.array([len(np.unique(clusters[places == place])) - 1 for place in range(len(states))])
    own = _of_the_value_set(chosen, model, design, persons, usable)
    covariance, size = sampling if own is None else sampling + own, len(states)

    found = _intervals(model.coefficients[:size], covariance[:size, :size].diagonal(), degrees, level, "mean")
    if reference is not None:
        base = next(place for place, name in enumerate(states) if times.is_same(name, reference))
        contrasts = np.eye(size)[base] - np.eye(size)
        variances = (contrasts @ covariance[:size, :size] @ contrasts.T).diagonal()
        losses = _intervals(
            contrasts @ model.coefficients[:size], variances, degrees.clip(max=degrees[base]), level, "disutility"
        )
        found = found.hstack(losses.rename({name: f"disutility_{name}" for name in losses.columns[1:]}))
    if own is not None:
        parts = {"se_sampling": sampling, "se_value_set": own}
        found = found.with_columns(
            pl.Series(name, each.diagonal()[:size].clip(min=0) ** 0.5) for name, each in parts.items()
        )
    estimates = counts.join(found.with_columns(state=pl.Series(states)), on="state", how="left", maintain_order="left")
    effects = _intervals(
        model.coefficients[size:], covariance.diagonal()[size:], np.full(len(names), degrees.max()), level, "estimate"
    )
    used = f"{counted(len(usable))} of {counted(persons.max() + 1, 'person')}"
    scale = f", on the scale of {chosen.scale}" if chosen else ""
    return StateUtilities(
        description=f"A random intercept (REML) on {used}{scale}",
        between=model.between,
        within=model.within,
        estimates=estimates.with_columns(left_out_why=pl.when(~pl.col("enough")).then(pl.lit(TOO_FEW))).drop("enough"),
        covariance=of_columns(map(pl.Series, states, covariance[:size, :size])),
        coefficients=effects.insert_column(0, pl.Series("term", names, pl.String)),
        left_out=rows.drop_nulls("why").group_by("why", maintain_order=True).agg(n=pl.len().cast(pl.Int64)),
    )


def _rows(
    study: Study, chosen: ValueSet | None, ids: list[str], state: str, utility: str, covariates: dict[str, str]
) -> pl.DataFrame:
    """`person`, `state`, the utility `y` and the covariates; and `why` for a row that cannot be used."""
    if not ids:
        raise UsageError(f"{option('id')} must name the column that identifies a person.")
    if chosen is None:
        study.without_responses()
        column = study.default(utility, "utility")
        scan = study.scan([*ids, state], [column, *covariates.values()])
        own = {"y": number(column, scan.collect_schema())}
    else:
        unused("with a value set, which scores the responses", utility=utility != "utility")
        responses, *others = search.find(
            [name for name in study.names if name != state], chosen.instrument, study.columns
        )
        if others:
            raise ColumnError(
                f"There are several sets of responses. Give a row per measurement, or {option('columns')}."
            )
        study.require_trust([responses])
        scan = study.scan([*ids, state, *responses.columns], covariates.values())
        position = located(responses, scan.collect_schema(), study.coding)
        own = {"position": position, "y": chosen.at(position)}
    study.warn_of_codes(covariates.values())
    terms.require_no_imputations(study)
    schema = scan.collect_schema()
    own |= {"person": people.person(ids, schema), "state": decode.trimmed(times.as_text(state, schema[state]))}
    rows = scan.select(**study.kept(schema), **own, **{k: decode.column(v) for k, v in covariates.items()}).collect()
    if len(wrong := rows.filter(no_utility(pl.col("y")) & pl.col("y").is_not_null())["y"]):
        raise DataError(
            f"Column {quoted(utility)} holds {wrong[0]:g}, which is no utility. If it means missing, pass "
            f"{study.coding.declaring([f'{wrong[0]:g}'])}."
        )
    blanks = rows.select(pl.col("state").unique()).filter(
        pl.col("state").is_not_null() & decode.is_blank(pl.col("state"))
    )
    reasons = {
        "no id": pl.col("person").is_null(),
        "no state": pl.col("state").is_in(blanks["state"].implode()).fill_null(True),
        INCOMPLETE if chosen else "no utility": pl.col("y").is_null(),
        "missing covariate": regression.covariate_terms(rows.lazy(), covariates)[1],
        **({"no cluster": pl.col(CLUSTER).is_null()} if study.cluster else {}),
    }
    return rows.with_columns(why=pl.coalesce(pl.when(applies).then(pl.lit(why)) for why, applies in reasons.items()))


def _states(study: Study, rows: pl.DataFrame, column: str, least: int) -> pl.DataFrame:
    """In their order: each one's usable rows `n`, its `people`, and whether those are `enough`."""
    usable = pl.col("why").is_null()
    counts = (
        rows.filter(pl.col("why").ne_missing("no state"))
        .drop_nulls("state")
        .group_by("state")
        .agg(n=usable.sum().cast(pl.Int64), people=pl.col("person").filter(usable).n_unique().cast(pl.Int64))
    )
    if len(counts) > regression.MOST_CATEGORIES:
        raise DataError(
            f"Column {quoted(column)} has {len(counts):,} values, and a model takes {regression.MOST_CATEGORIES} "
            f"health states. Name the column of the decision model's states with {option('state')}."
        )
    order = {name: place for place, name in enumerate(study.data.ordered_categories(column))}
    ranks = pl.col("state").replace_strict(order, default=None, return_dtype=pl.Int64)
    counts = counts.sort(ranks, pl.col("state").cast(pl.Float64, strict=False), "state", nulls_last=True)
    counts = counts.with_columns(enough=pl.col("people") >= least)
    few = counts.filter(~pl.col("enough"))["state"]
    advice = f"Merge states, or lower {option('min_people')}."
    if len(few) == len(counts):
        raise DataError(f"No state in {quoted(column)} has {least} people with a row that can be used. {advice}")
    if len(few):
        warn(f"Fewer than {least} people were in {listed(few)}, so there is no number for that. {advice}")
    return counts


def _require_reference(reference: Any, states: Sequence[str]) -> None:
    if reference is not None and not any(times.is_same(name, reference) for name in states):
        raise DataError(
            f"{option('reference')} is {quoted(reference)}. The states with a number are {listed(states, 20)}."
        )


def _require_nested(study: Study, rows: pl.DataFrame) -> None:
    if rows.select("person", CLUSTER).n_unique() > rows["person"].n_unique():
        raise DataError(
            f"Some people are in several values of {quoted(study.cluster)}. If ids start again in each, add that "
            f"column to {option('id')}. If they moved, give each person one."
        )


def _ask_about_variances(model: RandomIntercept) -> None:
    if model.between is None:
        warn(f"No one has two rows, so these are plain means. If people were measured again, check {option('id')}.")
    elif model.between == 0:
        warn("A person's utilities are no more alike than other people's, so the variance between people is 0.")


def _of_the_value_set(
    chosen: ValueSet | None, model: RandomIntercept, design: Array, persons: Array, rows: pl.DataFrame
) -> Array | None:
    """The estimates are weighted sums of the profiles' values, and so share their error."""
    if chosen is None or chosen.uncertainty is None:
        return None
    profiles, places = np.unique(rows["position"].to_numpy(), return_inverse=True)
    shares = model.covariance @ sums_by(model.precision_times(design, persons), places).T
    return uncertainty.covariance(chosen, profiles.astype(np.intp), shares)


def _intervals(values: Array, variances: Array, degrees: Array, level: float, name: str) -> pl.DataFrame:
    errors = np.where(degrees > 0, variances.clip(min=0) ** 0.5, np.nan)
    margins = errors * np.array([stats.t_critical(level, each) for each in degrees])
    return pl.DataFrame({name: values, "se": errors, "lower": values - margins, "upper": values + margins}).fill_nan(
        None
    )
