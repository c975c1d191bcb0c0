"""The EQ VAS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from hsuv.analysis import pairs, two_visits, value_change
from hsuv.analysis.describe import describe_vas
from hsuv.analysis.rows import Study, as_list
from hsuv.errors import ColumnError, DataError, UsageError, option
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section
from hsuv.reporting.cohort import inner_options
from hsuv.reporting.results import Results
from hsuv.reporting.sections.utility import QUARTILES, about, estimate, roughly
from hsuv.responses import decode, times
from hsuv.responses.names import fold


def columns_of(results: Results, given: str | Sequence[str] | None) -> list[str]:
    """One for each set of responses: those named, or those that plainly hold it, or none."""
    responses = results.cohort.responses
    if given is not None:
        if len(names := as_list(given)) != len(responses):
            raise UsageError(f"{option('vas')} needs {len(responses)} column(s): one for each set of responses.")
        return names
    likely = two_visits.vas_columns(results.study.names)
    own = [[name for name in likely if len(responses) == 1 or fold(each.visit) in fold(name)] for each in responses]
    return [each[0] for each in own] if all(len(each) == 1 for each in own) else []


def _with_codes(study: Study, names: Sequence[str]) -> Study:
    """A code of one digit for all columns is meant for the responses: 9 is a real VAS."""
    own = {column: each.codes for column, each in study.coding.by_column.items()}
    shared = [code for code in study.coding.codes if code not in range(10)]
    return replace(study, missing=dict.fromkeys(names, shared) | own, columns=None, first_level=None, labels=None)


def _at_each_visit(results: Results, study: Study, names: Sequence[str]) -> pl.DataFrame:
    parts = []
    for number, (key, visit) in enumerate(results.cohort.visits.items()):
        name = names[min(number, len(names) - 1)]
        rows = study.tally([study.time] if study.time else [], [name])
        if study.time:
            rows = rows.filter(times.as_text(study.time, rows.collect_schema()[study.time]) == visit)
        rows = rows.select(**study.kept(rows.collect_schema()), vas=decode.column(name))
        parts.append(describe_vas(rows, **inner_options(study)).with_columns(visit=pl.lit(results.visits[key])))
    return results.named(pl.concat(parts))


def _change(results: Results, study: Study, names: Sequence[str]) -> pl.DataFrame:
    before, after = results.cohort.visits.values() if study.time else names
    paired = pairs.of_vas(replace(study, before=before, after=after), names[0] if study.time else "vas")
    found = value_change.of_pairs(paired, 0.95)
    groups = {key: pl.nth(place) for place, key in enumerate(study.groups)}
    return results.named(found.select("n", "before", "after", "change", "lower", "upper", **groups))


def section(results: Results, given: str | Sequence[str] | None) -> Section | None:
    if not (names := columns_of(results, given)):
        return None
    found, study = Section("Self-rated health (EQ VAS)"), _with_codes(results.study, names)
    try:
        summary = roughly(_at_each_visit(results, study, names), results.threshold)
    except DataError:
        if given is not None:
            raise
        return None
    columns = about(results) | {
        "Mean (95% CI)": cells.with_range("mean", 1),
        "SD": cells.number("sd", 1),
        "Median (quartiles)": cells.with_range("median", 0, QUARTILES),
    }
    note = (
        "From 0, the worst, to 100, the best. Everyone with a value in that range counts, whatever their "
        "other responses."
    )
    found.add(results.table("The EQ VAS", summary, {}, columns, note=note))
    if not results.is_paired:
        if not study.groups:
            found.findings += results.sentences(summary, lambda row: f"the mean EQ VAS was {estimate(row, 'mean', 1)}.")
        return found if found.blocks else None
    try:
        change = roughly(_change(results, study, names), results.threshold)
    except (DataError, ColumnError):  # No one has both, or a group has the name of a figure.
        return found if found.blocks else None
    columns = about(results) | {"Before": cells.number("before", 1), "After": cells.number("after", 1)}
    columns["Change (95% CI)"] = cells.with_range("change", 1)
    found.add(results.table("Change in the EQ VAS", change, {}, columns, note="Among those with both values."))
    if not study.groups:
        found.findings += results.sentences(
            change,
            lambda row: (
                f"on the EQ VAS, from 0 to 100, people's own rating of their health went from {row['before']:.1f} "
                f"to {row['after']:.1f}, a change of {estimate(row, 'change', 1)}."
            ),
        )
    return found if found.blocks else None
