"""The responses themselves: levels, profiles, and how varied they are."""

from __future__ import annotations

import polars as pl

from hsuv.analysis import describe
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section
from hsuv.reporting.results import Results
from hsuv.reporting.tables import Tables


def levels(results: Results) -> Section:
    found, rows, system = Section("Problems reported"), results["levels"], results.system
    best = system.from_best(system.dimensions[0])[0]
    found.add(
        results.chart(
            rows, f"The share at each level of each dimension, where level {best} is the best", "group", "visit"
        ),
        results.counts("Levels by dimension", rows, {"dimension": "Dimension", "level": "Level"}),
    )
    free = rows.filter(level=best).with_columns(share=1 - pl.col("share"))
    if not results.study.groups and not free["n"].has_nulls():
        worst = (
            free.filter(visit=results.visits["before"])
            .sort("share", descending=True, maintain_order=True)
            .row(0, named=True)
        )
        later = free.filter(visit="After", dimension=worst["dimension"])["share"]
        when = f" before, and by {results.percent(later[0])} after" if results.is_paired else ""
        found.findings.append(
            f"Problems were commonest on {worst['dimension'].lower()}: they were reported by "
            f"{results.percent(worst['share'])} of {results.unit}{when}."
        )
    return found


def _ranked(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop_nulls("n").with_columns(rank=pl.int_range(1, pl.len() + 1).over("group", "visit"))


def profiles(results: Results) -> Section:
    found, count, sides = Section("Health profiles"), {results.unit.capitalize(): results.count}, ("group", "visit")
    order = ", ".join(results.system.title(name).lower() for name in results.system.dimensions)
    found.add(
        results.table(
            "The commonest profiles",
            _ranked(results["profiles"]),
            {"rank": "Rank"},
            {"Profile": cells.words("state"), **count},
            across=sides,
            note=f"A profile gives the levels of {order}.",
        ),
        results.chart(results["level_sum"], "The level sum score, which adds up a profile's levels", *sides),
        results.table(
            "The commonest level frequency scores",
            _ranked(results["level_frequency"]),
            {"rank": "Rank"},
            {"Score": cells.words("level_frequency"), **count},
            across=sides,
            note="Each digit counts the dimensions at one level, from the lowest level to the highest.",
            folded=True,
        ),
        results.table(
            "Shannon's indices of diversity",
            results.each(_shannon),
            {"dimension": "Dimension"},
            {"H′": cells.number("h", 2, absent=cells.HIDDEN), "J′": cells.number("j", 2, absent=cells.HIDDEN)},
            across=sides,
            note=(
                "H′ is in bits. The evenness J′ is 0 if everyone responds alike, and 1 if all responses are as common."
            ),
            folded=True,
        ),
        results.table(
            "The health state density index",
            results.each(lambda own: pl.concat(own.of_visit(describe.density_index, each) for each in own.visits)),
            {},
            {"Index": cells.number("density_index", 2)},
            note="It is 1 if the profiles seen are all as common, and near 0 if a few hold nearly everyone.",
        ),
        results.chart(results.each(_density_curves), "The health state density curve", *sides),
    )
    return found


def _shannon(tables: Tables) -> pl.DataFrame:
    """An index is one more equation in a dimension's counts, so it goes where any of them does."""
    whole = tables["levels"].group_by("visit", "dimension").agg(shown=pl.col("n").null_count() == 0)
    indices = pl.concat(tables.of_visit(describe.shannon, visit) for visit in tables.visits)
    indices = indices.join(whole, on=["visit", "dimension"], how="left", maintain_order="left")
    return indices.with_columns(pl.when(pl.col("shown").fill_null(True)).then(pl.col("h", "j")).name.keep())


def _density_curves(tables: Tables) -> pl.DataFrame:
    """Coarse ones: each corner of a true curve is the count of a profile."""
    steps, curves = pl.Series([step / 20 for step in range(1, 21)]), []
    for visit, label in tables.visits.items():
        curve = tables.of_visit(describe.density_curve, visit)
        places = curve["share_of_rows"].search_sorted(steps - 1e-9).clip(0, len(curve) - 1)
        heights = (curve["share_of_profiles"].gather(places) * 50).round() / 50
        curves.append(pl.DataFrame({"visit": label, "state": 0, "share_of_rows": steps, "share_of_profiles": heights}))
    return pl.concat(curves)
