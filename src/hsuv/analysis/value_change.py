"""Change between two visits in a number: the utility, or the EQ VAS."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import polars as pl

from hsuv.analysis import moments, pairs, survey, two_visits
from hsuv.analysis.pairs import Pairs
from hsuv.analysis.rows import MeanOfPairs, Pairing, Study
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.errors import UsageError, option, spelled

MOVES = ("improved", "same", "worse")
_NOISE = 1e-9


def mean_change(
    data: Any,
    value_set: ValueSetLike = None,
    *,
    column: str = "utility",
    level: float = 0.95,
    **options: Unpack[MeanOfPairs],
) -> pl.DataFrame:
    """The mean utility `before` and `after`, and the mean `change` with its interval, among complete pairs.

    `effect_size` divides the change by the standard deviation before, and `response_mean` by that
    of the change. With no value set, `before` and `after` name columns of utilities, or in long
    data `column` does. Like every mean, it takes `cluster` and `strata`.
    """
    return of_pairs(pairs.of_utilities(Study.of(data, options, MeanOfPairs), value_set, column), level)


def vas_change(data: Any, column: str = "vas", *, level: float = 0.95, **options: Unpack[MeanOfPairs]) -> pl.DataFrame:
    """As `mean_change`, for the EQ VAS. A pair with a value outside 0 to 100, such as 999, is left out.

    In wide data `before` and `after` name its columns, which are found if their names show it.

    >>> vas_change(pl.DataFrame({"pre_vas": [50, 60, 999], "post_vas": [70, 70, 80]}))["change"].item()
    15.0
    """
    study = Study.of(data, options, MeanOfPairs)
    if study.time is None and (study.before is None or study.after is None):
        before, after = two_visits.of_vas(study)
        study = replace(study, before=before, after=after)
    return of_pairs(pairs.of_vas(study, column), level)


def of_pairs(paired: Pairs, level: float) -> pl.DataFrame:
    study, x, d = paired.study, pl.col("x"), pl.col("y") - pl.col("x")
    sums = {"x": x, "xx": x * x, "wv": d, "dd": d * d}
    if weights := study.row_weights:
        w, squared = weights
        sums = {name: w * value for name, value in sums.items()} | {"w2v": squared * d, "w2vv": squared * d * d}
    counted = paired.split({}, *(v.sum().alias(k) for k, v in sums.items()))
    parts = counted.table if weights else counted.table.with_columns(w2v="wv", w2vv="dd")
    table = counted.per_group(parts, pl.col("n", "w", "w2", "w2v", "w2vv", "x", "xx", "wv", "dd").sum())
    total, correction = pl.col("w"), pl.when(pl.col("n") > 1).then(pl.col("n") / (pl.col("n") - 1))
    before, change = pl.col("x") / total, pl.col("wv") / total

    def root(variance: pl.Expr, mean: pl.Expr) -> pl.Expr:
        # Rounding can leave a trace where all values are equal.
        return (pl.when(variance > 1e-14 * (1 + mean**2)).then(variance).otherwise(0.0) * correction).sqrt()

    def standardised(spread: pl.Expr) -> pl.Expr:
        return pl.when(spread > 0).then(change / spread)

    spread = root(pl.col("dd") / total - change**2, change)
    weighted = root((pl.col("w2vv") - 2 * change * pl.col("w2v")) / pl.col("w2") + change**2, change)
    table = table.with_columns(
        before=before,
        after=before + change,
        change=change,
        sd=spread,
        se=weighted * pl.col("w2").sqrt() / total,
        effect_size=standardised(root(pl.col("xx") / total - before**2, before)),
        response_mean=standardised(spread),
    )
    table = survey.with_errors(study, table.fill_nan(None), parts, study.groups)
    names = ("n", "before", "after", "change", "sd", "se", "lower", "upper", "effect_size", "response_mean")
    return counted.finish(moments.with_interval(table, "change", level), *names)


def index_change(
    data: Any,
    value_set: ValueSetLike = None,
    *,
    column: str = "utility",
    at_least: float = 0,
    **options: Unpack[Pairing],
) -> pl.DataFrame:
    """How many are `improved`, the `same` or `worse` on the utility: `change`, `n` and `share`.

    A change smaller than `at_least`, such as a minimal important difference, counts as the same.
    The pairs are given as for `mean_change`.

    >>> index_change(pl.DataFrame({"a": [0.5, 0.5], "b": [0.9, 0.5]}), before="a", after="b")["n"].to_list()
    [1, 1, 0]
    """
    if isinstance(at_least, bool) or not isinstance(at_least, int | float) or not 0 <= at_least < 2:
        raise UsageError(f"{option('at_least')} is a change in utility, such as 0.07, not {spelled(at_least)}.")
    gain, least = pl.col("y") - pl.col("x"), max(at_least - _NOISE, _NOISE)
    move = pl.when(gain >= least).then(0).when(gain > -least).then(1).otherwise(2).cast(pl.UInt8)
    counted = pairs.of_utilities(Study.of(data, options, Pairing), value_set, column).split({"move": move})
    table = counted.each_group(pl.DataFrame({"move": range(len(MOVES))}, {"move": pl.UInt8}), counted.table)
    named = counted.with_share(table).with_columns(change=pl.lit(pl.Series(MOVES)).gather("move"))
    return counted.finish(named, "change", "n", "share")
