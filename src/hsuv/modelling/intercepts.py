"""A linear model with a random intercept for each person, by REML.

People with the same number of rows share a covariance, so the rows are read once, into a few cross-products.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from hsuv.errors import DataError
from hsuv.sandwich import Array, sums_by

_NEARLY_ALL = 1 - 1e-7  # of the variance lying between people


@dataclass(frozen=True)
class RandomIntercept:
    """`between` is None where no one has two rows."""

    coefficients: Array
    covariance: Array
    between: float | None
    within: float

    @classmethod
    def of(cls, design: Array, outcome: Array, people: Array) -> RandomIntercept:
        """`people` are numbered from 0. No term may be explained by the others."""
        both, sizes = np.column_stack([design, outcome]), np.bincount(people)
        sums, products, degrees = sums_by(both, people), both.T @ both, len(design) - design.shape[1]
        kinds, counts = np.unique(sizes, return_counts=True)
        by_size = np.array([own.T @ own for own in (sums[sizes == size] for size in kinds)])

        def weighted(ratio: float) -> Array:
            return np.asarray(products - np.tensordot(ratio / (1 + kinds * ratio), by_size, 1))

        def slope(share: float) -> float:
            """Of the restricted deviance in the ratio of the variances. `share` is the part between people."""
            ratio = share / (1 - share)
            matrix, falls = weighted(ratio), np.tensordot((1 + kinds * ratio) ** -2.0, by_size, 1)
            inverse = np.linalg.inv(matrix[:-1, :-1])
            residual = np.append(-inverse @ matrix[:-1, -1], 1)
            return float(
                counts @ (kinds / (1 + kinds * ratio))
                - (inverse * falls[:-1, :-1]).sum()
                - degrees * (residual @ falls @ residual) / (residual @ matrix @ residual)
            )

        share, is_repeated = 0.0, kinds[-1] > 1
        if degrees < 2 or _left(products) <= 1e-12 * products[-1, -1]:
            raise DataError(
                "The model did not converge: the states and covariates leave no variation in the utilities."
            )
        if is_repeated and slope(0) < 0:
            if not slope(_NEARLY_ALL) > 0:
                raise DataError(
                    "The model did not converge: each person's utilities do not vary, beyond what the states explain. "
                    "Check for rows that were copied or carried forward; or keep a row per person."
                )
            share = optimize.brentq(slope, 0, _NEARLY_ALL, xtol=1e-14)
        matrix = weighted(ratio := share / (1 - share))
        within, inverse = _left(matrix) / degrees, linalg.inv(matrix[:-1, :-1])
        return cls(inverse @ matrix[:-1, -1], within * inverse, ratio * within if is_repeated else None, within)

    def precision_times(self, rows: Array, people: Array) -> Array:
        """The inverse of the rows' covariance, times these columns."""
        ratio = (self.between or 0) / self.within
        shrunk = sums_by(rows, people) * (ratio / (1 + np.bincount(people) * ratio))[:, None]
        return np.asarray((rows - shrunk[people]) / self.within)


def _left(products: Array) -> float:
    """The sum of squares that the terms leave of the last column."""
    return float(products[-1, -1] - products[-1, :-1] @ np.linalg.solve(products[:-1, :-1], products[:-1, -1]))
