"""The NICE DSU mapping from a mean value."""

from __future__ import annotations

import math
from typing import Any

import polars as pl

from hsuv.errors import UsageError, counted, option, spelled, warn
from hsuv.mapping import dsu_store
from hsuv.mapping.demographics import AgeKey, SexCodes, SexKey
from hsuv.mapping.values import ROUNDING, aligned, as_numbers, as_series, first_column, shaped_like

ADVISED = "advised"
_MOST_SHOWN = 4


def map_dsu_mean(
    mean: Any, country: str, *, source: str, age: Any, sex: Any, bandwidth: float | str = 0, sex_codes: SexCodes = None
) -> Any:
    """Map a mean utility to the other EQ-5D version, when the responses behind it are not known.

    The result is the average mapped value of the states within `bandwidth` of the mean, weighted by
    1 - (distance / bandwidth)^2. A bandwidth of 0 takes the states that equal the mean to three
    decimals. That suits one person's utility but is erratic for a mean, so it warns, with the DSU's
    advice: 0.2 below 0.8, 0.1 from 0.8 to 0.951, and above that just enough to include 1.
    `bandwidth="advised"` takes that for each mean.
    `mean`, `age` and `sex` are single values or columns. What cannot be mapped gives null and a warning.
    """
    is_number = isinstance(bandwidth, int | float) and not isinstance(bandwidth, bool) and 0 <= bandwidth < math.inf
    if not is_number and not (isinstance(bandwidth, str) and bandwidth == ADVISED):
        raise UsageError(
            f'{option("bandwidth")} must be a number, 0 or more, or "{ADVISED}", not {spelled(bandwidth)}.'
        )
    table = dsu_store.load(country, source)
    rows = aligned([as_numbers(mean, "mean"), as_series(age, "age"), as_series(sex, "sex")])
    keys = (AgeKey("age"), SexKey.of("sex", sex_codes))
    band, male = (key.index(pl.col(key.column), rows.schema[key.column]) for key in keys)
    lowest = table.own.sort()[0]
    inside = pl.col("mean").is_between(lowest - ROUNDING, 1)
    rows = rows.with_columns(band=band, male=male, inside=inside, group=(band * 2 + male).cast(pl.Int64))

    states = table.rows.with_columns(group=pl.int_range(pl.len()) // table.source.size)
    states = states.group_by("group", "source_utility").agg(total=pl.col("utility").sum(), n=pl.len())
    distance = (pl.col("source_utility") - pl.col("mean")).abs()
    width = pl.lit(bandwidth or ROUNDING) if is_number else _advised(pl.col("mean"))
    weight = 1 - (distance / width) ** 2 if bandwidth else pl.lit(1.0)
    mapped = (
        rows.lazy()
        .filter("inside")
        .select("mean", "group")
        .unique()
        .join(states.lazy(), on="group")
        .filter(distance < width)
        .group_by("mean", "group")
        .agg(utility=(weight * pl.col("total")).sum() / (weight * pl.col("n")).sum())
    )
    rows = rows.join(mapped.collect(), on=["mean", "group"], how="left", maintain_order="left")
    _report(rows.filter(pl.col("utility").is_null() & pl.col("mean").is_not_null()), keys)
    if not bandwidth:
        # At either end of the scale everyone is in one state, so the exact match is right.
        between = pl.col("mean").is_between(lowest + ROUNDING, 1, "none")
        _advise(rows.filter(between & pl.col("group").is_not_null())["mean"])
    method = f"{table.method}, from a mean"
    return shaped_like(first_column(mean, age, sex), rows["utility"], method, table.scale, edition=table.edition)


def _advised(mean: pl.Expr) -> pl.Expr:
    """The DSU's advice. A state must lie strictly within the bandwidth, so including 1 takes the next thousandth."""
    to_reach_1 = ((((1 - mean) * 1000).round(6).floor() + 1) / 1000).round(3)
    return pl.when(mean < 0.8).then(0.2).when(mean <= 0.951).then(0.1).otherwise(to_reach_1)


def _advise(means: pl.Series) -> None:
    suited: dict[float, list[str]] = {}
    for mean, width in means.unique(maintain_order=True).to_frame().with_columns(width=_advised(pl.col("mean"))).rows():
        suited.setdefault(width, []).append(f"{mean:g}")
    if not suited:
        return
    advice = [f"{option('bandwidth', width)} for {_first_few(own, ', ')}" for width, own in suited.items()]
    warn(
        "A bandwidth of 0 takes only the states of exactly that value. That suits one person's utility, but for a "
        f"mean the result is erratic. The DSU advises {_first_few(advice, '; ')}."
        + (f" For each its own, pass {option('bandwidth', ADVISED)}." if len(advice) > 1 else "")
    )


def _first_few(texts: list[str], separator: str) -> str:
    more = f" and {len(texts) - _MOST_SHOWN:,} more" if len(texts) > _MOST_SHOWN else ""
    return separator.join(texts[:_MOST_SHOWN]) + more


def _report(unmapped: pl.DataFrame, keys: tuple[AgeKey, SexKey]) -> None:
    age, sex = (pl.col(key.column).cast(pl.String) for key in keys)
    cause = (
        pl.when(pl.col("band").is_null())
        .then(keys[0].reason(age))
        .when(pl.col("male").is_null())
        .then(keys[1].reason(sex))
        .when(~pl.col("inside"))
        .then(pl.lit("outside the source scale"))
        .otherwise(pl.lit(f"no state within the bandwidth; widen {option('bandwidth')}"))
    )
    if len(unmapped):
        causes = unmapped.group_by(cause=cause, maintain_order=True).agg(pl.len(), pl.col("mean").first())
        sentences = [
            f"{counted(n, 'mean')} gave null (the first is {x:g}), for this reason: {why}."
            for why, n, x in causes.iter_rows()
        ]
        problems = unmapped.filter(pl.col("male").is_null()).select(value=sex, reason=keys[1].reason(sex))
        warn(" ".join([*sentences, keys[1].advice(problems) or ""]).strip())
