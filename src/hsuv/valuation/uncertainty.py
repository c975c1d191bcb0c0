"""A registry's mean utility or gain, with an interval that includes the value set's own error."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import polars as pl

from hsuv import frames, stats
from hsuv.analysis import change, describe, value_change
from hsuv.analysis.rows import MeanOfPairs, Sampling, Study
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.terms import term
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import UsageError, ValueSetError, quoted
from hsuv.storage import reason
from hsuv.valuation.data import Array
from hsuv.valuation.process import Posterior

_DRAWS_AT_ONCE = 50


def covariance(chosen: ValueSet, states: Array, shares: Array) -> Array:
    """Of each row of `shares` times the states' utilities, over the value set's sampling distribution or posterior."""
    try:
        return np.atleast_2d(_covariance(chosen, chosen.uncertainty or {}, states, shares))
    except (KeyError, ValueError, TypeError) as error:
        raise ValueSetError(
            f"The uncertainty of {quoted(chosen.id)} is damaged ({reason(error)}). Save the fit again."
        ) from error


def _covariance(chosen: ValueSet, known: Mapping[str, Any], states: Array, shares: Array) -> Array:
    system = chosen.instrument
    if known["kind"] == "process":
        posterior = Posterior.from_document(known["posterior"], system)
        is_mean = known["utility"] == "mean"
        return (
            shares
            @ (posterior.population_covariance(states) if is_mean else posterior.covariance(states, states))
            @ shares.T
        )
    names = [name for name in known["terms"] if name not in ("scale", "offset")]
    design = system.states[states].select(term(name, system).alias(name) for name in names).to_numpy()
    if known["kind"] == "covariance":
        return shares @ design @ np.array(known["covariance"]) @ design.T @ shares.T
    draws = dict(zip(known["terms"], np.array(known["draws"]).T, strict=True))
    values = np.array([draws[name] for name in names])
    if chosen.form == "additive":
        return np.cov(shares @ design @ values)
    parts = np.array_split(np.log(np.maximum(values, 1e-300)), -(-values.shape[1] // _DRAWS_AT_ONCE), axis=1)
    products = np.hstack([shares @ np.exp(design @ part) for part in parts])
    return np.cov(draws["scale"] * products + np.outer(shares.sum(axis=1), draws["offset"]))


def mean_with_uncertainty(
    data: Any, value_set: ValueSetLike, *, gain: bool = False, level: float = 0.95, **options: Unpack[MeanOfPairs]
) -> pl.DataFrame:
    """The mean utility, or with `gain` the mean change, as an `estimate` whose interval has both kinds of error.

    `se_sampling` comes from the patients and `se_value_set` from the valuation study. The second
    does not shrink as the registry grows. The value set must come from a fit, or from a file saved
    from one. The other options are those of `hsuv.mean_change`.
    """
    data = frames.of(data)
    chosen, groups = resolve.value_set(value_set), Study.of(data, options, MeanOfPairs).grouping
    if chosen.uncertainty is None:
        raise UsageError(
            f"{quoted(chosen.id)} carries no covariance or draws. Use the value set of a fit, or a file saved from one."
        )
    every_option: Any = options
    counting: Any = {name: given for name, given in options.items() if name not in Sampling.__annotations__}
    if gain:
        table = value_change.mean_change(data, chosen, level=level, **options).rename({"change": "estimate"})
        grid = change.profile_grid(data, chosen, **counting)
        keys = pl.selectors.by_name(groups)
        cells = pl.concat(
            [grid.select(keys, "share", state="after"), grid.select(keys, -pl.col("share"), state="before")]
        )
    else:
        table = describe.describe_utility(data, chosen, level=level, **every_option).rename({"mean": "estimate"})
        cells = describe.describe_profiles(data, chosen, top=None, **counting)
        groups = table.columns[: table.columns.index("n")]
    keys, every, spreads = pl.selectors.by_name(groups), chosen.instrument.states["state"], []
    for key in table.select(keys, "n").iter_slices(1):
        own = cells.join(key.drop("n"), on=keys.as_expr(), nulls_equal=True) if groups else cells
        own = own.drop_nulls("state").group_by("state").agg(pl.col("share").sum())
        states, shares = every.search_sorted(own["state"]).to_numpy().astype(np.intp), own["share"].to_numpy()
        spreads.append(max(covariance(chosen, states, shares[None]).item(), 0) ** 0.5 if len(own) else None)
    table = table.with_columns(se_sampling="se", se_value_set=pl.Series(spreads, dtype=pl.Float64))
    sampling, own_error = pl.col("se_sampling"), pl.col("se_value_set")
    margin = ((pl.col("upper") - pl.col("estimate")) ** 2 + (stats.t_critical(level, np.inf) * own_error) ** 2).sqrt()
    table = table.with_columns(
        se=(sampling**2 + own_error**2).sqrt(), lower=pl.col("estimate") - margin, upper=pl.col("estimate") + margin
    )
    return table.select(
        keys, "n", "estimate", "se_sampling", "se_value_set", "se", "lower", "upper", "left_out", "left_out_why"
    )
