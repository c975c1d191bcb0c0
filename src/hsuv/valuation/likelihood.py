"""The likelihood of the Belgian study's models, with its analytic gradient.

On the scale of disutility, a cTTO value is normal round intercept + decrements + the respondent's
random intercept, with log sd = log_sigma + heteroscedasticity x the predicted disutility. A choice
is logistic in exp(log_theta) x the difference in decrements.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from hsuv.valuation.data import Array, Study
from hsuv.valuation.models import model_named

HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_LOG_NODE_WEIGHTS = np.log(_NODE_WEIGHTS) - HALF_LOG_2PI


@dataclass(frozen=True)
class Specification:
    source: str = "hybrid"
    model: str = "add20"
    intercept: bool = False
    random_intercept: bool = False
    heteroscedastic: bool = False
    censored: bool = False
    terms: tuple[str, ...] = ()

    def __str__(self) -> str:
        features = [name.replace("_", " ") for name, value in vars(self).items() if value is True]
        source = {"hybrid": "hybrid", "ctto": "cTTO", "dce": "DCE anchored on cTTO"}[self.source]
        return ", ".join([f"{source} {self.model.upper()}", *self.terms, *features])


def log_cdf_and_hazard(z: Array) -> tuple[Array, Array]:
    log_cdf = special.log_ndtr(z)
    return log_cdf, np.exp(-0.5 * z * z - HALF_LOG_2PI - log_cdf)


def summed_by(rows: Array, columns: Array, values: Array | None, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)) if values is None else values, (rows, columns)), shape=shape)


class Choices:
    """The distinct pairs, and how often each respondent chose each way."""

    def __init__(self, study: Study, x: Array) -> None:
        size = study.instrument.size
        pairs, pair = np.unique(study.preferred * size + study.rejected, return_inverse=True)
        self.design = x[pairs % size] - x[pairs // size]
        self.counts = summed_by(study.chooser, pair, None, (study.size, len(pairs)))

    def terms(self, decrements: Array, theta: float) -> tuple[Array, Array, Array]:
        """For each pair: the log-likelihood, and its derivatives by the difference and by log theta."""
        margin = theta * (self.design @ decrements)
        surprise = special.expit(-margin)
        return special.log_expit(margin), theta * surprise, margin * surprise


class Likelihood:
    def __init__(self, study: Study, specification: Specification) -> None:
        self.study, self.specification = study, specification
        self.model = model_named(specification.model, study.instrument, specification.terms)
        optional = {
            "intercept": specification.intercept,
            "log_sigma": True,
            "heteroscedasticity": specification.heteroscedastic,
            "respondent_sd": specification.random_intercept,
            "log_theta": specification.source != "ctto",
        }
        self.names = [*self.model.names, *(name for name, used in optional.items() if used)]
        self.structural = len(self.model.names)
        states, self.cell = np.unique(study.state, return_inverse=True)
        self.design, self.ill = self.model.design[states], (states > 0).astype(float)
        self.disutility = 1 - study.value
        self.exact = ~(specification.censored & (study.value <= -1 + 1e-9))
        self.floor = np.flatnonzero(~self.exact)
        self.floored, owner = np.unique(study.who[self.floor], return_inverse=True)
        self.owner, self.by_owner = (
            owner,
            summed_by(owner, np.arange(len(owner)), None, (len(self.floored), len(owner))),
        )
        self.choices = Choices(study, self.model.design) if specification.source != "ctto" else None

    def _values(self, mean: Array, log_sd: Array, tau: float) -> tuple[Array, Array, Array, Array]:
        """Per respondent, the log-likelihood and its derivative by tau; per value, those by its mean and log sd."""
        who, size = self.study.who, self.study.size
        residual, precision = self.disutility - mean[self.cell], np.exp(-2 * log_sd)[self.cell] * self.exact
        each = -0.5 * precision * residual**2 - (log_sd + HALF_LOG_2PI)[self.cell] * self.exact
        total, by_tau = np.bincount(who, each, size).astype(float), np.zeros(size)
        random, expected, square = self.specification.random_intercept, np.zeros(size), np.zeros(size)
        if random:
            # The standardised intercept is normal given the exact values...
            information, pull = np.bincount(who, precision, size), np.bincount(who, precision * residual, size)
            variance = 1 / (1 + tau**2 * information)
            expected = tau * pull * variance
            square = expected**2 + variance
            total += 0.5 * (expected**2 / variance + np.log(variance))
        if len(self.floor):
            # ...and the censored ones are integrated over that normal, by Gauss-Hermite quadrature.
            people, cell = self.floored, self.cell[self.floor]
            nodes = (
                expected[people, None] + np.sqrt(variance[people, None]) * _NODES
                if random
                else np.zeros((len(people), 1))
            )
            inverse_sd = np.exp(-log_sd)[cell, None]
            z = (mean[cell, None] + tau * nodes[self.owner] - 2) * inverse_sd
            log_cdf, hazard = log_cdf_and_hazard(z)
            joint = self.by_owner @ log_cdf + (_LOG_NODE_WEIGHTS if random else 0)
            peak = joint.max(axis=1, keepdims=True)
            posterior = np.exp(joint - peak)
            total[people] += peak[:, 0] + np.log(posterior.sum(axis=1))
            posterior /= posterior.sum(axis=1, keepdims=True)
            expected[people], square[people] = (posterior * nodes).sum(axis=1), (posterior * nodes**2).sum(axis=1)
            hazard = hazard * posterior[self.owner]
            by_tau[people] = self.by_owner @ (hazard * inverse_sd * nodes[self.owner]).sum(axis=1)
        squared = residual**2
        if random:
            by_tau += pull * expected - tau * information * square
            shift = tau * expected[who]
            squared, residual = squared - 2 * residual * shift + tau**2 * square[who], residual - shift
        by_mean, by_log_sd = precision * residual, precision * squared - 1
        if len(self.floor):
            by_mean[self.floor], by_log_sd[self.floor] = (hazard * inverse_sd).sum(axis=1), -(hazard * z).sum(axis=1)
        return total, by_tau, by_mean, by_log_sd

    def evaluate(self, parameters: Array, weights: Array, *, by_respondent: bool = False) -> tuple[float, float, Array]:
        """The log-likelihoods of the values and of the choices, and the score: in all, or a row per respondent.

        An anchored DCE fit has its decrements on the choices' own scale, and the values inform only the rest.
        """
        own = dict(zip(self.names, parameters, strict=True))
        anchored, theta = self.specification.source == "dce", np.exp(own.get("log_theta", 0.0))
        decrements, jacobian = self.model.decrements(parameters[: self.structural])
        loss = self.design @ decrements / (theta if anchored else 1)
        mean, slope = loss + own.get("intercept", 0.0) * self.ill, own.get("heteroscedasticity", 0.0)
        total, by_tau, by_mean, by_log_sd = self._values(
            mean, own["log_sigma"] + slope * mean, own.get("respondent_sd", 0.0)
        )
        who, states = self.study.who, len(mean)

        def by_state(each: Array) -> Array:
            if by_respondent:
                return summed_by(who, self.cell, each * weights[who], (self.study.size, states))
            return np.bincount(self.cell, each * weights[who], states)[None, :]

        by_mean, by_log_sd = by_state(by_mean + slope * by_log_sd), by_state(by_log_sd)
        structural = by_mean @ (self.design @ jacobian * (not anchored))
        scores = {
            "intercept": by_mean @ self.ill,
            "log_sigma": by_log_sd @ np.ones(states),
            "heteroscedasticity": by_log_sd @ mean,
            "respondent_sd": by_tau * weights if by_respondent else [by_tau @ weights],
            "log_theta": -(by_mean @ loss),
        }
        of_choices = 0.0
        if self.choices:
            each, by_difference, by_theta = self.choices.terms(decrements, 1.0 if anchored else theta)
            counts = (
                self.choices.counts * weights[:, None] if by_respondent else (weights @ self.choices.counts)[None, :]
            )
            of_choices = float((counts @ each).sum())
            structural = structural + counts @ (by_difference[:, None] * (self.choices.design @ jacobian))
            if not anchored:
                scores["log_theta"] = counts @ by_theta
        score = np.column_stack([structural, *(scores[name] for name in self.names[self.structural :])])
        return float(total @ weights), of_choices, score if by_respondent else score[0]
