"""The utilities of a model's health states, and what a probabilistic sensitivity analysis needs of them."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from hsuv.charts.results import chart
from hsuv.errors import DataError, listed, warn, whole
from hsuv.frames import of_columns


@dataclass(frozen=True, eq=False, kw_only=True)
class StateUtilities:
    """The result of `state_utilities`.

    estimates: a row for each `state`, with its `mean`, `se` and interval, and any `disutility`.
    covariance: of the means, with a column and a row for each state that has one, in that order.
    coefficients: of the covariates.
    between, within: the variance between people, and within one. With one row each, `between` is None.
    left_out: how many rows could not be used, by the reason.
    """

    description: str
    between: float | None
    within: float
    estimates: pl.DataFrame = field(repr=False)
    covariance: pl.DataFrame = field(repr=False)
    coefficients: pl.DataFrame = field(repr=False)
    left_out: pl.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        known = self.estimates.drop_nulls("mean").select("state", "mean", "se").rows()
        return "\n".join([self.description, *(f"  {state}: {mean:.3f} (se {se:.3f})" for state, mean, se in known)])

    @property
    def distributions(self) -> pl.DataFrame:
        """Parameters with each state's mean and `se`: of a beta for the utility, and of a gamma for 1 less it.

        The beta's are null unless the mean lies well within 0 and 1. Draws from these are not correlated.
        """
        mean, variance = pl.col("mean"), pl.col("se") ** 2
        size = mean * (1 - mean) / variance - 1
        beta, gamma = size > 0, mean < 1
        return self.estimates.select(
            *("state", "mean", "se"),
            beta_alpha=pl.when(beta).then(mean * size),
            beta_beta=pl.when(beta).then((1 - mean) * size),
            gamma_shape=pl.when(gamma).then((1 - mean) ** 2 / variance),
            gamma_scale=pl.when(gamma).then(variance / (1 - mean)),
        )

    def draws(self, n: int = 1000, seed: int = 1) -> pl.DataFrame:
        """A column for each state and `n` rows, with the means and the covariance of the estimates.

        1 less the utilities is drawn from a multivariate lognormal, so none is above 1, and any may be below 0.
        """
        whole("n", n, 1)
        whole("seed", seed)
        losses, states = 1 - self.estimates["mean"].drop_nulls().to_numpy(), self.covariance.columns
        if full := [state for state, loss in zip(states, losses, strict=True) if loss <= 1e-9]:
            raise DataError(
                f"The mean of {listed(full)} is 1 or more, so no draws that stay below 1 can have it. Fit the model "
                "without that state, and hold it at 1."
            )
        logs = np.log1p((self.covariance.to_numpy() / np.outer(losses, losses)).clip(min=-0.999))
        sizes, axes = np.linalg.eigh(logs)
        root = axes * np.sqrt(sizes.clip(min=0)) @ axes.T  # Unlike the axes, this is the same on every machine.
        root *= np.sqrt(logs.diagonal() / (root**2).sum(axis=0).clip(min=1e-300))
        if sizes[0] < -1e-3 * logs.diagonal().min():
            warn(
                "A state's mean is so near 1, for its error, that draws below 1 cannot be as correlated as the "
                "estimates. Their means and variances are right, and their correlations as near as may be."
            )
        normal = np.random.default_rng(seed).standard_normal((n, len(states))) @ root
        utilities = 1 - losses * np.exp(normal - (root**2).sum(axis=0) / 2)
        return of_columns(map(pl.Series, states, utilities.T))

    def chart(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Each state's mean with its interval. A `path` saves it as PNG, SVG or PDF."""
        return chart(self.estimates, path)
