"""Least squares from cross-products, which a lazy frame can add up without holding its rows."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from hsuv import stats
from hsuv.errors import DataError, listed, option, quoted, warn
from hsuv.frames import decimal_numbers
from hsuv.responses import decode
from hsuv.responses.coding import BLANKS

MOST_CATEGORIES = 50
_STRAY_WORDS, _MANY_NUMBERS = 2, 10
ENOUGH_VALUES = MOST_CATEGORIES + len(BLANKS) + 2


def categories_of(name: str, known: pl.DataFrame) -> pl.Series:
    """From a covariate's distinct texts, or ENOUGH_VALUES of them."""
    categories = known.filter(~decode.normal(pl.first()).is_in(BLANKS)).to_series().sort()
    words = categories.filter(categories.str.strip_chars().cast(pl.Float64, strict=False).is_null()).to_list()
    doubt = ""
    if 0 < len(words) <= _STRAY_WORDS and len(categories) - len(words) >= _MANY_NUMBERS:
        doubt = (
            f" It holds numbers, but for {listed(words)}. If that means missing, make it blank or declare it in "
            f"{option('missing')}, and store the column as numbers."
        )
    if len(categories) > MOST_CATEGORIES:
        raise DataError(
            f"Covariate {quoted(name)} has over {MOST_CATEGORIES} categories. Group them, or make it a number.{doubt}"
        )
    if doubt:
        warn(f"Covariate {quoted(name)} was taken as {len(categories)} categories.{doubt}")
    return categories


def covariate_terms(rows: pl.LazyFrame, covariates: Mapping[str, str]) -> tuple[list[pl.Expr], pl.Expr]:
    """The terms for some columns, and whether a row lacks one. `covariates` gives each column's own name.

    Numbers enter centred, and anything else as categories.
    """
    schema = rows.collect_schema()
    terms, absent = [], [pl.lit(False)]
    for column, name in covariates.items():
        decode.require_readable(name, schema[column])
        if schema[column].is_numeric():
            value = decimal_numbers(pl.col(column), schema[column])
            terms.append(
                (value - (rows.select(value.filter(value.is_finite()).mean()).collect().item() or 0)).alias(name)
            )
            absent.append(~value.is_finite().fill_null(False))
            continue
        text = pl.col(column).cast(pl.String)
        categories = categories_of(name, rows.select(text).unique().head(ENOUGH_VALUES).collect())
        terms += [(text == category).cast(pl.Float64).alias(f"{name}={category}") for category in categories[1:]]
        absent.append(~text.is_in(categories.implode()).fill_null(False))
    return terms, pl.any_horizontal(absent)


def cross_products(columns: Sequence[str], weight: pl.Expr) -> list[pl.Expr]:
    """Of the terms and, last, the outcome."""
    pairs = itertools.combinations_with_replacement(enumerate(columns), 2)
    return [(weight * pl.col(a) * pl.col(b)).sum().alias(f"product {i} {j}") for (i, a), (j, b) in pairs]


def solve(sums: Mapping[str, Any], terms: int) -> tuple[list[float], list[int]]:
    """The coefficients, and the terms that earlier ones already explain, whose coefficients are 0."""
    matrix = [[sums[f"product {min(i, j)} {max(i, j)}"] for j in range(terms)] for i in range(terms)]
    inverse, redundant = stats.inverse(matrix)
    return stats.times(inverse, [sums[f"product {i} {terms}"] for i in range(terms)]), redundant
