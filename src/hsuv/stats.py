"""Student's t and small least-squares problems. NumPy and SciPy are imported on use, since scoring needs neither."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Matrix = list[list[float]]
_EXPLAINED = 1e-10  # the share of its sum of squares that a redundant term has left


def t_p_value(t: float, degrees: float) -> float:
    """The two-sided p-value."""
    from scipy import special

    return float(2 * special.stdtr(degrees, -abs(t)))


def t_critical(level: float, degrees: float) -> float:
    """The multiple of a standard error that gives a two-sided interval.

    >>> round(t_critical(0.95, 10), 4)
    2.2281
    """
    from scipy import special

    return float(special.stdtrit(degrees, (1 + level) / 2))


def _cholesky(products: NDArray[np.float64]) -> NDArray[np.floating] | None:
    """The lower factor, or None if earlier terms already explain one of the terms."""
    import numpy as np

    try:
        factor = np.linalg.cholesky(products)
    except np.linalg.LinAlgError:
        return None
    return None if (factor.diagonal() ** 2 <= _EXPLAINED * products.diagonal()).any() else factor


def inverse(matrix: Sequence[Sequence[float]]) -> tuple[Matrix, list[int]]:
    """Invert a cross-product matrix.

    Also returns the terms that earlier ones already explain. Their rows and columns are zero.

    >>> inverse([[4, 8], [8, 16]])
    ([[0.25, 0.0], [0.0, 0.0]], [1])
    """
    import numpy as np

    products = np.array(matrix, dtype=float).reshape(len(matrix), len(matrix))
    if (factor := _cholesky(products)) is not None:
        root = np.linalg.inv(factor)
        return (root.T @ root).tolist(), []
    kept: list[int] = []
    redundant: list[int] = []
    for term in range(len(products)):
        tried = [*kept, term]
        (redundant if _cholesky(products[tried][:, tried]) is None else kept).append(term)
    result, block = np.zeros_like(products), np.ix_(kept, kept)
    root = np.linalg.inv(np.linalg.cholesky(products[block]))
    result[block] = root.T @ root
    return result.tolist(), redundant


def times(matrix: Matrix, vector: Sequence[float]) -> list[float]:
    return [math.fsum(a * b for a, b in zip(row, vector, strict=True)) for row in matrix]
