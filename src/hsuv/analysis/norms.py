"""Population norms, quality-adjusted life expectancy and QALY shortfall."""

from __future__ import annotations

import math
from typing import Any

import polars as pl

from hsuv.analysis.norm_tables import BOTH, Norm, by_age_and_sex, over_ages
from hsuv.analysis.qalys import rate
from hsuv.analysis.rows import no_utility
from hsuv.catalogue import shipped
from hsuv.catalogue.norms import DEFAULT
from hsuv.errors import DataError, UsageError, counted, option, warn
from hsuv.mapping.demographics import SEXES, SexCodes, SexKey, age_range
from hsuv.mapping.values import aligned, as_numbers, as_series, first_column, shaped_like
from hsuv.responses import decode

ARA_BRAZIER = "general population utility by age and sex (Ara and Brazier 2010)"
# The weight, and the absolute and the proportional shortfall from either of which it applies.
_SEVERITY = ((1.7, 18, 0.95), (1.2, 12, 0.85))
_OLD_ENOUGH = 85  # for the last age of a life table


def _ages(values: Any, name: str) -> pl.Series:
    """Numbers; or texts, if any is a band."""
    cells = as_series(values, name)
    decode.require_readable(name, cells.dtype)
    low, high = age_range(pl.lit(cells), cells.dtype)
    return cells.cast(pl.String) if pl.select((low != high).any()).item() else as_numbers(cells, name)


def _shares(values: Any) -> pl.Series:
    shares = as_numbers(values, "female_share")
    if not shares.is_between(0, 1).all():
        raise UsageError(f"{option('female_share')} runs from 0 to 1: write 55% as 0.55.")
    return shares


def _people(norm: Norm, sex: Any, share: Any, sex_codes: SexCodes, *columns: pl.Series) -> pl.DataFrame:
    """With `female_share`, which is 1 or 0 for a sex; or without, where the norms of both together are meant."""
    if sex is not None and share is not None:
        raise UsageError(f"Give a {option('sex')} or a {option('female_share')}, not both.")
    if share is not None:
        return aligned([*columns, _shares(share)])
    if sex is None and BOTH in norm.sexes:
        return aligned(list(columns))
    if sex is None:
        warn(f"These norms are by sex, and none is given. Give a {option('sex')} or a {option('female_share')}.")
    people = aligned([*columns, as_series(sex, "sex")])
    male = SexKey.of("sex", sex_codes).index(pl.col("sex"), people.schema["sex"])
    return people.with_columns(female_share=1.0 - male)


def _mixed(shares: pl.Series, women: pl.Series, men: pl.Series) -> pl.Series:
    share = pl.lit(shares)
    parts = (
        pl.when(weight == 0).then(0.0).otherwise(weight * own) for weight, own in ((share, women), (1 - share, men))
    )
    return pl.select(next(parts) + next(parts)).to_series()


def _expected(norm: Norm, people: pl.DataFrame, age: str) -> pl.Series:
    def of_sex(male: int) -> pl.Series:
        return over_ages(people, age, lambda rows: norm.at(rows.with_columns(male=male)))

    if "female_share" not in people or norm.sexes == {BOTH}:
        return of_sex(BOTH)
    return _mixed(people["female_share"], of_sex(0), of_sex(1))


def _shaped(norm: Norm, people: pl.DataFrame, result: pl.Series, like: Any, method: str, scale: str) -> Any:
    given = (people.drop("female_share") if "sex" in people else people).select(
        pl.all_horizontal(pl.all().is_not_null())
    )
    if lost := int((given.to_series() & result.is_null()).sum()):
        first = (
            f" (these start at {norm.series.given['ages'][0]})" if norm.series else " (give them bands, such as 18-64)"
        )
        warn(
            f"{counted(lost, 'value')} gave null: the age is no age, or is outside the norms{first}, "
            f"or the sex is not female, male or declared in {option('sex_codes')}."
        )
    return shaped_like(like, result, method, scale, norms=norm.name)


def _require_scale(norm: Norm, scale: Any, utilities: Any, *, is_default: bool) -> None:
    """A mapped or transferred utility knows its own scale. The default norms only warn of that one."""
    own = getattr(utilities, "attrs", {}).get("scale", getattr(utilities, "scale", None))
    known = own if isinstance(own, str) and own in shipped.paths() else None
    if fault := norm.misfit(known if scale is None else scale):
        if scale is not None or not is_default:
            raise DataError(fault)
        warn(fault)


def expected_utility(
    age: Any,
    sex: Any = None,
    *,
    norms: Any = None,
    column: str = "utility",
    sex_codes: SexCodes = None,
    female_share: Any = None,
) -> Any:
    """The general population's mean utility at an age and sex, each a single value or a column.

    age: in years; or a band such as "60 to 69", which gives the mean over its years.
    female_share: from 0 to 1, in place of `sex`. Norms of both sexes together need neither.
    norms: an id from `hsuv.norms()`; or your own table, a frame or file with `age` (years or bands), `sex`
        and `column`. By default it is Ara and Brazier's equation, on the UK 1997 scale.

    >>> round(expected_utility(60, "female"), 4)
    0.8158
    >>> expected_utility("55 to 64", norms="uk-janssen-szende-2014-tto").norms
    'uk-janssen-szende-2014-tto'
    """
    norm = Norm.of(norms, column, sex_codes)
    people = _people(norm, sex, female_share, sex_codes, _ages(age, "age"))
    method = (
        ARA_BRAZIER
        if norm.name == DEFAULT
        else f"general population utility ({norm.name})"
        if norm.series
        else norm.name
    )
    return _shaped(
        norm, people, _expected(norm, people, "age"), first_column(age, sex, female_share), method, norm.scale
    )


