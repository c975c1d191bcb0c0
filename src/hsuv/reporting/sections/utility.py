"""Utility and the EQ VAS at each visit."""

from __future__ import annotations

import polars as pl

from hsuv.analysis import describe
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section
from hsuv.reporting.cells import Row, fixed
from hsuv.reporting.results import DECIMALS, Results

QUARTILES = ("q1", "q3")


def estimate(row: Row, name: str, decimals: int = DECIMALS) -> str:
    """For a sentence."""
    span = cells.between(row, decimals)
    return fixed(row[name], decimals) + (f" (95% confidence interval {span})" if span else "")


def roughly(rows: pl.DataFrame, threshold: int) -> pl.DataFrame:
    """For counts outside the audit, whose difference from one within it could be small."""
    step = 2 * threshold if threshold > 1 else 1
    rounded = (pl.col("n") / step).round(mode="half_away_from_zero").cast(pl.Int64) * step
    return rows.filter(pl.col("n") >= threshold).with_columns(n=rounded)


def gives_away(rows: pl.DataFrame, results: Results) -> bool:
    """Whether the people whom these rows leave out of a group are few, so that their counts must be rounded."""
    return any(
        0 < size - rows.filter(group=name)["n"].sum() < results.threshold for name, size in results.sizes.items()
    )


def about(results: Results, *, is_rounded: bool = True) -> dict[str, cells.Column]:
    return {results.unit.capitalize() + " (rounded)" * (is_rounded and results.threshold > 1): cells.number("n")}


def section(results: Results) -> Section:
    measure, found = results.measure, Section(results.measure.capitalize())
    summary = pl.concat(
        results.means(describe.describe_utility, results.chosen, columns=key).with_columns(visit=pl.lit(visit))
        for key, visit in results.visits.items()
    )
    ends = (
        results["ends"]
        .with_columns(pl.when(pl.col("n").is_not_null()).then("share"))
        .pivot("end", index=["group", "visit"], values="share")
    )
    summary = ends.join(summary.drop("full_health", "below_zero"), on=["group", "visit"], maintain_order="left")
    columns = {
        results.unit.capitalize(): cells.number("n"),
        "Mean (95% CI)": cells.with_range("mean", DECIMALS),
        "SD": cells.number("sd", DECIMALS),
        "Median (quartiles)": cells.with_range("median", DECIMALS, QUARTILES),
        "Full health" if results.system.makes_qalys else "Best state": cells.share(
            "full_health", results.share_decimals
        ),
    }
    scale = "Scores run from 0, the worst state, to 1, the best."
    if results.system.makes_qalys:
        columns["Below 0"] = cells.share("below_zero", results.share_decimals)
        scale = "A utility of 1 is full health and 0 is as bad as being dead. Below 0 is worse than that."
    found.add(
        results.table(
            f"{measure.capitalize()}{' before and after' * results.is_paired}", summary, {}, columns, note=scale
        ),
        results.chart(results["histogram"], f"The distribution of {measure}", "group", "visit", xlabel=measure),
    )
    if not results.is_paired:
        found.findings += results.spread(summary, "mean", f"Mean {measure}", lambda mean: fixed(mean, DECIMALS))
        found.findings += results.sentences(summary, lambda row: f"mean {measure} was {estimate(row, 'mean')}.")
        if results.study.groups:
            means = summary.select("group", "n", "mean", "median", "lower", "upper")
            found.add(results.chart(means, f"Mean {measure}, with 95% confidence intervals", xlabel=f"mean {measure}"))
    return found
