"""One group's results, with the counts that may not be printed made null."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from hsuv.analysis import change, describe, pairs
from hsuv.analysis.cluster import COUNT
from hsuv.analysis.value_change import MOVES
from hsuv.catalogue.valueset import ValueSet
from hsuv.reporting.disclosure import Audit
from hsuv.synthetic import uniform

_SPARE_KINDS = 20_000
_BIN = 0.1
_BANDS = {"0.8 to 1": 0.8, "0.6 to 0.8": 0.6, "0.4 to 0.6": 0.4, "0 to 0.4": 0.0, "below 0": float("-inf")}


def _kinds(people: pl.DataFrame, chosen: ValueSet, visits: Sequence[str]) -> pl.DataFrame:
    """The states seen, or pairs of them, and a sample of those not seen; with their levels and utilities."""
    table = chosen.frame.with_row_index("position")
    row = pl.int_range(_SPARE_KINDS, eager=True)
    spare = pl.DataFrame(
        {
            visit: table["state"].gather(pl.select((uniform(pl.lit(row), n) * len(table)).cast(pl.UInt32)).to_series())
            for n, visit in enumerate(visits)
        }
    )
    count = pl.col(COUNT).sum() if COUNT in people.columns else pl.len().cast(pl.Int64)
    seen = people.group_by(visits).agg(n=count, w=pl.col("w").sum())
    kinds = pl.concat([seen, spare.unique().with_columns(n=pl.lit(0, pl.Int64), w=0.0)], how="vertical_relaxed")
    for visit in visits:
        kinds = kinds.join(
            table.select(pl.all().name.prefix(f"{visit} ")), left_on=visit, right_on=f"{visit} state", coalesce=False
        )
    return kinds.with_columns(pl.col(f"{visit} position").alias(visit) for visit in visits)


class Tables:
    """`people` holds complete responses only, a row each or counted, as profiles in `before` and perhaps `after`."""

    def __init__(self, people: pl.DataFrame, chosen: ValueSet, visits: dict[str, str], threshold: int) -> None:
        self.people, self.chosen, self.visits = people, chosen, visits
        self.system = chosen.instrument
        self.kinds = _kinds(people, chosen, list(visits))
        self._audit = Audit(self.kinds, threshold)
        self._found: dict[str, list[pl.DataFrame]] = {}
        paired = "after" in visits
        if paired:
            self._change()
        for visit in visits:
            self._describe(visit)
        if paired:
            self._transitions()
        for visit in visits:
            self._distributions(visit)
        self._hidden = self._audit.hidden()

    def __getitem__(self, name: str) -> pl.DataFrame:
        """A table. A hidden `n` is null, and may have a round number in `about`, which then sets its `share`."""
        table = pl.concat(self._found[name], how="vertical_relaxed")
        shown = ~pl.col("figure").is_in(list(self._hidden))
        about = pl.Series([self._hidden.get(figure) for figure in table["figure"]], dtype=pl.Int64)
        return table.with_columns(
            about=about,
            n=pl.when(shown).then("n"),
            share=pl.when(shown).then("share").otherwise(pl.col("share") * about / pl.col("n")),
        ).drop("figure", "cumulative_share", strict=False)

    def of_visit(
        self, analysis: Callable[..., pl.DataFrame], visit: str, subject: Any = None, **options: Any
    ) -> pl.DataFrame:
        result = analysis(self.people, subject or self.system, columns=visit, weights="w", **options)
        return result.select(pl.lit(self.visits[visit]).alias("visit"), pl.all())

    def of_pairs(self, analysis: Callable[..., pl.DataFrame], subject: Any = None, **options: Any) -> pl.DataFrame:
        return analysis(self.people, subject or self.system, before="before", after="after", weights="w", **options)

    def _add(self, name: str, table: pl.DataFrame, figures: Sequence[pl.Expr], *, rest: bool = False) -> list[int]:
        numbers = self._audit.add(figures, rest=rest)
        self._found.setdefault(name, []).append(table.with_columns(figure=pl.Series(numbers, dtype=pl.Int64)))
        return numbers

    def _add_counted(
        self, name: str, keys: pl.DataFrame, figures: Sequence[pl.Expr], *, rest: bool = False
    ) -> list[int]:
        """For tables that only the report has."""
        sums = [self.kinds.filter(each).select(pl.col("n", "w").sum()).row(0) for each in figures]
        counts = pl.DataFrame(sums, {"n": pl.Int64, "share": pl.Float64}, orient="row")
        return self._add(
            name, keys.hstack(counts.with_columns(pl.col("share") / self.kinds["w"].sum())), figures, rest=rest
        )

    def _levels(self, visit: str) -> list[pl.Expr]:
        return [pl.col(f"{visit} {name}") for name in self.system.dimensions]

    def _change(self) -> None:
        classes = change.pareto_class(self.system)
        self._add("pareto", self.of_pairs(change.pareto_change), [classes == n for n in range(len(change.CLASSES))])
        gain = (pl.col("after utility") - pl.col("before utility")).round(9)
        self._add_counted("index", pl.DataFrame({"change": MOVES}), [gain > 0, gain == 0, gain < 0])
        for name, before, after in zip(self.system.dimensions, *map(self._levels, pairs.VISITS), strict=True):
            keys = pl.DataFrame({"dimension": name, "move": MOVES})
            loss = (after - before) * self.system.worsening
            self._add_counted("moves", keys, [loss < 0, loss == 0, loss > 0])

    def _describe(self, visit: str) -> None:
        label = self.visits[visit]
        for (name,), part in self.of_visit(describe.describe_levels, visit).group_by("dimension", maintain_order=True):
            self._add("levels", part, [pl.col(f"{visit} {name}") == level for level in part["level"]])
        for end, figure in (
            ("full_health", pl.col(visit) == self.system.best_position),
            ("below_zero", pl.col(f"{visit} utility") < 0),
        ):
            self._add_counted("ends", pl.DataFrame({"visit": [label], "end": end}), [figure], rest=True)
        top = self.of_visit(describe.describe_profiles, visit).filter(pl.col("n") >= self._audit.threshold)
        self._add("profiles", top, [pl.col(f"{visit} state") == state for state in top["state"]], rest=True)

    def _transitions(self) -> None:
        for (name,), part in self.of_pairs(change.transitions).group_by("dimension", maintain_order=True):
            cells = part.select("before", "after").rows()
            figures = [(pl.col(f"before {name}") == a) & (pl.col(f"after {name}") == b) for a, b in cells]
            self._cross(self._add("transitions", part, figures), cells)
        inside = [
            {
                band: (pl.col(f"{visit} utility") >= low) & (pl.col(f"{visit} utility") < high)
                for (band, low), high in zip(_BANDS.items(), [9, *_BANDS.values()], strict=False)
            }
            for visit in pairs.VISITS
        ]
        bands = list(itertools.product(_BANDS, repeat=2))
        keys = pl.DataFrame(bands, list(pairs.VISITS), orient="row")
        self._cross(self._add_counted("grid", keys, [inside[0][a] & inside[1][b] for a, b in bands]), bands)

    def _cross(self, numbers: list[int], cells: Sequence[tuple[Any, ...]]) -> None:
        for side in (0, 1):
            for value in {cell[side] for cell in cells}:
                self._audit.line(number for number, cell in zip(numbers, cells, strict=True) if cell[side] == value)

    def _distributions(self, visit: str) -> None:
        label, levels = self.visits[visit], self._levels(visit)
        bins = (pl.col(f"{visit} utility") / _BIN).round().cast(pl.Int32)
        every = self.kinds.select(bins.unique().sort()).to_series()
        self._add_counted(
            "histogram", pl.DataFrame({"visit": label, "utility": every * _BIN}), [bins == each for each in every]
        )
        lowest = len(levels) * self.system.first_level
        totals = list(range(lowest, lowest + sum(self.system.levels) - len(levels) + 1))
        figures = [describe.level_sum(levels) == total for total in totals]
        self._add_counted("level_sum", pl.DataFrame({"visit": label, "level_sum": totals}), figures)
        common = self.of_visit(describe.level_frequency_scores, visit).filter(pl.col("n") >= self._audit.threshold)
        common, score = (
            common.sort("n", descending=True, maintain_order=True).head(10),
            describe.level_frequency(levels, self.system),
        )
        self._add("level_frequency", common, [score == each for each in common["level_frequency"]], rest=True)
