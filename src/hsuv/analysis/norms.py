"""Population norms, quality-adjusted life expectancy and QALY shortfall."""

from __future__ import annotations

import math
import os
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.analysis.qalys import rate
from hsuv.analysis.rows import no_utility, number
from hsuv.errors import DataError, UsageError, counted, option, quoted, require_columns, unused, warn
from hsuv.files.reader import read
from hsuv.mapping.demographics import OLDEST, SEXES, SexCodes, SexKey, age_range
from hsuv.mapping.transfer import UK
from hsuv.mapping.values import aligned, as_numbers, as_series, first_column, shaped_like

ARA_BRAZIER = "general population utility by age and sex (Ara and Brazier 2010)"
_ADULT = 16


def _table(source: Any, column: str, sex_codes: SexCodes, what: str) -> pl.DataFrame:
    """`male`, `low` and `high` (the ages that a row covers, the last excluded) and `value`."""
    data = read(source) if isinstance(source, str | os.PathLike) else source
    data = frames.of(data)
    require_columns(["age", "sex", column], data.names)
    raw = frames.collect(data, ["age", "sex", column])
    low, high = age_range(pl.col("age"), raw.schema["age"])
    male = SexKey.of("sex", sex_codes).index(pl.col("sex"), raw.schema["sex"])
    table = raw.select(male=male, low=low, high=high + 1, value=number(column, raw.schema)).with_row_index("row", 1)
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


def _norms_table(norms: Any, column: str, sex_codes: SexCodes) -> pl.DataFrame | None:
    """The user's table, checked. None stands for the equation."""
    if norms is None:
        unused(f"without {option('norms')}, the table that it is a column of", column=column != "utility")
        return None
    table = _table(norms, column, sex_codes, "table of norms")
    if len(wrong := table.filter(no_utility(pl.col("value")))):
        raise DataError(
            f"Row {wrong['row'][0]} of the table of norms holds {wrong['value'][0]:g}, which is no utility."
        )
    return table


def _norm(people: pl.DataFrame, age: str, table: pl.DataFrame | None) -> pl.Series:
    years = pl.col(age)
    if table is None:
        equation = 0.9508566 + 0.0212126 * pl.col("male") - 0.0002587 * years - 0.0000332 * years**2
        return people.select(pl.when(years.is_between(_ADULT, OLDEST)).then(equation)).to_series()
    rows = people.select("male", years).with_row_index("place").sort(age)
    found = rows.join_asof(table.sort("low"), left_on=age, right_on="low", by="male", check_sortedness=False).sort(
        "place"
    )
    return found.select(pl.when(years < pl.col("high")).then("value")).to_series()


def _people(sex: Any, sex_codes: SexCodes, **numbers: Any) -> pl.DataFrame:
    people = aligned([*(as_numbers(values, name) for name, values in numbers.items()), as_series(sex, "sex")])
    return people.with_columns(male=SexKey.of("sex", sex_codes).index(pl.col("sex"), people.schema["sex"]))


def _shaped(people: pl.DataFrame, result: pl.Series, like: Any, method: str, scale: str) -> Any:
    given = people.select(pl.all_horizontal(pl.exclude("male").is_not_null())).to_series()
    if lost := int((given & result.is_null()).sum()):
        warn(
            f"{counted(lost, 'value')} gave null: "
            f"the age is outside the norms (the equation is for {_ADULT} and over), "
            f"or the sex is not female, male or declared in {option('sex_codes')}."
        )
    return shaped_like(like, result, method, scale)


def expected_utility(
    age: Any, sex: Any, *, norms: Any = None, column: str = "utility", sex_codes: SexCodes = None
) -> Any:
    """The general population's mean utility at an age and sex, each a single value or a column.

    By default it is Ara and Brazier's equation, on the UK 1997 scale. `norms` is your own table
    instead: a frame or file with `age` (years, or bands such as 45-54), `sex` and `column`.

    >>> round(expected_utility(60, "female"), 4)
    0.8158
    """
    people = _people(sex, sex_codes, age=age)
    origin = (ARA_BRAZIER, UK) if norms is None else ("the user's table of norms", "that of the table")
    expected = _norm(people, "age", _norms_table(norms, column, sex_codes))
    return _shaped(people, expected, first_column(age, sex), *origin)


