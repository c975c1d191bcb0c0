"""Utility beside the general population's, by age band."""

from __future__ import annotations

import warnings
from typing import Any

import polars as pl

from hsuv.analysis.cluster import COUNT
from hsuv.analysis.norm_tables import Norm
from hsuv.analysis.norms import expected_utility
from hsuv.errors import DataError, HsuvWarning, counted, option, quoted, warn
from hsuv.mapping.demographics import SexCodes, age_range
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section, Text
from hsuv.reporting.cells import fixed
from hsuv.reporting.results import DECIMALS, Results, stacked
from hsuv.reporting.sections.utility import about, gives_away, roughly

_TITLE, _ALL, _DECADE = "The general population", "All these ages", 10


def _band(age: pl.Series) -> pl.DataFrame:
    """The data's own bands, or else decades; with the `start` of each."""
    low, high = age_range(pl.lit(age), age.dtype)
    decade = (low // _DECADE * _DECADE).cast(pl.Int64, strict=False)
    in_words = pl.when(high >= 100).then(pl.format("{} or over", low.cast(pl.Int64, strict=False)))
    ends = (each.cast(pl.Int64, strict=False) for each in (low, high))
    return pl.select(
        start=pl.when(high > low).then(low).otherwise(decade),
        band=pl.when(high > low)
        .then(in_words.otherwise(pl.format("{} to {}", *ends)))
        .otherwise(pl.format("{} to {}", decade, decade + _DECADE - 1)),
    )


def _by_band(people: pl.DataFrame, results: Results) -> pl.DataFrame:
    """The bands that may be shown, and then those together."""
    totals = {visit: pl.col(visit) for visit in results.visits} | {"norm": pl.col("norm") * pl.col("w")}
    means = {name: total.sum() / pl.col("w").sum() for name, total in totals.items()}
    known = people.drop_nulls("norm").sort("start", "band")
    bands = known.group_by("band", maintain_order=True).agg(n=pl.col(COUNT).sum(), **means)
    bands = bands.filter(pl.col("n") >= results.threshold)
    shown = known.join(bands, on="band", how="semi").select(band=pl.lit(_ALL), n=pl.col(COUNT).sum(), **means)
    return pl.concat([bands, shown]) if len(bands) else bands


def section(results: Results, norms: Any, sex_codes: SexCodes) -> Section:
    norm = Norm.of(norms, "utility", sex_codes)
    if fault := norm.misfit(results.chosen):
        if norms is not None:
            raise DataError(fault)
        warn(f"The report has no population norm. {fault}")
        return Section(_TITLE, [Text(f"No norms on the scale of {results.chosen.scale} were given.")])
    people = results.cohort.crowd.totals(results.chosen, "age", "sex")
    kinds = people.select("age", "sex").unique()
    stated = kinds.select(pl.when(pl.all().cast(pl.String).str.strip_chars() != "*").then(pl.all()).name.keep())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* gave null", HsuvWarning)  # It would count kinds, and not people.
        expected = expected_utility(stated["age"], stated["sex"], norms=norms, sex_codes=sex_codes)
    is_stated = stated["age"].is_not_null() & stated["sex"].is_not_null()
    kinds = kinds.hstack(_band(stated["age"])).with_columns(norm=pl.Series(expected), is_stated=is_stated)
    people = people.join(kinds, on=["age", "sex"], nulls_equal=True)
    if len(lost := people.filter("is_stated", pl.col("norm").is_null()).sort("age", "sex")):
        warn(
            f"The norms do not cover {counted(int(lost[COUNT].sum()), 'person')}, such as those of age "
            f"{quoted(lost['age'][0])} and sex {quoted(lost['sex'][0])}. If those are codes, declare them in "
            f"{option('missing')} or {option('sex_codes')}."
        )
    parts = {name: results.cohort.of_group(people, part) for name, part in results.parts.items()}
    rows = stacked({name: _by_band(part, results) for name, part in parts.items()})
    if rows.is_empty():
        return Section(_TITLE, [Text("Too few people have an age and a sex that the norms cover.")])

    is_rounded = gives_away(rows.filter(band=_ALL), results)
    rows, columns = roughly(rows, results.threshold) if is_rounded else rows, about(results, is_rounded=is_rounded)
    columns |= {
        label if results.is_paired else "Mean": cells.number(key, DECIMALS) for key, label in results.visits.items()
    }
    columns["General population"] = cells.number("norm", DECIMALS)
    source = f"{norm.name} ({norm.series.citation})" if norm.series else "a table of the registry's own"
    note = (
        "For people of the same ages and sexes. Small bands, and people with no age or sex, are left out. "
        f"Norms: {source}."
    )
    found = Section(_TITLE)
    found.add(results.table("Mean utility by age, beside the norm", rows, {"band": "Age"}, columns, note=note))
    if not results.study.groups:
        row, last = rows.row(-1, named=True), list(results.visits)[-1]
        found.findings.append(
            f"In the general population, people of the same ages and sexes have a mean utility of "
            f"{fixed(row['norm'], DECIMALS)}, against {fixed(row[last], DECIMALS)} here"
            f"{' at the later visit' * results.is_paired} among those whose age and sex are known."
        )
    return found
