"""The groups that are large enough to show, and their results side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from hsuv.analysis.cluster import COUNT
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import UsageError, option
from hsuv.reporting import cells
from hsuv.reporting.blocks import Chart, Table
from hsuv.reporting.cells import Column, Row
from hsuv.reporting.cohort import Cohort, inner_options
from hsuv.reporting.tables import Tables

DECIMALS = 3  # of a utility, as value sets give it
_MOST_GROUPS, _MOST_PANELS, _MOST_SENTENCES = 50, 12, 4
_FEW_PEOPLE = 200  # With fewer, a tenth of a percent means nothing.


class Results:
    """Each frame starts with the `group`'s name, which is empty if there are none."""

    def __init__(self, cohort: Cohort, sets: Sequence[ValueSet], threshold: int) -> None:
        self.cohort, self.study, self.threshold = cohort, cohort.study, threshold
        self.sets, self.chosen, self.system = sets, sets[0], sets[0].instrument
        self.is_paired = "after" in cohort.visits
        self.visits = {"before": "Before", "after": "After"} if self.is_paired else {"before": "All"}
        self.unit = "rows" if cohort.repeats else "people"
        self.measure = "utility" if self.system.makes_qalys else "score"
        groups = self.study.groups
        ordered = cohort.counts.sort(groups, nulls_last=True, maintain_order=True) if groups else cohort.counts
        parts = ordered.partition_by(groups) if groups else [ordered]
        large = [part for part in parts if cohort.size(part) >= threshold]
        if len(large) > _MOST_GROUPS:
            raise UsageError(
                f"{option('by')} makes {len(large):,} groups, and a report holds {_MOST_GROUPS}. For providers, "
                f"use {option('provider')}."
            )
        self.omits_groups = len(large) < len(parts)
        self.parts: dict[str, pl.DataFrame] = {}
        for part in large:
            name = ", ".join("(none)" if part[key][0] is None else str(part[key][0]) for key in groups)
            self.parts[f"{name} ({len(self.parts) + 1})" if name in self.parts else name] = part
        self.tables = {
            name: Tables(part.filter("usable"), self.chosen, self.visits, threshold)
            for name, part in self.parts.items()
        }
        self.sizes = {name: int(each.people[COUNT].sum()) for name, each in self.tables.items()}
        self.share_decimals = int(min(self.sizes.values(), default=0) >= _FEW_PEOPLE)
        self.count = cells.count(self.share_decimals)

    def each(self, result: Callable[[Tables], pl.DataFrame]) -> pl.DataFrame:
        """A result of every group's own tables, with the dimensions in words."""
        table = stacked({name: result(tables) for name, tables in self.tables.items()})
        titles = {name: self.system.title(name) for name in self.system.dimensions} | {"profile": "Whole profile"}
        return table.with_columns(pl.selectors.by_name("dimension", require_all=False).cast(pl.String).replace(titles))

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.each(lambda tables: tables[name])

    def named(self, table: pl.DataFrame) -> pl.DataFrame:
        """The rows of the groups that are shown, from a table by the study's groups."""
        found = {name: self.cohort.of_group(table, part) for name, part in self.parts.items()}
        return stacked(found).drop(self.study.groups)

    def means(self, analysis: Callable[..., pl.DataFrame], subject: Any, **options: Any) -> pl.DataFrame:
        """Of all the groups at once, since clusters and strata run across them."""
        options |= inner_options(self.study) | {"weights": "w"}
        return self.named(analysis(self.cohort.counts.filter("usable"), subject, **options))

    def table(
        self, caption: str, rows: pl.DataFrame, labels: Mapping[str, str], columns: Mapping[str, Column], **options: Any
    ) -> Table:
        """The group and the visit name its rows too, where there are several."""
        group = {"group": ", ".join(self.study.grouping)} if self.study.groups else {}
        visit = {"visit": "Visit"} if self.is_paired and "visit" in rows else {}
        return Table(caption, rows, group | visit | dict(labels), columns, **options)

    def counts(self, caption: str, rows: pl.DataFrame, labels: Mapping[str, str], **options: Any) -> Table:
        """Counts and shares, with a column for each group and visit."""
        options.setdefault("across", ("group", "visit"))
        return self.table(caption, rows, labels, {self.unit.capitalize(): self.count}, **options)

    def chart(self, rows: pl.DataFrame, caption: str, *panels: str, **labels: str) -> Chart | None:
        """Nothing, if the columns `panels` would make too many."""
        if rows.is_empty() or (panels and rows.select(panels).n_unique() > _MOST_PANELS):
            return None
        idle = ["group"] * (not self.study.groups) + ["visit"] * (not self.is_paired)
        return Chart.of(rows.drop(idle, strict=False), caption, **labels)

    def percent(self, share: float) -> str:
        return cells.percent(share, self.share_decimals)

    def sentences(self, rows: pl.DataFrame, sentence: Callable[[Row], str]) -> list[str]:
        """A finding for each group's row, or none if there are too many to read."""
        if len(self.parts) > _MOST_SENTENCES:
            return []
        found = ((row["group"], sentence(row)) for row in rows.iter_rows(named=True))
        return [f"{group}: {text}" if self.study.groups else text[0].upper() + text[1:] for group, text in found]

    def spread(self, rows: pl.DataFrame, name: str, subject: str, form: Callable[[float], str]) -> list[str]:
        """One finding for all the groups: the lowest and the highest."""
        ranked = rows.drop_nulls(name).sort(name, maintain_order=True).select(name, "group").rows()
        if len(ranked) < 2:
            return []
        (low, first), (high, last) = ranked[0], ranked[-1]
        return [f"{subject} ranged from {form(low)} ({first}) to {form(high)} ({last})."]


def stacked(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    parts = (table.select(pl.lit(name).alias("group"), pl.all()) for name, table in tables.items())
    return pl.concat(parts, how="vertical_relaxed")
