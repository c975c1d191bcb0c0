"""Means, their intervals and quantiles, from a table of distinct values with `n`, `w` and `w2`."""

from __future__ import annotations

import polars as pl

from hsuv import stats
from hsuv.analysis.rows import confidence

_N, _W = pl.col("n").sum(), pl.col("w").sum()
_CORRECTION = pl.when(_N > 1).then(_N / (_N - 1))


def mean(value: pl.Expr) -> pl.Expr:
    return ((pl.col("w") * value).sum() / _W).fill_nan(None)


def sd(value: pl.Expr) -> pl.Expr:
    return (mean((value - mean(value)) ** 2) * _CORRECTION).sqrt()


def se(value: pl.Expr) -> pl.Expr:
    """The linearised standard error under survey weights, which is sd / sqrt(n) without them."""
    return (((pl.col("w2") * (value - mean(value)) ** 2).sum() * _CORRECTION).sqrt() / _W).fill_nan(None)


def quantile(value: pl.Expr, share: float) -> pl.Expr:
    """For sorted values: R's type 7, with weights scaled to sum to the number of rows.

    Each value covers a stretch as long as its weight. The quantile is their mean over a stretch of
    length 1, so it is the same from either end.
    """
    reach, place = pl.col("w").cum_sum() * _N / _W, (_N - 1) * share
    covered = (reach - place).clip(0, 1).round(9)
    return (value * (covered - covered.shift(fill_value=0))).sum()


def with_interval(table: pl.DataFrame, estimate: str, level: float) -> pl.DataFrame:
    """Add `lower` and `upper`, by Student's t on `se` and `df`."""
    level = confidence(level)
    critical = {df: stats.t_critical(level, df) for df in table["df"].drop_nulls().unique() if df > 0}
    margin = pl.col("se") * pl.col("df").replace_strict(critical, default=None, return_dtype=pl.Float64)
    return table.with_columns(lower=pl.col(estimate) - margin, upper=pl.col(estimate) + margin)