def age_adjust(
    utility: Any,
    age: Any,
    to_age: Any,
    sex: Any,
    *,
    norms: Any = None,
    column: str = "utility",
    sex_codes: SexCodes = None,
) -> Any:
    """A utility measured at `age`, multiplied by the ratio of the population's utility at `to_age` to that at `age`.

    A result above 1 is kept, with a warning. A value that is no utility, such as the missing code 9
    or -99, gives null and a warning.

    >>> round(age_adjust(0.7, 60, 80, "female"), 4)
    0.6158
    """
    people = _people(sex, sex_codes, utility=utility, age=age, to_age=to_age)
    table, measured = _norms_table(norms, column, sex_codes), pl.col("utility")
    if len(codes := people.filter(measured.is_not_null() & no_utility(measured))["utility"]):
        warn(
            f"{counted(len(codes), 'value')} gave null, the first {codes[0]:g}: that is no utility. "
            "If it is a code for a missing value, make it null."
        )
        people = people.with_columns(pl.when(~no_utility(measured)).then(measured))
    adjusted = people["utility"] * _norm(people, "to_age", table) / _norm(people, "age", table)
    if len(above := adjusted.filter(adjusted > 1 + 1e-12)):
        warn(
            f"{counted(len(above), 'result')} came out above 1, which is full health; the largest is "
            f"{above.sort()[-1]:.4f}. Results are not clipped."
        )
    like = first_column(utility, age, to_age, sex)
    return _shaped(people, adjusted, like, "multiplicative age adjustment", "that of the utility")


def quality_adjusted_life_expectancy(
    life_table: Any,
    *,
    norms: Any = None,
    column: str = "utility",
    mortality: str = "qx",
    discount: float = 0,
    sex_codes: SexCodes = None,
) -> pl.DataFrame:
    """At each `age` and `sex`: `life_expectancy`, and the discounted QALYs still to come, `qale`.

    `life_table` has a row per year of age and sex, with the chance of dying within the year in
    `mortality`. Those who die live half the year, and the first year is not discounted. Past the last
    age its mortality and utility continue. `norms` is as for `expected_utility`; ages that the norms
    do not cover get null.
    """
    keep = math.exp(-rate(discount))
    table = _table(life_table, mortality, sex_codes, "life table").rename({"value": "q", "low": "age"})
    faults = {
        "is not one year on from the row before": (pl.col("age").diff() != 1).over("male").fill_null(False),
        "has a chance of dying outside 0 to 1, or of 0 at the last age": (
            ~pl.col("q").is_between(0, 1) | ((pl.col("q") == 0) & (pl.col("age") == pl.col("age").max().over("male")))
        ),
    }
    for fault, applies in faults.items():
        if len(wrong := table.filter(applies)):
            raise DataError(f"Row {wrong['row'][0]} of the life table {fault}. Give a complete table by single years.")
    table = table.with_columns(u=_norm(table, "age", _norms_table(norms, column, sex_codes)))
    results: list[tuple[str, float, float, float | None]] = []
    for part in table.partition_by("male"):
        years: float | None = None
        quality: float | None = None
        for male, age, q, u in reversed(part.select("male", "age", "q", "u").rows()):
            lived = 1 - q / 2
            if years is None:  # a geometric series
                years, quality = lived / q, None if u is None else u * lived / (1 - keep * (1 - q))
            else:
                years = lived + (1 - q) * years
                quality = None if u is None or quality is None else u * lived + keep * (1 - q) * quality
            results.append((SEXES[male], age, years, quality))
    schema = {"sex": pl.String, "age": pl.Float64, "life_expectancy": pl.Float64, "qale": pl.Float64}
    result = pl.DataFrame(results, schema, orient="row").sort("sex", "age")
    lacking = pl.col("qale").is_null()
    return result.with_columns(
        left_out=lacking.cast(pl.Int64),
        left_out_why=pl.when(lacking).then(pl.lit("no norm at this age or a later one")),
    )


def qaly_shortfall(
    qalys: Any,
    age: Any,
    female_share: Any,
    life_table: Any,
    *,
    discount: float,
    norms: Any = None,
    column: str = "utility",
    mortality: str = "qx",
    sex_codes: SexCodes = None,
) -> pl.DataFrame:
    """How far patients' remaining `qalys` fall short of the general population's: `absolute` and `proportional`.

    `age` is their mean age, and `female_share` runs from 0 to 1. `discount` must be the rate at
    which `qalys` were discounted. The other options are those of `quality_adjusted_life_expectancy`.
    """
    table = quality_adjusted_life_expectancy(
        life_table, norms=norms, column=column, mortality=mortality, discount=discount, sex_codes=sex_codes
    )
    people = aligned([as_numbers(qalys, "qalys"), as_numbers(age, "age"), as_numbers(female_share, "female_share")])
    if not people["female_share"].is_between(0, 1).all():
        raise UsageError(f"{option('female_share')} runs from 0 to 1: write 55% as 0.55.")
    years, share, expected = pl.col("age"), pl.col("female_share"), pl.lit(0.0)
    for sex, weight in zip(SEXES, (share, 1 - share), strict=True):
        own = table.filter(sex=sex)
        low, high = (
            at.replace_strict(own["age"], own["qale"], default=None, return_dtype=pl.Float64)
            for at in (years.floor(), years.ceil())
        )
        expected += pl.when(weight == 0).then(0.0).otherwise(weight * (low + (high - low) * (years - years.floor())))
    shortfall = expected - pl.col("qalys")
    return people.with_columns(
        expected=expected,
        absolute=shortfall,
        proportional=shortfall / expected,
        left_out=shortfall.is_null().cast(pl.Int64),
        left_out_why=pl.when(shortfall.is_null()).then(pl.lit("a missing value, or an age outside the tables")),
    )
