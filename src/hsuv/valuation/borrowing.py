"""How well the non-parametric model predicts, and how many respondents a prior saves."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl

from hsuv import frames
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.errors import DataError, UsageError, listed, option
from hsuv.instruments import instrument as instrument_named
from hsuv.valuation import data, nonparametric
from hsuv.valuation.process import Prior
from hsuv.valuation.simulation import PER_RESPONDENT, simulate_tto, states_each


def predict_held_out(tto: Any, instrument: str, states: Sequence[int | str], **options: Any) -> pl.DataFrame:
    """Refit without these states, and set their `predicted` mean utility and its `sd` beside the `observed` one.

    The options are those of `fit_nonparametric`.
    """
    system, rows = instrument_named(instrument), frames.collect(data.loaded(tto))
    rows = rows.filter(~data.Table.of(rows, "time trade-off data", ["state"], options.get("columns")).is_unconscious())
    study = data.study(
        rows, None, system, **{name: options[name] for name in ("columns", "check_scale") if name in options}
    )
    positions = {state: system.position(state) for state in ([states] if isinstance(states, int | str) else states)}
    if unknown := [state for state, position in positions.items() if position not in set(study.state)]:
        raise DataError(f"The data have no value for {listed(unknown)}. Hold out states that were valued.")
    held = np.isin(study.state, np.array(list(positions.values())))
    fit = nonparametric.fit_nonparametric(rows.filter(~held), instrument, **options)
    table = study.keeping(held).observed().join(fit.summary, on="state", maintain_order="left")
    return table.select(
        "state",
        "n",
        "observed",
        predicted="mean_utility",
        sd="mean_sd",
        error=pl.col("mean_utility") - pl.col("observed"),
    )


def plan_respondents(
    prior: Any,
    truth: ValueSetLike,
    *,
    sizes: Iterable[int] = (50, 100, 200, 500, 1000, 2000),
    states: Sequence[int | str] | None = None,
    per_respondent: int = PER_RESPONDENT,
    repeats: int = 10,
    prior_weight: float = 1,
    prior_sd: float | None = None,
    seed: int = 1,
) -> pl.DataFrame:
    """How many respondents does borrowing save, if the country's mean utilities are those of `truth`?

    For each number of `respondents`, it simulates `repeats` studies and gives the root mean square
    error over all states without the prior (`rmse_k`) and with it (`rmse_km`), and over the valued
    states alone. `equivalent` is the number that the K-model would need to match `rmse_km`, null if
    that is outside the sizes tried, and `conflicts` the share of studies that warn of a conflict.
    `states` are those valued: by default the prior fit's own.
    """
    chosen, sizes = (
        resolve.value_set(truth),
        sorted(data.whole("sizes", size, 10) for size in ([sizes] if isinstance(sizes, int) else sizes)),
    )
    system, data_seeds = chosen.instrument, np.random.default_rng(data.whole("seed", seed))
    borrowed = nonparametric.prior_of(prior, system, prior_weight, prior_sd)
    if states is None and borrowed.fit is None:
        raise UsageError(f"Name the {option('states')} that the study would value, or give a fit as the prior.")
    design = list(states) if states is not None else system.states["state"].gather(borrowed.fit.valued).to_list()  # type: ignore[union-attr]
    per_respondent = states_each(per_respondent, len(design))
    runs, rows = list(itertools.product(sizes, range(data.whole("repeats", repeats, 1)))), []
    for size, _ in runs:
        number = int(data_seeds.integers(2**31))
        study = data.study(
            simulate_tto(chosen, size, design, per_respondent=per_respondent, seed=number),
            None,
            system,
            check_scale=False,
        )
        row: dict[str, float] = {"respondents": size}
        for name, each in (("k", Prior(system)), ("km", borrowed)):
            with data.watching(None):
                fit = nonparametric.fit(study, each, chains=1, draws=600, warmup=150, seed=number)
            errors = (
                1 - fit.posterior.alpha * fit.posterior.mean(np.arange(system.size)) - chosen.utilities.to_numpy()
            ) ** 2
            row |= {f"rmse_{name}": errors.mean(), f"valued_rmse_{name}": errors[fit.posterior.valued].mean()}
        rows.append(row | {"conflicts": float(fit.conflict)})
        data.advance(len(rows), len(runs))
    table = (
        pl.DataFrame(rows)
        .group_by("respondents", maintain_order=True)
        .agg(pl.col("^.*rmse.*$").mean().sqrt(), pl.col("conflicts").mean())
    )

    def equivalent(prefix: str) -> pl.Series:
        curve, target = np.minimum.accumulate(table[f"{prefix}rmse_k"].to_numpy()), table[f"{prefix}rmse_km"].to_numpy()
        found = np.interp(
            -np.log(target), -np.log(curve), np.log(table["respondents"].to_numpy()), left=np.nan, right=np.nan
        )
        return pl.Series(f"{prefix}equivalent", np.exp(found)).round().cast(pl.Int64, strict=False)

    table = table.with_columns(equivalent(""), equivalent("valued_"))
    return table.with_columns(
        saved=pl.col("equivalent") - pl.col("respondents"),
        valued_saved=pl.col("valued_equivalent") - pl.col("respondents"),
    )
