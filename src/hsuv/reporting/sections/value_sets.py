"""QALYs, and how far the results depend on the value set."""

from __future__ import annotations

import polars as pl

from hsuv.analysis import choice
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section
from hsuv.reporting.cells import fixed
from hsuv.reporting.results import DECIMALS, Results
from hsuv.reporting.sections.utility import estimate

_AREA, _GAIN = "QALYs lived (area under the curve)", "QALYs gained over no change"
_MEASURES = {"mean": "Mean", "mean before": "Mean before", "mean after": "Mean after", "gain": "Change", "QALYs": _AREA}
_ESTIMATE = {"Estimate (95% CI)": cells.with_range("estimate", DECIMALS)}


def measures(results: Results, years: float | None) -> pl.DataFrame:
    """On each value set. On a straight line, the QALYs gained are half the change, for that long."""
    visits = {"before": "before", "after": "after", "years": years} if results.is_paired else {"columns": "before"}
    rows = results.means(choice.value_set_sensitivity, results.sets, **visits)
    if years is not None:
        scaled = pl.col("estimate", "lower", "upper") * years / 2
        rows = pl.concat([rows, rows.filter(measure="gain").with_columns(scaled, measure=pl.lit(_GAIN))])
    rows = rows.with_columns(pl.col("measure").replace(_MEASURES))
    groups, order = pl.Enum(list(results.parts)), pl.Enum([*_MEASURES.values(), _GAIN])
    return rows.sort(pl.col("measure").cast(order), pl.col("group").cast(groups), maintain_order=True)


def qalys(results: Results, rows: pl.DataFrame, years: float) -> Section:
    found, span = Section("Quality-adjusted life years"), f"{years:g} year{'s' * (years != 1)}"
    rows = rows.filter(pl.col("measure").is_in([_AREA, _GAIN]), value_set=results.chosen.id)
    note = (
        "Utility is taken to move in a straight line from before to after, whatever any visit between "
        "showed, and is not discounted. The gain is over "
        "staying at the utility before, so it is no estimate of a treatment's effect."
    )
    caption = f"QALYs per person over {span}"
    found.add(results.table(caption, rows, {"measure": ""}, _ESTIMATE, across=["group"], note=note))
    if not results.study.groups:
        area, gain = rows.iter_rows(named=True)
        found.findings.append(
            f"Over the {span} between the visits, a person lived {fixed(area['estimate'], DECIMALS)} quality-adjusted "
            f"life years (QALYs) on average. The gain over no change was {estimate(gain, 'estimate')}."
        )
    return found


def sensitivity(results: Results, rows: pl.DataFrame) -> Section:
    found, labels = Section("The choice of value set"), {"measure": "Measure", "value_set": "Value set"}
    main = rows.filter(measure="Change" if results.is_paired else "Mean")
    name = f"{'change in ' * results.is_paired}mean {results.measure}"
    found.add(
        results.table("The results on each value set", rows, labels, _ESTIMATE, across=["value_set"]),
        results.chart(main, f"The {name} on each value set, with 95% confidence intervals", "group", xlabel=name),
    )
    if not results.study.groups:
        by_set = main.with_columns(group="value_set")
        subject = f"Across the value sets, the {name}"
        found.findings += results.spread(by_set, "estimate", subject, lambda value: fixed(value, DECIMALS))
    return found
