"""What the steps of `qalys` hand on: the visits, and the user's rules. Every time is in years."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import polars as pl

from hsuv.analysis.rows import Study
from hsuv.errors import DataError, UsageError, counted, one_of, option, quoted, spelled, unused
from hsuv.responses import times
from hsuv.responses.times import Clock

Planned = Mapping[Any, float | str | None] | Iterable[float | str] | None
RULES = ("exclude", "interpolate", "carry_forward")
TINY = 1e-9  # years: the rounding in a change of unit

T, U, FIRST, PERSON = pl.col("t"), pl.col("u"), pl.col("first"), pl.col("person")
DEATH, ORIGIN, END = pl.col("death"), pl.col("origin"), pl.col("end")


def rate(discount: float) -> float:
    """The continuous rate of a yearly discount."""
    if isinstance(discount, bool) or not isinstance(discount, int | float) or not 0 <= discount < 1:
        raise UsageError(
            f"{option('discount')} is a yearly rate below 1, such as 0.035 for 3.5%, not {spelled(discount)}."
        )
    return math.log1p(discount)


@dataclass(frozen=True)
class Discount:
    force: float
    is_yearly: bool = False

    @classmethod
    def of(cls, discount: float, discounting: str) -> Discount:
        one_of("discounting", discounting, ("continuous", "yearly"))
        force = rate(discount)
        unused(f"without a {option('discount')}", discounting=discounting == "yearly" and not force)
        return cls(force, discounting == "yearly")


def slack(years: pl.Expr) -> pl.Expr:
    """How far the calendar can fall short of so many years: 52 weeks by 1.25 days, and February by 2.5."""
    months = pl.when((years - years.round()).abs() > TINY).then(2.5).otherwise(0)
    return pl.min_horizontal(pl.max_horizontal(1.25 * years, months) / times.DAYS["years"], years / 10) + TINY


@dataclass(frozen=True)
class Rules:
    horizon: float | None
    max_gap: float | None
    window: float | None
    discount: Discount
    missing_visit: str | None
    kept_at_death: float  # the share of the last utility that is left at the moment of death

    @classmethod
    def of(
        cls,
        horizon: object,
        max_gap: object,
        window: object,
        discount: float,
        missing_visit: str | None,
        before_death: str,
        discounting: str = "continuous",
    ) -> Rules:
        one_of("before_death", before_death, ("linear", "hold"))
        if missing_visit is not None:
            one_of("missing_visit", missing_visit, RULES)
        spans = _span("horizon", horizon), _span("max_gap", max_gap), _span("window", window)
        return cls(*spans, Discount.of(discount, discounting), missing_visit, float(before_death == "hold"))

    @property
    def bridges(self) -> bool:
        return self.missing_visit in ("interpolate", "carry_forward")


def _span(name: str, value: object) -> float | None:
    years = None if value is None else times.duration(name, value)
    if years is not None and years <= 0:
        raise UsageError(f"{option(name)} must be a number of years above 0, not {spelled(value)}.")
    return years


@dataclass(frozen=True)
class Visits:
    """A row per visit: the `id`, the groups, the time `t` and the utility `u`. The steps add more columns.

    `death` and `start` are there if the user gave them. `sources` has the user's name for each column.
    """

    rows: pl.DataFrame
    study: Study
    sources: Mapping[str, str]
    clock: Clock
    planned: Sequence[float] = ()
    # Whether each row's time is a planned one, taken from the name of its event or column.
    by_name: bool = False

    def has(self, column: str) -> bool:
        return column in self.rows.columns

    def holding(self, rows: pl.DataFrame) -> Visits:
        return replace(self, rows=rows)

    def name(self, column: str) -> str:
        return quoted(self.sources[column])

    def who(self, rows: pl.DataFrame) -> str:
        """The first person in these rows, and how many others there are."""
        return self.people(rows["id"][0], rows["person"].n_unique())

    def people(self, first: object, count: int) -> str:
        named = f"{self.sources['id']}={quoted(str(first).removesuffix('.0'))}"
        return f"{named} (and {counted(count - 1, 'person')} more)" if count > 1 else named

    def refuse(self, rows: pl.DataFrame, fault: str) -> NoReturn:
        raise DataError(f"{self.who(rows)} has {fault}.")
