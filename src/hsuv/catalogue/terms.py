"""The terms that a value set's formula can use, as expressions over an instrument's levels."""

from __future__ import annotations

import difflib
import operator
from functools import cache, reduce

import polars as pl

from hsuv.errors import ValueSetError, listed, quoted
from hsuv.instruments import Instrument


@cache
def _terms(instrument: Instrument) -> dict[str, pl.Expr]:
    def at(*levels: int) -> pl.Expr:
        return pl.sum_horizontal(
            pl.col(name).is_between(min(levels), max(levels)).cast(pl.Int32) for name in instrument.dimensions
        )

    def beyond_first(count: pl.Expr) -> pl.Expr:
        return (count - 1).clip(lower_bound=0)

    size, top = len(instrument.dimensions), max(instrument.levels)
    problems, twos, threes = at(2, top), at(2), at(3)
    terms = {
        "constant": pl.lit(1),
        "any_problem": problems > 0,
        "all_problem": problems == size,
        "any_3": threes > 0,
        "all_3": threes == size,
        "problems_beyond_first": beyond_first(problems),
        "twos_beyond_first": beyond_first(twos),
        "twos_beyond_first_squared": beyond_first(twos) ** 2,
        "threes_beyond_first": beyond_first(threes),
        "threes_beyond_first_squared": beyond_first(threes) ** 2,
        "twos_squared": twos**2,
        "threes_squared": threes**2,
        "twos_but_no_3": (twos > 0) & (threes == 0),
        "threes_but_no_2": (threes > 0) & (twos == 0),
        "both_2_and_3": (twos > 0) & (threes > 0),
        "twos_if_any_3": twos * (threes > 0),
    }
    if top >= 5:
        terms["any_5"] = at(5) > 0
        terms["any_4_or_5"] = at(4, 5) > 0
        terms["severe_beyond_first_squared"] = beyond_first(at(4, 5)) ** 2
    for name, count in zip(instrument.dimensions, instrument.levels, strict=True):
        terms |= {f"{name}{level}": pl.col(name) == level for level in range(1, count + 1)}
        terms[f"{name}_steps"] = pl.col(name) - 1
        if count >= 5:
            terms[f"{name}_4_or_5"] = pl.col(name).is_between(4, 5)
    return terms


def level_terms(instrument: Instrument) -> list[str]:
    """The main effects: `mo2`, `mo3` and so on."""
    return [
        f"{name}{level}"
        for name, count in zip(instrument.dimensions, instrument.levels, strict=True)
        for level in range(2, count + 1)
    ]


def term(name: str, instrument: Instrument) -> pl.Expr:
    """The value of a term, or of a product of terms such as `mo3*pd3`, in each state."""
    known = _terms(instrument)
    factors = [factor.strip() for factor in name.split("*")]
    for factor in factors:
        if factor not in known:
            near = difflib.get_close_matches(factor.lower(), known)
            advice = f"Did you mean {listed(near)}?" if near else "docs/value-sets.md lists the terms."
            raise ValueSetError(f"coefficient {quoted(name)} is not a term of {instrument.name}. {advice}")
    return reduce(operator.mul, (known[factor].cast(pl.Float64) for factor in factors))
