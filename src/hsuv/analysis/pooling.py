"""A regression's own standard errors, with or without clusters, and Rubin's rules across imputations."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from hsuv import stats
from hsuv.analysis import survey
from hsuv.analysis.rows import CLUSTER, STRATUM, Study
from hsuv.errors import DataError


@dataclass(frozen=True)
class Estimate:
    value: float
    variance: float
    df: float
    missing_information: float | None = None

    def interval(self, level: float) -> tuple[float, float]:
        margin = stats.t_critical(level, self.df) * self.variance**0.5
        return self.value - margin, self.value + margin


def regressed(study: Study, design: pl.DataFrame, rows: pl.DataFrame, first: int) -> list[Estimate]:
    """The terms from `first` on. `design` holds the terms, then `y` and `w`; `rows` hold any clusters and strata.

    With weights, clusters or strata the variance is the sandwich, with the correction called HC1.
    """
    import numpy as np

    terms, outcome, weights = design.drop("y", "w").to_numpy(), design["y"].to_numpy(), design["w"].to_numpy()
    inverse, redundant = stats.inverse((terms.T @ (terms * weights[:, None])).tolist())
    bread, count, size = np.array(inverse), len(terms), terms.shape[1] - len(redundant)
    if count <= size:
        raise DataError(f"{count} people are too few for a regression on {size} terms. Use fewer covariates.")
    coefficients = bread @ (terms.T @ (weights * outcome))
    residuals = outcome - terms @ coefficients
    if not (study.design or study.weights):
        variances, degrees = bread.diagonal()[first:] * (residuals @ residuals) / (count - size), count - size
    else:
        influences = pl.DataFrame(terms @ bread[:, first:] * (weights * residuals)[:, None], orient="row")
        variances, degrees = _of_sums(study, influences, rows)
        variances, degrees = variances * (count - 1) / (count - size), min(degrees, count - size)
    return [
        Estimate(float(value), float(own), degrees) for value, own in zip(coefficients[first:], variances, strict=True)
    ]


def _of_sums(study: Study, influences: pl.DataFrame, rows: pl.DataFrame) -> tuple[pl.Series, int]:
    """The variance of each column's total, and the degrees of freedom."""
    units = influences.with_columns(
        (rows[STRATUM] if study.strata else pl.lit(0)).alias(STRATUM),
        (rows[CLUSTER] if study.cluster else pl.int_range(pl.len())).alias(CLUSTER),
    )
    own = pl.col(influences.columns)
    strata = units.group_by(STRATUM, CLUSTER).sum().group_by(STRATUM).agg(own.var() * pl.len(), size=pl.len())
    survey.require_two_each(study, strata.filter(size=1)[STRATUM])
    return pl.Series(strata.select(own.sum()).row(0)), int(strata["size"].sum()) - len(strata)


def pooled(estimates: Sequence[Estimate]) -> Estimate:
    """By Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999).

    >>> found = pooled([Estimate(1, 0.5, 100), Estimate(2, 0.5, 100)])
    >>> found.value, found.variance
    (1.5, 1.25)
    """
    count, values = len(estimates), [each.value for each in estimates]
    between = (1 + 1 / count) * statistics.variance(values)
    total, complete = (
        statistics.fmean(each.variance for each in estimates) + between,
        min(each.df for each in estimates),
    )
    share = between / total if total else 0
    observed = (complete + 1) / (complete + 3) * complete * (1 - share)
    df = 1 / (share**2 / (count - 1) + 1 / observed) if observed else math.nan
    return Estimate(statistics.fmean(values), total, df, share + (1 - share) * 2 / (df + 3))
