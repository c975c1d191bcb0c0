"""The covariance of estimates, allowing for clusters."""

from __future__ import annotations

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]


def sums_by(rows: Array, units: Array) -> Array:
    """`units` are numbered from 0."""
    return np.column_stack([np.bincount(units, column) for column in rows.T])


def sandwich(bread: Array, scores: Array, clusters: Array) -> Array:
    sums = sums_by(scores, clusters)
    robust: Array = len(sums) / (len(sums) - 1) * bread @ sums.T @ sums @ bread
    return robust
