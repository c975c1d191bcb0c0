"""The checks of a study's data that come before any model, as in the English and Belgian studies."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.charts import canvas
from hsuv.errors import default_column, require_columns
from hsuv.valuation import data
from hsuv.valuation.data import Names, Study
from hsuv.valuation.preparation import RULES

_VALUE = pl.col("value")
_STEP = 0.05  # of the task
_QUANTILES = {"p5": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "p95": 0.95}
_SHARES = {"at_minus_1": _VALUE == -1, "below_0": _VALUE < 0, "at_0": _VALUE == 0, "at_1": _VALUE == 1}


@dataclass(frozen=True, eq=False)
class StudyChecks:
    """The result of `check_study`. Nothing is weighted.

    values: how often each `value` was given, to the nearest 0.05.
    by_level_sum: the mean and the quantiles of the values at each `level_sum`, which should fall as it rises.
    choices: for each `difference` in level sum, A's less B's, the share that preferred A. That should fall too.
    interviewers: for each, and then for all, the shares of values at the ends of the scale, and of respondents
        whom the English study would exclude.
    """

    respondents: int
    values: pl.DataFrame
    by_level_sum: pl.DataFrame
    choices: pl.DataFrame
    interviewers: pl.DataFrame

    def __repr__(self) -> str:
        tables = "values, by_level_sum, choices and interviewers"
        return f"Checks of {self.values['n'].sum():,} values from {self.respondents:,} respondents, in {tables}"

    def chart(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A panel for each table, as a Matplotlib figure."""
        panels = {"The values given": self._values, "Values by severity": self._severity}
        panels |= {"Choices by severity": self._choices} if len(self.choices) else {}
        panels |= {"Interviewers": self._interviewers} if len(self.interviewers) > 1 else {}
        with canvas.styled():
            figure, axes = canvas.panels(list(panels))
            for each, draw in zip(axes, panels.values(), strict=True):
                draw(each)
        return canvas.save(figure, path)

    def _values(self, axes: Any) -> None:
        axes.bar(self.values["value"], self.values["share"], width=0.8 * _STEP)
        axes.set(xlabel="value", ylabel="share of values")
        canvas.as_percent(axes.yaxis)

    def _severity(self, axes: Any) -> None:
        table = self.by_level_sum
        axes.vlines(table["level_sum"], table["p5"], table["p95"], color=canvas.GREY, linewidth=0.7, label="90%")
        axes.vlines(table["level_sum"], table["q1"], table["q3"], color=canvas.GREY, linewidth=3, label="50%")
        axes.plot(table["level_sum"], table["mean"], "o", markersize=4, label="mean")
        axes.set(xlabel="level sum score", ylabel="value")
        axes.legend(fontsize=7)

    def _choices(self, axes: Any) -> None:
        axes.plot(self.choices["difference"], self.choices["share_a"], "o", markersize=4)
        axes.set(xlabel="level sum of A, less that of B", ylabel="share who preferred A", ylim=(-0.03, 1.03))
        canvas.as_percent(axes.yaxis)

    def _interviewers(self, axes: Any) -> None:
        each = self.interviewers.head(-1)
        axes.plot(each["below_0"], each["at_minus_1"], "o", markersize=4)
        for name, x, y in each.select("interviewer", "below_0", "at_minus_1").iter_rows():
            axes.annotate(name[:12], (x, y), xytext=(3, 2), textcoords="offset points", fontsize=6)
        axes.set(xlabel="share of values below 0", ylabel="share at −1")
        canvas.as_percent(axes.xaxis)
        canvas.as_percent(axes.yaxis)


def _interviewers(rows: pl.DataFrame) -> pl.DataFrame:
    marked = rows.with_columns(RULES[rule].over("who").alias(rule) for rule in ("all_equal", "worst_not_lower"))
    figures = {
        "respondents": pl.col("who").n_unique().cast(pl.Int64),
        "n": pl.len().cast(pl.Int64),
        "mean": _VALUE.mean(),
        **{name: applies.mean() for name, applies in _SHARES.items()},
        **{
            rule: pl.col(rule).filter(pl.col("who").is_first_distinct()).mean()
            for rule in ("all_equal", "worst_not_lower")
        },
    }
    everyone = marked.select(interviewer=pl.lit("(all)"), **figures)
    if "interviewer" not in rows:
        return everyone
    each = marked.group_by("interviewer").agg(**figures)
    return pl.concat([each.sort(pl.col("interviewer").cast(pl.Float64, strict=False), "interviewer"), everyone])


def _choices(study: Study, sums: pl.Series) -> pl.DataFrame:
    rows = pl.DataFrame(
        {"gap": sums[study.preferred] - sums[study.rejected], "a": pl.Series(study.chose_a, dtype=pl.Int8)}
    )
    by_gap = rows.group_by(difference=pl.when(pl.col("a") == 1).then("gap").otherwise(-pl.col("gap")))
    return by_gap.agg(n=pl.len().cast(pl.Int64), share_a=pl.col("a").mean()).sort("difference")


def check_study(
    ctto: Any,
    dce: Any = None,
    *,
    interviewer: str | None = None,
    instrument: str | None = None,
    columns: Names = None,
    check_scale: bool = True,
) -> StudyChecks:
    """Describe a study's values and choices, in all and by interviewer.

    `interviewer` is a column of `ctto`, which is found if it has that name. The data are as for `fit_hybrid`.

    >>> from hsuv.valuation import simulate_study
    >>> checks = check_study(simulate_study("eq5d-5l-england-2018", 100).ctto)
    >>> checks.by_level_sum["level_sum"].max(), checks.interviewers["n"].item()
    (25, 1000)
    """
    ctto = data.loaded(ctto)
    if interviewer is None and ctto is not None:
        names = frames.of(ctto).names
        interviewer = found if (found := default_column("interviewer", "interviewer", names)) in names else None
    if interviewer is not None:
        require_columns([interviewer], frames.of(ctto).names)
        whole = frames.collect(ctto)
        ctto = whole.with_columns(frames.as_text(whole[interviewer]).fill_null("(none)").alias(interviewer))
    traits = [] if interviewer is None else [interviewer]
    study = data.study(ctto, dce, instrument, columns=columns, traits=traits, check_scale=check_scale)
    sums = study.instrument.states.drop("state").sum_horizontal().cast(pl.Int64)
    rows = pl.DataFrame({"who": study.who, "value": study.value.round(9), "level_sum": sums[study.state]})
    rows = rows.with_columns(is_worst=study.state == study.instrument.size - 1)
    if traits:
        rows = rows.with_columns(interviewer=frames.as_text(study.traits.to_series())[study.who])
    values = rows.group_by(((_VALUE / _STEP).round() * _STEP).round(2) + 0.0).agg(n=pl.len().cast(pl.Int64))
    spread = {name: _VALUE.quantile(share, "linear") for name, share in _QUANTILES.items()}
    return StudyChecks(
        respondents=study.size,
        values=values.sort("value").with_columns(share=pl.col("n") / len(rows)),
        by_level_sum=rows.group_by("level_sum")
        .agg(n=pl.len().cast(pl.Int64), mean=_VALUE.mean(), **spread)
        .sort("level_sum"),
        choices=_choices(study, sums),
        interviewers=_interviewers(rows),
    )
