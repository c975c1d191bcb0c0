"""The sampler for Kharroubi's model: 1 - y = alpha[respondent] x d[state] + error.

log alpha is normal round the respondent's covariates, and d is a Gaussian process. The data enter as
two tables of respondents by states, so a sweep takes time in proportion to the respondents.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from hsuv.valuation.data import Array, Study
from hsuv.valuation.likelihood import summed_by
from hsuv.valuation.process import JITTER, Prior, departure

# The process's sd is half-Cauchy, and its variance is drawn on this grid.
_SD_SCALE = 0.1
VARIANCES = np.exp(np.linspace(np.log(1e-6), np.log(10), 240))
LOG_PRIOR = 0.5 * np.log(VARIANCES) - np.log1p(VARIANCES / _SD_SCALE**2)
_VAGUE = 0.001  # shape and scale of the two inverse-gamma priors


class Sampler:
    def __init__(self, study: Study, prior: Prior, covariates: Array) -> None:
        ill = study.state > 0
        self.valued, cell = np.unique(study.state[ill], return_inverse=True)
        shape, y = (study.size, len(self.valued)), 1 - study.value[ill]
        self.counts, self.sums = summed_by(study.who[ill], cell, None, shape), summed_by(study.who[ill], cell, y, shape)
        self.by_state = self.counts.T.tocsr(), self.sums.T.tocsr()
        self.observations, self.squares, self.covariates = len(y), float(y @ y), covariates
        self.alpha_sum = np.zeros(study.size)  # over the draws that are kept
        self.centre = prior.mean(self.valued)
        own = departure(study.instrument, self.valued, self.valued) + JITTER * np.eye(len(self.valued))
        # In these coordinates the prior covariance is diagonal, whatever the process's variance.
        fixed, self.axes = linalg.eigh(prior.covariance(self.valued, self.valued), own)
        self.totals = VARIANCES[:, None] + np.maximum(fixed, 0)
        self.normalisers = LOG_PRIOR - 0.5 * np.log(self.totals).sum(axis=1)

    def run(self, warmup: int, draws: int, random: np.random.Generator, tick: Callable[[], None]) -> Array:
        """A row per draw: d at the valued states, E(alpha), tau^2, the error and process variances, the effects."""
        size, t = self.counts.shape[0], self.covariates
        tau2, error = random.uniform(0.05, 0.5, 2)
        log_alpha, effects, level = (
            random.normal(random.normal(0, 0.2), 0.2, size),
            np.zeros(t.shape[1]),
            random.integers(120, 200),
        )
        chain = []
        for sweep in range(warmup + draws):
            alpha = np.exp(log_alpha)
            precision = self.axes / self.totals[level] @ self.axes.T
            factor = np.linalg.cholesky(precision + np.diag(self.by_state[0] @ alpha**2 / error))
            pull = linalg.solve_triangular(
                factor, precision @ self.centre + self.by_state[1] @ alpha / error, lower=True, check_finite=False
            )
            d = linalg.solve_triangular(factor.T, pull + random.standard_normal(len(pull)), check_finite=False)

            cross, square, expected = self.sums @ d, self.counts @ (d * d), t @ effects
            for _ in range(2):
                new = log_alpha + random.standard_normal(size) * 2 / np.sqrt(1 / tau2 + square / error)
                proposed = np.exp(new)
                gain = (proposed - alpha) * (cross - (proposed + alpha) * square / 2) / error
                gain -= (new - log_alpha) * (new + log_alpha - 2 * expected) / (2 * tau2)
                accept = -random.standard_exponential(size) < gain
                log_alpha, alpha = np.where(accept, new, log_alpha), np.where(accept, proposed, alpha)
            # With tau small, tau and the effects pin each other down, so they are also stretched together.
            stretch = np.exp(random.normal(0, random.choice([1.0, 4.0]) * 2 / np.sqrt(size)))
            new = expected + stretch * (log_alpha - expected)
            with np.errstate(over="ignore", invalid="ignore"):  # A wild stretch, among few people, is just refused.
                proposed = np.exp(new)
                gain = (proposed - alpha) @ (cross - (proposed + alpha) * square / 2) / error
            gain -= _VAGUE * (2 * np.log(stretch) + (stretch**-2 - 1) / tau2)
            if -random.standard_exponential() < gain:
                log_alpha, alpha, tau2 = new, proposed, tau2 * stretch**2
            residual = max(self.squares - 2 * alpha @ cross + alpha**2 @ square, 0)
            error = (_VAGUE + residual / 2) / random.gamma(_VAGUE + self.observations / 2)

            # Only the product of alpha and d is observed, so they are rescaled together. The proposal
            # is alpha's own conditional, which leaves d's prior and the Jacobian to decide.
            shift = random.normal(-(log_alpha - expected).mean(), np.sqrt(tau2 / size))
            before, after = (each @ precision @ each for each in (d - self.centre, d * np.exp(-shift) - self.centre))
            if -random.standard_exponential() < (before - after) / 2 - len(d) * shift:
                log_alpha, d = log_alpha + shift, d * np.exp(-shift)

            if len(effects):
                covariance = np.linalg.inv(t.T @ t / tau2 + np.eye(len(effects)) / 100)
                effects = covariance @ t.T @ log_alpha / tau2 + np.linalg.cholesky(covariance) @ random.standard_normal(
                    len(effects)
                )
                expected = t @ effects
            tau2 = (_VAGUE + ((log_alpha - expected) ** 2).sum() / 2) / random.gamma(_VAGUE + size / 2)
            fits = self.normalisers - 0.5 * (1 / self.totals) @ (self.axes.T @ (d - self.centre)) ** 2
            level = np.argmax(fits + random.gumbel(size=len(fits)))
            chain.append([*d, np.exp(expected + tau2 / 2).mean(), tau2, error, VARIANCES[level], *effects])
            self.alpha_sum += np.exp(log_alpha) * (sweep >= warmup)
            tick()
        return np.array(chain[warmup:])
