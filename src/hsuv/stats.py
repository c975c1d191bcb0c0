"""Student's t and small least-squares problems, so that the core needs no SciPy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

Matrix = list[list[float]]
_NORMAL_FROM = 1e7  # degrees of freedom


def _incomplete_beta(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function, by its continued fraction."""
    if x <= 0 or x >= 1:
        return float(x >= 1)
    if x > (a + 1) / (a + b + 2):
        return 1 - _incomplete_beta(b, a, 1 - x)
    front = math.exp(math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) + a * math.log(x) + b * math.log1p(-x))
    c, d = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    value = d
    for m in range(1, 10_000):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        for step in (even, odd):
            c, d = 1 + step / c, 1 / (1 + step * d)
            value *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    return front * value / a


def t_p_value(t: float, degrees: float) -> float:
    """The two-sided p-value."""
    if degrees > _NORMAL_FROM:
        return math.erfc(abs(t) / math.sqrt(2))
    return _incomplete_beta(degrees / 2, 0.5, degrees / (degrees + t * t))


@lru_cache(maxsize=4096)
def t_critical(level: float, degrees: float) -> float:
    """The multiple of a standard error that gives a two-sided interval.

    >>> round(t_critical(0.95, 10), 4)
    2.2281
    """
    t = NormalDist().inv_cdf((1 + level) / 2)
    if degrees > _NORMAL_FROM:
        return t
    scale = math.exp(math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)) / math.sqrt(degrees * math.pi)
    for _ in range(200):  # Newton's method, which climbs to the root from the normal value
        step = (t_p_value(t, degrees) - (1 - level)) / (2 * scale * (1 + t * t / degrees) ** (-(degrees + 1) / 2))
        t += step
        if abs(step) < 1e-9 * t:
            break
    return t


def inverse(matrix: Sequence[Sequence[float]]) -> tuple[Matrix, list[int]]:
    """Invert a cross-product matrix by sweeping it.

    Also returns the terms that earlier ones already explain. Their rows and columns are zero.
    """
    size = len(matrix)
    a = [list(map(float, row)) for row in matrix]
    redundant = []
    for k in range(size):
        pivot = a[k][k]
        if pivot <= 1e-10 * matrix[k][k]:
            redundant.append(k)
            for i in range(size):
                a[i][k] = a[k][i] = 0.0
            continue
        a[k] = [value / pivot for value in a[k]]
        for i in range(size):
            if i != k and (factor := a[i][k]):
                a[i] = [value - factor * other for value, other in zip(a[i], a[k], strict=True)]
                a[i][k] = -factor / pivot
        a[k][k] = 1 / pivot
    return a, redundant


def times(matrix: Matrix, vector: Sequence[float]) -> list[float]:
    return [math.fsum(a * b for a, b in zip(row, vector, strict=True)) for row in matrix]
