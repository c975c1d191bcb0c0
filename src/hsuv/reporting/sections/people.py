"""Who is in the report."""

from __future__ import annotations

import polars as pl

from hsuv.analysis.cluster import COUNT
from hsuv.errors import quoted
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section, Table, Text
from hsuv.reporting.disclosure import complete_line
from hsuv.reporting.results import Results, stacked

_ALL, _ANALYSED = "In the data", "Analysed"


def section(results: Results) -> Section:
    found, unit, threshold = Section("Who is included"), results.unit, results.threshold
    rows = stacked({name: _account(part, results) for name, part in results.parts.items()})
    who = f"{unit} with complete responses{' at both visits' * results.is_paired}"
    size, total = sum(results.sizes.values()), rows.filter(what=_ALL)["n"]
    if results.study.groups:
        groups = f"{len(results.parts)} group{'s' * (len(results.parts) > 1)} by {', '.join(results.study.grouping)}"
        found.findings.append(f"The results cover {size:,} {who}, in {groups}.")
    else:
        of_all = f", {results.percent(size / total[0])} of the {total[0]:,} in the data" if total[0] else ""
        found.findings.append(f"The results cover {size:,} {who}{of_all}.")
    if results.cohort.repeats:
        found.findings.append(
            "Some people have several rows. Every count is of rows, not of people, and the intervals are too narrow."
        )
    number = {unit.capitalize(): cells.number("n", absent=cells.HIDDEN)}
    found.add(results.table(f"{unit.capitalize()} analysed and left out", rows, {"what": ""}, number, across=["group"]))
    if results.omits_groups:
        found.add(Text(f"Groups with fewer than {threshold} people to analyse are not shown."))
    if threshold > 1:
        found.add(
            Text(
                f"To protect people's privacy, {cells.HIDDEN} replaces a count below {threshold}, or a figure "
                "that would "
                f"give one away, and charts leave it blank. {cells.ROUNDED} marks a count that is rounded for "
                "that reason."
            )
        )
    return found


def order_of_visits(results: Results) -> str:
    return "Before is the visit {}, and after is {}.".format(*map(quoted, results.cohort.visits.values()))


def _account(people: pl.DataFrame, results: Results) -> pl.DataFrame:
    visits, study, threshold = results.visits, results.study, results.threshold
    kinds = people.group_by("usable", *(pl.col(visit).is_not_null() for visit in visits)).agg(n=pl.col(COUNT).sum())
    before, after, rows = pl.col("before"), pl.col("after"), {_ANALYSED: pl.col("usable")}
    if results.is_paired:
        rows["Left out: complete responses before, but not after"] = before & ~after
        rows["Left out: complete responses after, but not before"] = ~before & after
        rows["Left out: complete responses at neither visit"] = ~before & ~after
    else:
        rows["Left out: incomplete or invalid responses"] = ~before
    if lacking := ["weight above 0"] * bool(study.weights) + list(study.design):
        rows[f"Left out: no {' or '.join(lacking)}"] = pl.all_horizontal(*visits) & ~pl.col("usable")
    counts = [int(kinds.filter(each)["n"].sum()) for each in rows.values()]
    hidden = {index for index, count in enumerate(counts) if 0 < count < threshold}
    complete_line(counts, hidden, range(1, len(counts)), threshold)
    # The number analysed follows from every other table, so it is the total that gives way.
    total = None if 0 < sum(counts[index] for index in hidden) < threshold else sum(counts)
    shown = [total, *(None if index in hidden else count for index, count in enumerate(counts))]
    return pl.DataFrame({"what": [_ALL, *rows], "n": shown})


def problems(results: Results) -> Table:
    """The values themselves are left out: a stray cell can hold a name."""
    rows = results.cohort.problems.group_by("column", "reason", maintain_order=True).agg(pl.col("count").sum())
    return Table(
        "Problems in the responses",
        rows.with_columns(pl.when(pl.col("count") >= results.threshold).then("count")),
        {"column": "Column", "reason": "Problem"},
        {"Rows": cells.number("count", absent=cells.HIDDEN)},
        folded=True,
    )
