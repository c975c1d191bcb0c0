"""Gaussian processes over health states, on the scale of disutility. Full health is always exactly 0."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from hsuv.instruments import Instrument
from hsuv.valuation.data import Array

_ROUGHNESS = 2.5  # over (levels - 1)^2; the paper does not give it
_SLOPE_VARIANCE = 1.0  # of the linear mean's slopes, which is vague on this scale
JITTER = 1e-9


def _levels(instrument: Instrument, states: Array) -> Array:
    """From 0 to 1 on each dimension."""
    return (instrument.states[states].drop("state").to_numpy() - 1.0) / (np.array(instrument.levels) - 1)


def _correlation(x: Array, y: Array) -> Array:
    return np.exp(-_ROUGHNESS * ((x * x).sum(axis=1)[:, None] + (y * y).sum(axis=1) - 2 * x @ y.T))


def departure(instrument: Instrument, a: Array, b: Array) -> Array:
    """The covariance of f(state) - f(full health), for a process f of unit variance."""
    x, y = _levels(instrument, a), _levels(instrument, b)
    full = np.zeros((1, x.shape[1]))
    return _correlation(x, y) - _correlation(x, full) - _correlation(full, y) + 1


@dataclass(frozen=True, eq=False)
class Prior:
    """What is borrowed: `weight` times another fit's posterior or a published set, with a further `sd`."""

    instrument: Instrument
    weight: float = 0.0
    sd: float = 0.0
    published: Array | None = None
    fit: Posterior | None = None

    def mean(self, states: Array) -> Array:
        if self.fit:
            return self.weight * self.fit.mean(states)
        return np.zeros(len(states)) if self.published is None else self.weight * self.published[states] * (states > 0)

    def covariance(self, a: Array, b: Array) -> Array:
        """With the linear mean's, but without the country's own departure from both."""
        total = _SLOPE_VARIANCE * _levels(self.instrument, a) @ _levels(self.instrument, b).T
        if self.sd:
            total += self.sd**2 / 2 * departure(self.instrument, a, b)
        return total + self.weight**2 * self.fit.covariance(a, b) if self.fit else total


@dataclass(frozen=True, eq=False)
class Posterior:
    """The median person's disutility: sampled at the `valued` states, and carried to the others by the process.

    `alpha` is E(alpha), which turns it into the population's mean. `moments` is the posterior
    covariance of the valued states and, last, of `alpha`.
    """

    prior: Prior
    variance: float
    valued: Array
    means: Array
    alpha: float
    moments: Array

    def _kernel(self, a: Array, b: Array) -> Array:
        return self.prior.covariance(a, b) + self.variance * departure(self.prior.instrument, a, b)

    @cached_property
    def _at_valued(self) -> Array:
        return self._kernel(self.valued, self.valued) + JITTER * self.variance * np.eye(len(self.valued))

    def _weights(self, states: Array) -> Array:
        return linalg.cho_solve(linalg.cho_factor(self._at_valued), self._kernel(self.valued, states)).T

    def mean(self, states: Array) -> Array:
        return (self.prior.mean(states) + self._weights(states) @ (self.means - self.prior.mean(self.valued))) * (
            states > 0
        )

    def covariance(self, a: Array, b: Array) -> Array:
        return self._kernel(a, b) + self._weights(a) @ (self.moments[:-1, :-1] - self._at_valued) @ self._weights(b).T

    def population_covariance(self, states: Array) -> Array:
        """Of alpha x the disutility, to first order."""
        mean, with_alpha = self.mean(states), self._weights(states) @ self.moments[:-1, -1]
        cross = self.alpha * np.outer(mean, with_alpha)
        return (
            self.alpha**2 * self.covariance(states, states)
            + self.moments[-1, -1] * np.outer(mean, mean)
            + cross
            + cross.T
        )

    def to_document(self) -> dict[str, Any]:
        prior = self.prior
        return {
            "valued": prior.instrument.states["state"].gather(self.valued).to_list(),
            "means": self.means.tolist(),
            "moments": self.moments.tolist(),
            "variance": self.variance,
            "alpha": self.alpha,
            "prior": {
                "weight": prior.weight,
                "sd": prior.sd,
                "published": None if prior.published is None else prior.published.tolist(),
                "fit": prior.fit.to_document() if prior.fit else None,
            },
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any], instrument: Instrument) -> Posterior:
        own = document["prior"]
        published = None if own["published"] is None else np.array(own["published"], float).reshape(instrument.size)
        borrowed = cls.from_document(own["fit"], instrument) if own["fit"] else None
        valued = np.array([instrument.position(state) for state in document["valued"]], np.intp)
        means = np.array(document["means"], float).reshape(len(valued))
        moments = np.array(document["moments"], float).reshape(len(valued) + 1, len(valued) + 1)
        if not np.isfinite(means.sum() + moments.sum() + document["variance"] + document["alpha"]):
            raise ValueError("a value is not finite")
        prior = Prior(instrument, float(own["weight"]), float(own["sd"]), published, borrowed)
        return cls(prior, float(document["variance"]), valued, means, float(document["alpha"]), moments)
