"""A model of repeated measures with an unstructured covariance, by REML.

People who miss the same visits share a covariance, so each step works on a few cross-products for each such pattern.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hsuv.errors import DataError
from hsuv.sandwich import Array, sandwich

_MOST_STEPS = 5000
_SETTLED = 1e-11  # relative to the variances
_SINGULAR = 1e-8


def _precisions(residual: Array, patterns: Array) -> Array:
    pairs = patterns[:, :, None] & patterns[:, None, :]
    inverses: Array = np.linalg.inv(np.where(pairs, residual, np.eye(len(residual)))) * pairs
    return inverses


@dataclass(frozen=True)
class RepeatedMeasures:
    """`effects` has a row for each visit and a column for each term. `covariance` is of them, row after row."""

    effects: Array
    covariance: Array
    residual: Array

    def precision_times(self, outcomes: Array, values: Array) -> Array:
        """Each person's row of `values`, times the inverse covariance of the visits that they have."""
        patterns, which = np.unique(~np.isnan(outcomes), axis=0, return_inverse=True)
        product: Array = np.einsum("nab,nb->na", _precisions(self.residual, patterns)[which.ravel()], values)
        return product

    @classmethod
    def of(cls, design: Array, outcomes: Array, free: Array, clusters: Array | None) -> RepeatedMeasures:
        """`outcomes` has a column for each visit, with NaN for a missed one. Effects that are not `free` are 0."""
        seen, values, kept = ~np.isnan(outcomes), np.nan_to_num(outcomes), free.ravel()
        patterns, which, counts = np.unique(seen, axis=0, return_inverse=True, return_counts=True)
        which = which.ravel()  # NumPy 2.0.0 gives a column.
        both, size = np.hstack([design, values]), design.shape[1]
        parts = np.split(both[np.argsort(which, kind="stable")], counts.cumsum()[:-1])
        products = np.array([part.T @ part for part in parts])
        zz, zy, yy = products[:, :size, :size], products[:, :size, size:], products[:, size:, size:]

        residual = np.eye(outcomes.shape[1]) * np.nanvar(outcomes)
        for _ in range(_MOST_STEPS):
            if np.linalg.eigvalsh(residual)[0] <= _SINGULAR * residual.trace():
                break
            precision = _precisions(residual, patterns)
            information = np.tensordot(precision, zz, (0, 0)).transpose(0, 2, 1, 3).reshape(kept.size, -1)
            covariance = np.zeros_like(information)
            covariance[np.ix_(kept, kept)] = np.linalg.inv(information[np.ix_(kept, kept)])
            effects = (covariance @ (precision @ zy.transpose(0, 2, 1)).sum(axis=0).ravel()).reshape(free.shape)
            # An EM step: the residuals' squares, with those that the effects' own error adds.
            cross = effects @ zy
            squares = yy - cross - cross.transpose(0, 2, 1) + effects @ zz @ effects.T
            squares += np.tensordot(zz, covariance.reshape(*free.shape, *free.shape), ((1, 2), (1, 3)))
            slope = (precision @ squares @ precision - counts[:, None, None] * precision).sum(axis=0)
            step = residual @ slope @ residual / len(design)
            if np.abs(step).max() < _SETTLED * residual.trace():
                if clusters is not None:
                    weighted = np.einsum("nab,nb->na", precision[which], values - design @ effects.T)
                    covariance = sandwich(
                        covariance, (weighted[:, :, None] * design[:, None, :]).reshape(len(design), -1), clusters
                    )
                return cls(effects, covariance, residual)
            residual = residual + (step + step.T) / 2
        raise DataError(
            "The model did not converge. The utilities at one visit may not vary, or may follow from those at others, "
            "as values that were carried forward do; or too few people have some visits. Leave such a visit out."
        )
