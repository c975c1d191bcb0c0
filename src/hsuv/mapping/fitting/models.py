"""Least squares and multinomial logits, on a design whose terms do not explain each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from hsuv import stats
from hsuv.errors import DataError
from hsuv.mapping.fitting.design import Array
from hsuv.sandwich import sandwich

PRIOR_SD = 10.0  # of each log odds over its term's range, where the data alone would make one infinite
_MOST_STEPS = 60
_SETTLED = 1e-12  # twice what the log-likelihood can still gain
_HUGE = 25  # a log odds that no finite maximum has


def least_squares(design: Array, outcome: Array) -> Array:
    """A term that some folds cannot tell from others gets 0 there."""
    inverse, _ = stats.inverse((design.T @ design).tolist())
    solution: Array = np.array(inverse) @ (design.T @ outcome)
    return solution


def _clustered(bread: Array, scores: Array, clusters: Array) -> Array:
    """With Stata's correction for the number of terms."""
    rows, terms = scores.shape
    covariance: Array = (rows - 1) / (rows - terms) * sandwich(bread, scores, clusters)
    return covariance


def least_squares_covariance(design: Array, residuals: Array, clusters: Array | None) -> Array:
    bread = np.linalg.inv(design.T @ design)
    if clusters is not None:
        return _clustered(bread, design * residuals[:, None], clusters)
    covariance: Array = bread * (residuals @ residuals) / (len(design) - len(bread))
    return covariance


def probabilities(design: Array, coefficients: Array) -> Array:
    """A column for each level. `coefficients` has a row for each but the first."""
    shares: Array = special.softmax(np.vstack([np.zeros(len(design)), coefficients @ design.T]), axis=0).T
    return shares


def _information(design: Array, shares: Array) -> Array:
    size, count = design.shape[1], shares.shape[1] - 1
    blocks = np.empty((count, size, count, size))
    for a in range(count):
        for b in range(a + 1):
            weights = shares[:, a + 1] * (1 - shares[:, a + 1] if a == b else shares[:, b + 1])
            root = design * np.sqrt(weights)[:, None]
            blocks[a, :, b] = blocks[b, :, a] = (root.T @ root) * (1 if a == b else -1)
    return blocks.reshape(count * size, count * size)


@dataclass(frozen=True)
class Logit:
    """`penalty` is the prior's precision for each coefficient, and 0 for plain maximum likelihood."""

    coefficients: Array
    penalty: Array

    @classmethod
    def of(cls, design: Array, levels: Array, count: int, start: Logit | None = None) -> Logit:
        """`levels` are numbered from 0. `start` is a fit to rows much like these."""
        first = np.zeros((count - 1, design.shape[1])) if start is None else start.coefficients
        spans = np.abs(design).max(axis=0).clip(min=1e-12)
        prior = np.tile((spans / PRIOR_SD) ** 2, count - 1)
        is_plain = (start is None or not start.penalty.any()) and not _has_empty_cell(design, levels, count)
        for penalty in [0 * prior] * is_plain + [prior]:
            found = _newton(design, levels, first, penalty)
            if found is not None and (penalty.any() or np.abs(found * spans).max() < _HUGE):
                return cls(found, penalty)
        raise DataError("A logit did not converge. Use fewer inputs, merge rare categories, or use the linear form.")

    def covariance(self, design: Array, levels: Array, clusters: Array | None) -> Array:
        shares = probabilities(design, self.coefficients)
        bread: Array = np.linalg.inv(_information(design, shares) + np.diag(self.penalty))
        if clusters is None:
            return bread
        residuals = np.eye(shares.shape[1])[levels] - shares
        return _clustered(bread, np.hstack([design * each[:, None] for each in residuals.T[1:]]), clusters)


def _has_empty_cell(design: Array, levels: Array, count: int) -> bool:
    """Whether some term is 0 in every row at some level."""
    return not (np.eye(count)[levels].T @ np.abs(design)).all()


def _newton(design: Array, levels: Array, start: Array, penalty: Array) -> Array | None:
    """The information costs far more than the gradient, so it is kept for as long as the steps shrink quickly."""
    observed, rows = np.eye(len(start) + 1)[levels], np.arange(len(levels))

    def at(coefficients: Array) -> tuple[Array, float]:
        shares = probabilities(design, coefficients)
        return shares, np.log(shares[rows, levels].clip(min=1e-300)).sum() - penalty @ coefficients.ravel() ** 2 / 2

    found, (shares, height), inverse, last = start, at(start), None, np.inf
    for _ in range(_MOST_STEPS):
        gradient = ((observed - shares).T[1:] @ design).ravel() - penalty * found.ravel()
        if inverse is None or gradient @ inverse @ gradient > last / 10:
            try:
                inverse = np.linalg.inv(_information(design, shares) + np.diag(penalty))
            except np.linalg.LinAlgError:
                return None
        step = inverse @ gradient
        if (last := gradient @ step) < _SETTLED:
            return found if last >= 0 else None
        for _ in range(_MOST_STEPS):
            tried = found + step.reshape(found.shape)
            shares, new = at(tried)
            if new >= height - 1e-9 * abs(height):
                break
            step /= 2
        found, height = tried, new
    return None


def expected(shares: list[Array], values: Array) -> Array:
    """The mean of `values`, which has an axis for each dimension, where the dimensions are independent."""
    means = []
    for start in range(0, len(shares[0]), 20_000):
        first, *others = (each[start : start + 20_000] for each in shares)
        total = first @ values.reshape(first.shape[1], -1)
        for each in others:
            total = np.einsum("nl,nlr->nr", each, total.reshape(len(each), each.shape[1], -1))
        means.append(total[:, 0])
    return np.concatenate(means)
