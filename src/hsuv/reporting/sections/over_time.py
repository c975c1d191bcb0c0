"""Mean utility at each of three or more visits."""

from __future__ import annotations

import polars as pl

from hsuv.analysis import describe
from hsuv.analysis.rows import located
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section, Table
from hsuv.reporting.cells import fixed
from hsuv.reporting.cohort import inner_options
from hsuv.reporting.results import DECIMALS, Results
from hsuv.reporting.sections.utility import about, roughly
from hsuv.responses import times
from hsuv.responses.visits import years_named


def _means(results: Results) -> pl.DataFrame:
    """Of everyone with complete responses at a visit."""
    study, series, parts = results.study, results.cohort.series, []
    for responses in dict.fromkeys(series.values()):
        rows = study.tally([*filter(None, [study.time]), *responses.columns])
        schema = rows.collect_schema()
        visit = times.as_text(study.time, schema[study.time]) if study.time else pl.lit(responses.visit)
        utility = results.chosen.at(located(responses, schema, study.coding))
        rows = rows.select(**study.kept(schema), visit=visit, utility=utility).filter(
            pl.col("visit").is_in(list(series))
        )
        parts.append(rows)
    options = inner_options(study)
    options["by"] = [*study.groups, "visit"]
    return results.named(describe.describe_utility(pl.concat(parts), **options))


def _places(visits: list[str]) -> list[float | None]:
    """Along the chart's axis: by their times, where the names give those."""
    for places in (pl.Series(visits).cast(pl.Float64, strict=False).to_list(), list(map(years_named, visits))):
        if places == sorted({place for place in places if place is not None}):
            return places
    return [None] * len(visits)


def section(results: Results) -> Section:
    found, measure, visits = Section("Over time"), results.measure, list(results.cohort.series)
    rows = roughly(_means(results), results.threshold)
    rows = rows.sort(pl.col("visit").cast(pl.Enum(visits)), maintain_order=True)
    years = pl.col("visit").replace_strict(visits, _places(visits), return_dtype=pl.Float64)
    drawn = rows.select("group", "visit", "n", "mean", "lower", "upper", years=years, dead=0)
    labels = {"xlabel": results.study.time or "visit", "ylabel": f"mean {measure}"}
    group = {"group": ", ".join(results.study.grouping)} if results.study.groups else {}
    found.add(
        results.chart(drawn, f"Mean {measure} at each visit, with 95% confidence intervals", **labels),
        Table(
            f"Mean {measure} at each visit",
            rows,
            group | {"visit": "Visit"},
            about(results) | {"Mean (95% CI)": cells.with_range("mean", DECIMALS)},
            across=["group"],
            note="Everyone with complete responses at a visit counts there, so the people differ from visit to visit.",
        ),
    )
    if not group and 2 < len(rows) <= 6:
        means = ", ".join(f"{fixed(mean, DECIMALS)} ({visit})" for visit, mean in rows.select("visit", "mean").rows())
        found.findings.append(f"Among all who responded at each visit, mean {measure} was {means}.")
    return found
