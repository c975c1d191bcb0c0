"""The posterior of the English study's model (Devlin et al. 2018), with the groups summed out.

A respondent in group g gives disutilities that are normal round slope[g] x decrements, with an sd by
group and age band. Choices are logistic in theta x the difference in decrements. The slopes are scaled
so that their share-weighted mean is 1, which makes the decrements the value set itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection

import numpy as np
from scipy import special

from hsuv.valuation.data import Array, Study
from hsuv.valuation.likelihood import HALF_LOG_2PI, Choices, log_cdf_and_hazard, summed_by
from hsuv.valuation.models import require_identified
from hsuv.valuation.rising import Rising

CENSORING = ("floor", "ceiling", "zero")
_LOG_SD, _LOG_THETA = np.log(0.4), np.log(4.0)
# By kind of censoring: the bound on the disutility, and whether the truth is above it.
_BOUND, _SIDE = np.array([2.0, 0.0, 1.0]), np.array([1.0, -1.0, 1.0])


def censored_as(study: Study, kinds: Collection[str]) -> Array:
    """For each value, its index in CENSORING, or -1 if it is exact."""
    value, who, kind = study.value, study.who, np.full(len(study.value), -1)
    zero, negative = np.abs(value) < 1e-9, value <= -1e-9

    def count(marked: Array) -> Array:
        return np.bincount(who, marked, study.size)[who]

    will_not_go_below = (count(negative) == 0) & (count(zero) > 1)
    inconsistent = (count(zero & (study.state == study.instrument.size - 1)) > 0) & (count(negative) > 1)
    tests = (value <= -1 + 1e-9, value >= 1 - 1e-9, (will_not_go_below | inconsistent) & (zero | negative))
    for index, (name, applies) in enumerate(zip(CENSORING, tests, strict=True)):
        kind[applies & (name in kinds)] = index
    return kind


class Posterior:
    def __init__(
        self, study: Study, groups: int, band: Array, bands: list[str], censoring: Collection[str], rising: Rising
    ) -> None:
        self.study, self.groups, self.band, self.bands, self.rising = study, groups, band, bands, rising
        states, cell = np.unique(study.state, return_inverse=True)
        self.design, self.terms = rising.model.design[states], rising.model.terms
        self.choices = Choices(study, rising.model.design) if len(study.chooser) else None
        seen = np.vstack([self.design, *([self.choices.design] if self.choices else [])])
        require_identified(seen @ rising.model.decrements(rising.parameters(rising.start)[0])[1], rising.model.names)
        self.chosen = study.weights @ self.choices.counts if self.choices else np.empty(0)
        kind, shape = censored_as(study, censoring), (study.size, len(states))
        exact = kind < 0
        who, y = study.who[exact], 1 - study.value[exact]
        self.counts, self.sums = summed_by(who, cell[exact], None, shape), summed_by(who, cell[exact], y, shape)
        self.number, self.squares = (
            np.bincount(who, minlength=study.size)[:, None],
            np.bincount(who, y * y, study.size)[:, None],
        )
        # Censored values differ only by state, kind and age band, so each such case is worked out once.
        keys = np.column_stack([cell[~exact], kind[~exact], band[study.who[~exact]]])
        cases, case = np.unique(keys, axis=0, return_inverse=True)
        self.cases, self.censored = cases.T, summed_by(study.who[~exact], case.ravel(), None, (study.size, len(cases)))
        self.transposed = [each.T.tocsr() for each in (self.counts, self.sums, self.censored)]
        self.in_band, self.case_in_band = (np.eye(len(bands))[each].T for each in (band, self.cases[2]))
        sizes = [rising.size, groups - 1, groups - 1, groups * len(bands), int(bool(self.choices))]
        ends = np.cumsum([0, *sizes])
        self.parts, self.size = [slice(*pair) for pair in itertools.pairwise(ends)], int(ends[-1])

    def start(self, random: np.random.Generator) -> Array:
        parts = [self.rising.start, 0.0, np.log(1.5 / self.groups), _LOG_SD, _LOG_THETA]
        point = np.concatenate(
            [np.full(part.stop - part.start, each) for part, each in zip(self.parts, parts, strict=True)]
        )
        return point + random.normal(0, 0.4, self.size)

    def _unpack(self, point: Array) -> tuple[Array, Array, Array, Array, Array]:
        raw, logits, gaps, log_sd, log_theta = (point[part] for part in self.parts)
        shares = np.exp(np.append(0, logits))
        shares /= shares.sum()
        slopes = np.exp(np.append(0, np.cumsum(np.exp(gaps))))  # They rise, which tells the groups apart.
        return (
            raw,
            shares,
            slopes / (shares @ slopes),
            log_sd.reshape(len(self.bands), -1),
            log_theta,
        )

    @property
    def _own(self) -> list[str]:
        """The model's parameters that are not among its terms. They come first."""
        return [name for name in self.rising.model.names if name not in self.terms]

    @property
    def names(self) -> list[str]:
        groups = range(1, self.groups + 1)
        spread = [f"sd_{group}{band and '_'}{band}" for band in self.bands for group in groups]
        mixture = [f"{name}_{group}" for name in ("share", "slope") for group in groups] * (self.groups > 1)
        return [*self.terms, *self._own, *mixture, *spread, *["log_theta"] * bool(self.choices)]

    def reported(self, point: Array) -> Array:
        raw, shares, slopes, log_sd, log_theta = self._unpack(point)
        own = self.rising.parameters(raw)[0][: len(self._own)]
        mixture = [shares, slopes] if self.groups > 1 else []
        return np.concatenate([self.rising.decrements(raw)[0], own, *mixture, np.exp(log_sd).ravel(), log_theta])

    def log_likelihood(self, point: Array) -> tuple[float, Array]:
        raw, shares, slopes, log_sd, log_theta = self._unpack(point)
        (decrements, jacobian), weights = self.rising.decrements(raw), self.study.weights
        loss = self.design @ decrements
        cross, square = (self.sums @ loss)[:, None], (self.counts @ (loss * loss))[:, None]
        precision = np.exp(-2 * log_sd)[self.band]
        scaled = (self.squares - 2 * slopes * cross + slopes**2 * square) * precision
        state, kind, band = self.cases
        reach = _SIDE[kind, None] * np.exp(-log_sd)[band]
        z = (loss[state, None] * slopes - _BOUND[kind, None]) * reach
        log_cdf, hazard = log_cdf_and_hazard(z)
        joint = (
            np.log(shares) - 0.5 * scaled - self.number * (log_sd + HALF_LOG_2PI)[self.band] + self.censored @ log_cdf
        )
        peak = np.maximum.reduce(list(joint.T))
        member = np.exp(joint - peak[:, None])
        each = member @ np.ones(self.groups)
        total = float(weights @ (peak + np.log(each)))
        member *= (weights / each)[:, None]

        counts, sums, censored = self.transposed
        pull, hazard = member * precision, hazard * (censored @ member)
        by_loss = (
            sums @ (pull @ slopes)
            - loss * (counts @ (pull @ slopes**2))
            + np.bincount(state, hazard * reach @ slopes, len(loss))
        )
        by_slope = cross[:, 0] @ pull - slopes * (square[:, 0] @ pull) + loss[state] @ (hazard * reach)
        by_log_sd = self.in_band @ (member * (scaled - self.number)) - self.case_in_band @ (hazard * z)
        by_decrement, by_theta = self.design.T @ by_loss, []
        if self.choices:
            each, by_difference, by_scale = self.choices.terms(decrements, np.exp(log_theta[0]))
            total += float(self.chosen @ each)
            by_decrement, by_theta = (
                by_decrement + self.choices.design.T @ (self.chosen * by_difference),
                [self.chosen @ by_scale],
            )
        # Through the scaling of the slopes, which ties them to the shares.
        along = by_slope @ slopes
        by_log_slope = slopes * (by_slope - shares * along)
        by_log_share = np.ones(len(member)) @ member - along * shares * slopes
        by_gap = np.cumsum(by_log_slope[::-1])[::-1][1:] * np.exp(point[self.parts[2]])
        by_raw = by_decrement @ jacobian
        return total, np.concatenate(
            [by_raw, (by_log_share - shares * by_log_share.sum())[1:], by_gap, by_log_sd.ravel(), by_theta]
        )

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The log posterior and its gradient. docs/valuation.md states the priors."""
        total, gradient = self.log_likelihood(point)
        raw, logits, gaps, log_sd, log_theta = (point[part] for part in self.parts)
        (of_decrements, by_raw), shares = self.rising.log_prior(raw), special.softmax(np.append(0, logits))
        total += of_decrements + 2 * np.log(shares).sum()
        total += (
            (gaps - np.exp(gaps)).sum()
            - 0.5 * ((log_sd - _LOG_SD) ** 2).sum()
            - ((log_theta - _LOG_THETA) ** 2).sum() / 8
        )
        prior = [
            by_raw,
            2 - 2 * self.groups * shares[1:],
            1 - np.exp(gaps),
            _LOG_SD - log_sd,
            (_LOG_THETA - log_theta) / 4,
        ]
        return float(total), gradient + np.concatenate(prior)
