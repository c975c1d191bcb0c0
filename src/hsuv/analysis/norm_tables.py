"""A table of population norms, shipped or the user's own, and each person's place in it."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.analysis.rows import no_utility, number
from hsuv.catalogue import norms as catalogue
from hsuv.catalogue import resolve
from hsuv.errors import DataError, UsageError, listed, option, phrase, quoted, require_columns, unused
from hsuv.files.reader import read
from hsuv.mapping.demographics import OLDEST, SexCodes, SexKey, age_range
from hsuv.responses import decode

BOTH = 2  # after 0 for women and 1 for men
OWN, UNKNOWN_SCALE = "the user's table of norms", "that of the table"
_WORDS_FOR_BOTH = ["all", "both", "total", "persons"]
_OPEN_FROM, _OPEN_YEARS = 100, 10


def by_age_and_sex(source: Any, column: str, sex_codes: SexCodes, what: str, *, or_both: bool = False) -> pl.DataFrame:
    """`male`, `low` and `high` (the ages that a row covers, the last excluded) and `value`."""
    data = frames.of(read(source) if isinstance(source, str | os.PathLike) else source)
    require_columns(["age", "sex", column], data.names)
    raw = frames.collect(data, ["age", "sex", column])
    low, high = age_range(pl.col("age"), raw.schema["age"])
    male = SexKey.of("sex", sex_codes).index(pl.col("sex"), raw.schema["sex"])
    if or_both:
        male = male.fill_null(pl.when(decode.normal(pl.col("sex").cast(pl.String)).is_in(_WORDS_FOR_BOTH)).then(BOTH))
    table = raw.select(male=male.cast(pl.UInt8), low=low, high=high + 1, value=number(column, raw.schema))
    table = table.with_row_index("row", 1)
    if len(wrong := table.filter(pl.any_horizontal(pl.all().is_null()))) or table.is_empty():
        raise DataError(
            f"Row {min(wrong['row'], default=1)} of the {what} lacks an age, "
            f"a sex (a word or a declared code) or its {quoted(column)}."
        )
    table = table.sort("male", "low")
    if len(wrong := table.filter((pl.col("low") < pl.col("high").shift()).over("male"))):
        raise DataError(
            f"Row {wrong['row'][0]} of the {what} covers an age that another row does. Keep one row per age and sex."
        )
    return table


@dataclass(frozen=True)
class Norm:
    """It has `rows` as `by_age_and_sex` gives them, or else its series has an equation."""

    rows: pl.DataFrame | None
    series: catalogue.Series | None = None

    @classmethod
    def of(cls, norms: Any, column: str = "utility", sex_codes: SexCodes = None) -> Norm:
        is_id = isinstance(norms, str) and not os.path.exists(os.path.expanduser(norms)) and "." not in norms
        if norms is None or is_id:
            where = (
                f"without {option('norms')}, the table that it is a column of" if norms is None else "on shipped norms"
            )
            unused(where, column=column != "utility")
            return cls._shipped(catalogue.DEFAULT if norms is None else norms)
        rows = by_age_and_sex(norms, column, sex_codes, "table of norms", or_both=True)
        if len(wrong := rows.filter(no_utility(pl.col("value")))):
            raise DataError(
                f"Row {wrong['row'][0]} of the table of norms holds {wrong['value'][0]:g}, which is no utility."
            )
        return cls(rows)

    @classmethod
    def _shipped(cls, id: str) -> Norm:
        if (series := catalogue.every().get(id.strip().lower())) is None:
            near = f"Did you mean {', '.join(found[:10])}? " if (found := catalogue.near(id)) else ""
            raise UsageError(f"There are no norms {quoted(id)}. {near}{_how_to_list()} lists them all.")
        given = series.given
        if "equation" in given:
            return cls(None, series)
        ages = {"low": given["ages"], "high": [*given["ages"][1:], given.get("last_age", OLDEST) + 1]}
        parts = (
            pl.DataFrame({"male": catalogue.SEXES.index(sex), **ages, "value": given[sex]}) for sex in series.sexes
        )
        return cls(pl.concat(parts).cast({"male": pl.UInt8, "low": pl.Float64, "high": pl.Float64}), series)

    @property
    def name(self) -> str:
        return self.series.id if self.series else OWN

    @property
    def scale(self) -> str:
        return self.series.scale if self.series else UNKNOWN_SCALE

    @property
    def sexes(self) -> set[int]:
        return {0, 1} if self.rows is None else set(self.rows["male"])

    def misfit(self, scale: Any) -> str | None:
        """Why these norms do not go with utilities on a value set, if both scales are known."""
        if scale is None or self.series is None:
            return None
        is_unlisted = isinstance(scale, str) and scale in (each.scale for each in catalogue.every().values())
        if (theirs := scale if is_unlisted else resolve.value_set(scale).scale) == self.scale:
            return None
        fitting = [id for id, each in catalogue.every().items() if each.scale == theirs]
        advice = f"Those on it are {listed(fitting)}." if fitting else "None that ship are on it."
        return (
            f"The norms {self.name} are on the scale of {self.scale}, and the utilities on that of {theirs}. {advice} "
            f"Name norms on that scale, or a table of your own, with {option('norms')}."
        )

    def at(self, people: pl.DataFrame) -> pl.Series:
        """For rows of `age` and `male`. Norms of both sexes together serve either, where they are all there is."""
        age, male = pl.col("age"), pl.col("male")
        if self.rows is None:
            assert self.series is not None
            terms, first = self.series.given["equation"], self.series.given["ages"][0]
            value = terms["constant"] + terms["male"] * male + terms["age"] * age + terms["age_squared"] * age**2
            return people.select(pl.when(age.is_between(first, OLDEST)).then(value)).to_series()
        rows = people.select(male.cast(pl.UInt8) if self.sexes != {BOTH} else pl.lit(BOTH, pl.UInt8).alias("male"), age)
        found = (
            rows.with_row_index("place")
            .sort("age")
            .join_asof(self.rows.sort("low"), left_on="age", right_on="low", by="male", check_sortedness=False)
        )
        return found.sort("place").select(pl.when(age < pl.col("high")).then("value")).to_series()


def _how_to_list() -> str:
    return phrase(python="hsuv.norms()", cli="`hsuv norms`", r="hsuv_norms()")


def over_ages(people: pl.DataFrame, column: str, value: Callable[[pl.DataFrame], pl.Series]) -> pl.Series:
    """A value at each row's `age`, taken from the column. For a band it is the mean over its years, if all have one.

    A band that is open, or reaches 100, counts as its first ten years: few people are older.
    """
    low, high = age_range(pl.col(column), people.schema[column])
    if people.schema[column].is_numeric():
        return value(people.with_columns(age=low))
    span = pl.when(high >= _OPEN_FROM).then((high - low).clip(upper_bound=_OPEN_YEARS - 1)).otherwise(high - low)
    years = people.with_row_index("person").with_columns(
        age=low, later=pl.int_ranges(0, span.cast(pl.Int64).fill_null(0).clip(0) + 1), is_band=high >= low
    )
    years = years.explode("later").with_columns(age=pl.when("is_band").then(pl.col("age") + pl.col("later")))
    found = pl.DataFrame({"person": years["person"], "value": value(years)})
    mean = pl.when(~pl.col("value").has_nulls()).then(pl.col("value").mean())
    return found.group_by("person", maintain_order=True).agg(mean)["value"]