def age_adjust(
    utility: Any,
    age: Any,
    to_age: Any,
    sex: Any = None,
    *,
    norms: Any = None,
    column: str = "utility",
    sex_codes: SexCodes = None,
    female_share: Any = None,
    scale: Any = None,
) -> Any:
    """A utility measured at `age`, multiplied by the ratio of the population's utility at `to_age` to that at `age`.

    `scale` is the utility's value set: norms on another are refused. The other options are those of
    `expected_utility`. A result above 1 is kept, with a warning. A value that is no utility, such as the missing
    code 9 or -99, gives null and a warning.

    >>> round(age_adjust(0.7, 60, 80, "female"), 4)
    0.6158
    """
    norm, measured = Norm.of(norms, column, sex_codes), pl.col("utility")
    _require_scale(norm, scale, utility, is_default=norms is None)
    columns = as_numbers(utility, "utility"), _ages(age, "age"), _ages(to_age, "to_age")
    people = _people(norm, sex, female_share, sex_codes, *columns)
    if len(codes := people.filter(measured.is_not_null() & no_utility(measured))["utility"]):
        warn(
            f"{counted(len(codes), 'value')} gave null, the first {codes[0]:g}: that is no utility. "
            "If it is a code for a missing value, make it null."
        )
        people = people.with_columns(pl.when(~no_utility(measured)).then(measured))
    adjusted = people["utility"] * _expected(norm, people, "to_age") / _expected(norm, people, "age")
    if len(above := adjusted.filter(adjusted > 1 + 1e-12)):
        warn(
            f"{counted(len(above), 'result')} came out above 1, which is full health; the largest is "
            f"{above.sort()[-1]:.4f}. Results are not clipped."
        )
    like = first_column(utility, age, to_age, sex, female_share)
    return _shaped(norm, people, adjusted, like, "multiplicative age adjustment", "that of the utility")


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
    return _expectancy(life_table, Norm.of(norms, column, sex_codes), mortality, discount, sex_codes)


def _expectancy(life_table: Any, norm: Norm, mortality: str, discount: float, sex_codes: SexCodes) -> pl.DataFrame:
    keep = math.exp(-rate(discount))
    table = by_age_and_sex(life_table, mortality, sex_codes, "life table").rename({"value": "q", "low": "age"})
    faults = {
        "is not one year on from the row before": (pl.col("age").diff() != 1).over("male").fill_null(False),
        "has a chance of dying outside 0 to 1, or of 0 at the last age": (
            ~pl.col("q").is_between(0, 1) | ((pl.col("q") == 0) & (pl.col("age") == pl.col("age").max().over("male")))
        ),
    }
    for fault, applies in faults.items():
        if len(wrong := table.filter(applies)):
            raise DataError(f"Row {wrong['row'][0]} of the life table {fault}. Give a complete table by single years.")
    table = table.with_columns(u=norm.at(table))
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
        norms=pl.lit(norm.name),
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
    scale: Any = None,
) -> pl.DataFrame:
    """How far patients' remaining `qalys` fall short of the general population's: `absolute` and `proportional`.

    `age` is their mean age, or a band, and `female_share` runs from 0 to 1. `discount` must be the rate at
    which `qalys` were discounted, and `scale` is their value set: norms on another are refused. `severity_weight`
    is 1.2 from a shortfall of 12 QALYs or 0.85, and 1.7 from 18 or 0.95. The other options are those of
    `quality_adjusted_life_expectancy`.
    """
    norm = Norm.of(norms, column, sex_codes)
    _require_scale(norm, scale, qalys, is_default=norms is None)
    table = _expectancy(life_table, norm, mortality, discount, sex_codes)
    if (oldest := table["age"].sort()[-1]) < _OLD_ENOUGH:
        warn(
            f"The life table ends at {oldest:g}, and that age's mortality and utility were carried on for life. That "
            "overstates the QALYs to come, and so the shortfall. Give a table that reaches 100."
        )
    people = aligned([as_numbers(qalys, "qalys"), _ages(age, "age"), _shares(female_share)])

    def of_sex(sex: str) -> pl.Series:
        own, years = table.filter(sex=sex), pl.col("age")
        low, high = (
            at.replace_strict(own["age"], own["qale"], default=None, return_dtype=pl.Float64)
            for at in (years.floor(), years.ceil())
        )
        return over_ages(
            people, "age", lambda rows: rows.select(low + (high - low) * (years - years.floor())).to_series()
        )

    people = people.with_columns(expected=_mixed(people["female_share"], *map(of_sex, SEXES)))
    shortfall = pl.col("expected") - pl.col("qalys")
    share = shortfall / pl.col("expected")
    weights = (pl.when((shortfall >= years) | (share >= part)).then(weight) for weight, years, part in _SEVERITY)
    return people.with_columns(
        absolute=shortfall,
        proportional=share,
        left_out=shortfall.is_null().cast(pl.Int64),
        left_out_why=pl.when(shortfall.is_null()).then(pl.lit("a missing value, or an age outside the tables")),
        severity_weight=pl.coalesce(*weights, pl.when(shortfall.is_not_null()).then(1.0)),
        norms=pl.lit(norm.name),
    )
