"""From a model of the utilities at each visit to each arm's QALYs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from hsuv.analysis.qalys.areas import area
from hsuv.analysis.qalys.visits import Discount
from hsuv.modelling.repeated import RepeatedMeasures
from hsuv.sandwich import Array, sums_by


def visit_weights(years: Sequence[float], rate: Discount, deaths: Array, dead: Array) -> Array:
    """What each person's utility at each visit adds to their area, on straight lines to the next or to death."""
    starts, lengths = np.array(years[:-1]) - years[0], np.diff(years)
    lived = np.where(dead[:, 1:], (deaths[:, None] - np.array(years[:-1])).clip(0, lengths), lengths)
    stretches = pl.DataFrame({"start": np.tile(starts, len(dead)), "length": lived.ravel()})
    start, length, one, none = pl.col("start"), pl.col("length"), pl.lit(1.0), pl.lit(0.0)
    ends = stretches.select(first=area(start, length, one, none, rate), last=area(start, length, none, one, rate))
    first, last = (np.where(lived > 0, each.to_numpy().reshape(lived.shape), 0) for each in ends)
    weights: Array = (np.pad(first, ((0, 0), (0, 1))) + np.pad(last, ((0, 0), (1, 0)))) * ~dead
    return weights


def of_the_means(model: RepeatedMeasures, weights: Array) -> tuple[Array, Array]:
    """With no deaths: the area under each term's effects, and the covariance of those areas."""
    each = np.kron(weights, np.eye(model.effects.shape[1]))
    return each @ model.effects.ravel(), each @ model.covariance @ each.T


def of_the_people(
    model: RepeatedMeasures, design: Array, outcomes: Array, weights: Array, clusters: Array | None
) -> tuple[Array, Array]:
    """The same where some died. The dead are never missing, so as zeros in the model they would count for too much.

    The model is of the living, and fills in the visits that they missed. Each person's own area is then regressed on
    the terms and the baseline. The covariance is the sandwich of both steps.
    """
    size, means = len(design), design @ model.effects.T
    weighted = model.precision_times(outcomes, np.nan_to_num(outcomes - means))
    filled = means + weighted @ model.residual
    baseline = filled[:, 0] - filled[:, 0].mean()
    terms, areas = np.column_stack([design, baseline]), (weights * filled).sum(axis=1)
    solver = np.linalg.pinv(terms)
    estimates = solver @ areas

    def by_effect(by_visit: Array) -> Array:
        return (by_visit[:, :, None] * design[:, None, :]).reshape(size, -1)

    pull = by_effect(weights - model.precision_times(outcomes, weights @ model.residual))
    influence = (
        solver.T * (areas - terms @ estimates)[:, None] + by_effect(weighted) @ model.covariance @ (solver @ pull).T
    )
    influence[:, 0] += estimates[-1] * baseline / size  # The mean baseline is an estimate too.
    sums = (influence if clusters is None else sums_by(influence, clusters))[:, :-1]
    correction = len(sums) / (len(sums) - 1) * (size - 1) / (size - terms.shape[1])
    return estimates[:-1], correction * sums.T @ sums
