"""The report's sections for one group."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from hsuv.analysis import change, choice, describe, norms, value_change
from hsuv.analysis.cluster import COUNT
from hsuv.catalogue.valueset import ValueSet
from hsuv.reporting.cohort import Cohort
from hsuv.reporting.disclosure import complete_line
from hsuv.reporting.markup import beside, chart, note, table, tag
from hsuv.reporting.tables import Tables

_SHARES = {"n": "n|,", "share": "Share|.1%"}
_MEAN = {"mean": "Mean|.{}f", "lower": "95% from|.{}f", "upper": "to|.{}f", "sd": "SD|.{}f"}
_SPREAD = {"q1": "Q1|.{}f", "median": "Median|.{}f", "q3": "Q3|.{}f"}


def _summary(decimals: int) -> dict[str, str]:
    return {name: heading.format(decimals) for name, heading in (_MEAN | _SPREAD).items()}


def _by_visit(frame: pl.DataFrame, columns: dict[str, str]) -> str:
    first = next(iter(columns))
    return beside(
        *(
            table(part, columns | {first: f"{part['visit'][0]}: {columns[first]}".replace("|", "/")})
            for part in frame.partition_by("visit")
        )
    )


def quality(people: pl.DataFrame, cohort: Cohort, threshold: int) -> Iterator[str]:
    visits = cohort.visits
    kinds = people.group_by("usable", *(pl.col(visit).is_not_null() for visit in visits)).agg(n=pl.col(COUNT).sum())
    rows = {"Analysed": pl.col("usable")}
    if len(visits) == 1:
        rows["Left out: incomplete or invalid responses"] = ~pl.col("before")
    else:
        first, second = visits.values()
        rows[f"Left out: complete responses at {first} only"] = pl.col("before") & ~pl.col("after")
        rows[f"Left out: complete responses at {second} only"] = ~pl.col("before") & pl.col("after")
        rows["Left out: complete responses at neither visit"] = ~pl.col("before") & ~pl.col("after")
    unweighted = pl.all_horizontal(*visits) & ~pl.col("usable")
    if len(kinds.filter(unweighted)):
        rows["Left out: a missing or negative weight, or one of 0"] = unweighted
    counts = [int(kinds.filter(each)["n"].sum()) for each in rows.values()]
    hidden = {index for index, count in enumerate(counts) if 0 < count < threshold}
    complete_line(counts, hidden, range(1, len(counts)), threshold)
    # The number analysed follows from every other table, so it is the total that gives way.
    total = None if 0 < sum(counts[index] for index in hidden) < threshold else sum(counts)
    shown = [total, *(None if index in hidden else count for index, count in enumerate(counts))]
    yield tag("h3", "Data quality")
    yield table(
        pl.DataFrame({"what": ["In the data", *rows], "n": shown}),
        {"what": "Rows" if cohort.repeats else "People", "n": "n|,"},
    )


def utility(tables: Tables, vas: pl.DataFrame | None, threshold: int) -> Iterator[str]:
    summary = pl.concat(tables.of_visit(describe.describe_utility, visit, tables.chosen) for visit in tables.visits)
    ends = tables["ends"]
    summary = summary.with_columns(ends.filter(end=end)["share"].alias(end) for end in ("full_health", "below_zero"))
    best = "Full health" if tables.system.makes_qalys else "Best state"
    yield tag("h3", "Utility")
    yield table(
        summary, {"visit": "", "n": "n|,", **_summary(3), "full_health": f"{best}|.1%", "below_zero": "Below 0|.1%"}
    )
    yield chart(tables["histogram"], "The distribution of utility")
    if vas is not None and len(vas := vas.filter(pl.col("n") >= threshold)):
        yield tag("h3", "EQ VAS")
        rounded = (
            (pl.col("n") / (2 * threshold)).round().cast(pl.Int64) * 2 * threshold if threshold > 1 else pl.col("n")
        )
        yield table(vas.with_columns(n=rounded), {"visit": "", "n": "About n|,", **_summary(1)})
        yield note("Everyone with a value from 0 to 100 at that visit, whatever their other responses.")


def population(people: pl.DataFrame, threshold: int) -> Iterator[str]:
    expected = norms.expected_utility(people["age"], people["sex"])
    if people[COUNT].filter(expected.is_not_null()).sum() >= threshold:
        mean = float((expected * people["w"]).sum()) / float(people["w"].filter(expected.is_not_null()).sum())
        yield tag("h3", "Population norm")
        yield tag(
            "p", f"People of the same ages and sexes in the UK general population have a mean utility of {mean:.3f}."
        )
        yield note("Ara and Brazier (2010), on the UK 1997 EQ-5D-3L scale, for those with an age in years and a sex.")


def profiles(tables: Tables) -> Iterator[str]:
    levels, visits = tables["levels"], tables.visits
    yield tag("h3", "Levels by dimension")
    yield chart(levels, "The share at each level of each dimension")
    yield _by_visit(levels, {"dimension": "dimension", "level": "Level|d", **_SHARES})
    if len(top := tables["profiles"].filter(pl.col("n").is_not_null())):
        yield tag("h3", "Commonest profiles")
        yield _by_visit(top, {"state": "profile", **_SHARES})
    yield tag("h3", "Level sum and level frequency scores")
    yield chart(tables["level_sum"], "The distribution of the level sum score")
    if len(common := tables["level_frequency"].filter(pl.col("n").is_not_null())):
        yield _by_visit(common, {"level_frequency": "level frequency", **_SHARES})

    # An index is one more equation in a dimension's counts, so it goes where any of them does.
    whole = levels.group_by("visit", "dimension").agg(shown=pl.col("n").null_count() == 0)
    indices = pl.concat(tables.of_visit(describe.shannon, visit) for visit in visits)
    indices = indices.join(whole, on=["visit", "dimension"], how="left", maintain_order="left")
    indices = indices.with_columns(pl.when(pl.col("shown").fill_null(True)).then(pl.col("h", "j")).name.keep())
    yield tag("h3", "Diversity of profiles")
    yield _by_visit(indices, {"dimension": "Shannon", "h": "H'|.2f", "j": "J'|.2f"})
    density = pl.concat(tables.of_visit(describe.density_index, visit) for visit in visits)
    yield table(density, {"visit": "", "density_index": "Health state density index|.2f"})
    curves = []
    for visit, label in visits.items():
        curve = tables.of_visit(describe.density_curve, visit)
        # A coarse curve: each corner of the true one is the count of a profile.
        steps = pl.Series([step / 20 for step in range(1, 21)])
        heights = curve["share_of_profiles"].gather(
            curve["share_of_rows"].search_sorted(steps - 1e-9).clip(0, len(curve) - 1)
        )
        curves.append(
            pl.DataFrame(
                {"visit": label, "state": 0, "share_of_rows": steps, "share_of_profiles": (heights * 50).round() / 50}
            )
        )
    yield chart(pl.concat(curves), "The health state density curve")


def changes(tables: Tables) -> Iterator[str]:
    yield tag("h3", "Change in utility")
    headings = {
        "n": "Pairs|,",
        "before": "Before|.3f",
        "after": "After|.3f",
        "change": "Change|.3f",
        "lower": "95% from|.3f",
    }
    yield table(
        tables.of_pairs(value_change.mean_change, tables.chosen),
        headings | {"upper": "to|.3f", "effect_size": "Effect size|.2f"},
    )
    moves = tables["moves"].pivot("move", index="dimension", values="n")
    superiority = tables.of_pairs(change.probability_of_superiority)["superiority"]
    moves = moves.with_columns(superiority=pl.when(pl.all_horizontal(pl.all().is_not_null())).then(superiority))
    yield tag("h3", "Paretian change, and change by dimension")
    yield beside(
        table(tables["pareto"], {"change": "Change", **_SHARES}),
        table(
            moves,
            {
                "dimension": "",
                "improved": "Improved|,",
                "same": "Same|,",
                "worse": "Worse|,",
                "superiority": "Probability of superiority|.2f",
            },
        ),
    )
    yield chart(tables["pareto"], "The Paretian classification of change")
    yield tag("h3", "Transitions between levels")
    yield chart(tables["transitions"], "The share moving between each two levels of each dimension")
    yield tag("h3", "Health profile grid, in bands of utility")
    yield chart(tables["grid"], "The share moving between each two bands of utility")


def value_sets(tables: Tables, sets: Sequence[ValueSet], years: float | None) -> Iterator[str]:
    if "after" in tables.visits:
        result = tables.of_pairs(choice.value_set_sensitivity, sets, years=years)
    else:
        result = choice.value_set_sensitivity(tables.people, sets, columns="before", weights="w")
    result = result.sort("measure", maintain_order=True)
    if len(sets) == 1:
        result = result.filter(measure="QALYs")
    yield tag("h3", "Choice of value set" if len(sets) > 1 else "QALYs")
    yield table(
        result,
        {
            "measure": "",
            "value_set": "Value set",
            "estimate": "Estimate|.3f",
            "lower": "95% from|.3f",
            "upper": "to|.3f",
        },
    )
    if years:
        yield note(
            f"QALYs are per person, over the {years:g} year{'s' * (years != 1)} between the visits,"
            " on a straight line and undiscounted."
        )
    if len(sets) > 1:
        yield chart(result, "The results on each value set")


def funnel(result: pl.DataFrame, people: pl.DataFrame, threshold: int) -> Iterator[str]:
    yield tag("h3", "Providers")
    if result.is_empty():
        yield note("No one here can enter the comparison of providers.")
        return
    counts = [int(people[COUNT].sum()) - int(result["n"].sum()), *result["n"]]
    hidden = {0, *(index for index, count in enumerate(counts) if count < threshold)}
    complete_line(counts, hidden, range(len(counts)), threshold)
    shown = result.filter(pl.Series([index not in hidden for index in range(1, len(counts))]))
    if len(shown):
        yield chart(shown, "Each provider's adjusted gain, with funnel limits")
        means = {
            "before": "Before|.6f",
            "after": "After|.6f",
            "adjusted_after": "Adjusted after|.4f",
            "adjusted_gain": "Adjusted gain|.4f",
        }
        yield table(shown, {"provider": "Provider", "n": "n|,", **means, "outlier": "Outside the limit"})
    yield note(
        f"{sum(counts[index] for index in hidden):,} people are not shown: those with small providers, "
        "with no provider, "
        "prediction or covariate, or outside the comparison. Providers are compared without weights."
    )
