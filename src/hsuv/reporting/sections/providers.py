"""The comparison of providers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv.analysis.providers import provider_gain
from hsuv.errors import DataError, counted
from hsuv.reporting import cells
from hsuv.reporting.blocks import Section, Text
from hsuv.reporting.results import DECIMALS, Results
from hsuv.reporting.sections.utility import about, gives_away, roughly

_TITLE, _MOST_NAMED = "Providers", 10
_FLAGS = {
    f"{side} {limit}": f"{side.title()} the {limit} limit" for side in ("above", "below") for limit in ("95%", "99.8%")
}


@dataclass(frozen=True)
class Comparison:
    """The options for providers, as the user named them."""

    provider: str
    predicted: str | None
    covariates: Sequence[str]
    only: Mapping[str, Any]
    least: int
    overdispersion: bool | str

    @property
    def mix(self) -> dict[str, str]:
        return {f"covariate {n}": name for n, name in enumerate(self.covariates)}

    @property
    def columns(self) -> dict[str, str]:
        """By their inner names."""
        own = {"provider": self.provider} | ({"predicted": self.predicted} if self.predicted else {})
        return own | self.mix | {f"only {n}": name for n, name in enumerate(self.only)}


def _gains(results: Results, given: Comparison) -> pl.DataFrame:
    study = results.study
    wanted = {f"only {n}": value for n, value in enumerate(given.only.values())}
    gains = provider_gain(
        results.cohort.crowd.scored(results.chosen, wanted),
        predicted="predicted" if given.predicted else None,
        covariates=list(given.mix) or None,
        overdispersion=given.overdispersion,
        before="x",
        after="y",
        by=study.groups,
        weights="w" if study.weights else None,
        missing={name: [] for name in given.mix},  # They were checked under their own names, when they were read.
    )
    return results.named(gains.filter(pl.col("n") > 0))


def _rounded(rows: pl.DataFrame, threshold: int) -> pl.DataFrame:
    """The limits move with the counts, which they would otherwise give away."""
    factor, centre = (rows["n"] / roughly(rows, threshold)["n"]), pl.col("national_gain")
    limits = pl.selectors.matches("^(lower|upper)_")
    moved = rows.with_columns((limits - centre) * factor.sqrt() + centre)
    return roughly(moved.with_columns(pl.selectors.by_name("effective_n", require_all=False) / factor), threshold)


def _outside(rows: pl.DataFrame, side: str) -> str:
    names = rows.filter(outlier=f"{side} 99.8%")["provider"].cast(pl.String).to_list()
    listing = f" ({', '.join(names)})" if 0 < len(names) <= _MOST_NAMED else ""
    return f"{len(names) or 'none'}{listing}"


def section(results: Results, given: Comparison) -> Section:
    least = max(given.least, results.threshold)
    try:
        rows = _gains(results, given).filter(pl.col("n") >= least)
    except DataError as error:
        if not str(error).startswith("No row can be used"):
            raise
        return Section(_TITLE, [Text("No one can enter the comparison of providers.")])
    if rows.is_empty():
        return Section(_TITLE, [Text(f"No provider has {least} people in the comparison, so none is shown.")])
    absent, is_rounded = sum(results.sizes.values()) - int(rows["n"].sum()), gives_away(rows, results)
    rows = _rounded(rows, results.threshold) if is_rounded else rows
    found, flagged = Section(_TITLE), rows.with_columns(pl.col("outlier").replace(_FLAGS))
    columns = about(results, is_rounded=is_rounded)
    for heading in ("Before", "After", "Adjusted after", "Adjusted gain"):
        columns[heading] = cells.number(heading.lower().replace(" ", "_"), DECIMALS)
    columns["Outlier"], label = cells.words("outlier"), {"provider": "Provider"}
    outliers = flagged.filter(pl.col("outlier").str.contains("99.8", literal=True))
    found.add(
        Text(
            "Each provider's gain is adjusted for the mix of its patients. Chance alone puts about 1 provider in 20 "
            "outside the 95% limits, and 1 in 500 outside the 99.8% limits. An outlier is a reason to look closer, and "
            "no proof of better or worse care."
        ),
        results.chart(
            rows, "Each provider's adjusted gain. Blue is above the 99.8% limit, and orange below it", "group"
        ),
        results.table("Providers outside the 99.8% limits", outliers, label, columns),
        results.table("All providers", flagged, label, columns, folded=True),
    )
    if absent:
        others = (
            f"{'Some' if is_rounded else f'{absent:,}'} of the {results.unit} analysed are not shown here. "
            "They have no "
            "provider, prediction or covariate, are outside the comparison, or are at a provider with fewer "
            f"than {least} "
            "people. The last count towards the mean of all."
        )
        found.add(Text(others, is_note=True))
    counts = rows.group_by("group", maintain_order=True).len()

    def sentence(row: cells.Row) -> str:
        own = rows.filter(group=row["group"])
        return (
            f"of {counted(row['len'], 'provider')} with {least} or more people, {_outside(own, 'above')} had "
            "an adjusted gain "
            f"above the 99.8% limit, and {_outside(own, 'below')} below it."
        )

    found.findings += results.sentences(counts, sentence)
    return found
