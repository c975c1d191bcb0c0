"""Change between the two visits."""

from __future__ import annotations

import polars as pl

from hsuv.analysis import change, value_change
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section
from hsuv.reporting.cells import Row, fixed
from hsuv.reporting.results import DECIMALS, Results
from hsuv.reporting.sections.utility import estimate
from hsuv.reporting.tables import Tables

_IN_WORDS = pl.col("change").cast(pl.String).str.to_titlecase().str.replace("Problems", "problems")


def section(results: Results, *, in_detail: bool = True) -> Section:
    found = Section("Change")
    _of_the_mean(results, found)
    _of_each_person(results, found)
    if in_detail:
        _by_dimension(results, found)
    return found


def _of_the_mean(results: Results, found: Section) -> None:
    measure = results.measure
    rows = results.means(value_change.mean_change, results.chosen, before="before", after="after")
    columns = {
        results.unit.capitalize(): cells.number("n"),
        "Before": cells.number("before", DECIMALS),
        "After": cells.number("after", DECIMALS),
        "Change (95% CI)": cells.with_range("change", DECIMALS),
        "Effect size": cells.number("effect_size", 2),
    }
    note = "The effect size is the mean change over the standard deviation before."
    found.add(results.table(f"Change in mean {measure}", rows, {}, columns, note=note))
    if results.study.groups:
        found.add(results.chart(rows, f"Change in mean {measure}, with 95% confidence intervals"))

    def sentence(row: Row) -> str:
        before, after = (fixed(row[visit], DECIMALS) for visit in results.visits)
        verb = "went" if before == after else "rose" if row["change"] > 0 else "fell"
        return f"mean {measure} {verb} from {before} to {after}, a change of {estimate(row, 'change')}."

    found.findings += results.sentences(rows, sentence) or results.spread(
        rows, "change", f"The change in mean {measure}", lambda value: fixed(value, DECIMALS)
    )


def _of_each_person(results: Results, found: Section) -> None:
    index, pareto = (results[name].with_columns(_IN_WORDS) for name in ("index", "pareto"))
    classes = (
        "Improved is better on at least one dimension and worse on none, and worse is the reverse. Mixed is better on "
        "some and worse on others. No problems is the best state at both visits."
    )
    found.add(
        results.counts(f"Each person's change in {results.measure}", index, {"change": "Change"}),
        results.counts(
            "Each person's change across the dimensions (Paretian)", pareto, {"change": "Change"}, note=classes
        ),
        results.chart(pareto, "Each person's change across the dimensions", "group"),
    )
    better, worse = (index.filter(change=name) for name in ("Improved", "Worse"))
    subject = f"The share of {results.unit} whose {results.measure} improved"
    if better["n"].has_nulls():
        return
    if results.study.groups:
        found.findings += results.spread(better, "share", subject, results.percent)
    else:
        rest = "" if worse["n"][0] is None else f", and fell for {results.percent(worse['share'][0])}"
        found.findings.append(
            f"{results.measure.capitalize()} improved for {results.percent(better['share'][0])} of "
            f"{results.unit}{rest}."
        )


def _superiority(tables: Tables) -> pl.DataFrame:
    """It is one more equation in a dimension's counts, so it goes where any of them does."""
    whole = tables["moves"].group_by("dimension", maintain_order=True).agg(shown=pl.col("n").null_count() == 0)
    values = tables.of_pairs(change.probability_of_superiority)["superiority"]
    return whole.select("dimension", superiority=pl.when("shown").then(values))


def _by_dimension(results: Results, found: Section) -> None:
    moves = results["moves"].with_columns(pl.col("move").str.to_titlecase())
    dimension, ends = {"dimension": "Dimension"}, {"before": "Before", "after": "After"}
    levels, bands = results["transitions"], results["grid"]
    found.add(
        results.counts(
            "Change on each dimension",
            moves,
            dimension | {"move": "Change"},
            across=["group" if results.study.groups else "move"],
        ),
        results.table(
            "The probability of superiority",
            results.each(_superiority),
            dimension,
            {"Probability": cells.number("superiority", 2, absent=cells.HIDDEN)},
            across=["group"],
            note="The share who improved, and half of those who stayed the same. With no change it is 0.5.",
        ),
        results.chart(
            levels,
            f"Moves between levels, as a share of all {results.unit}",
            *("group", "dimension"),
            xlabel="level after",
            ylabel="level before",
        ),
        results.counts("Moves between levels", levels, dimension | ends, folded=True),
        results.chart(
            bands,
            f"Moves between bands of {results.measure}, as a share of all {results.unit}",
            "group",
            xlabel=f"{results.measure} after",
            ylabel=f"{results.measure} before",
        ),
        results.counts(f"Moves between bands of {results.measure}", bands, ends, folded=True),
    )
