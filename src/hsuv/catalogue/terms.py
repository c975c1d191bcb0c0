"""The terms that a value set's formula can use, as expressions over an instrument's levels."""

from __future__ import annotations

import difflib
import operator
import re
from collections.abc import Collection, Mapping
from functools import cache, reduce

import polars as pl

from hsuv.errors import ValueSetError, listed, quoted
from hsuv.instruments import Instrument

# For each term of the user's own, the level of each dimension at or past which it applies.
Thresholds = Mapping[str, Mapping[str, int]]


def _steps(dimension: str, instrument: Instrument) -> pl.Expr:
    """How many levels lie between a dimension's and its best."""
    return (pl.col(dimension) - instrument.from_best(dimension)[0]) * instrument.worsening


@cache
def _terms(instrument: Instrument) -> dict[str, pl.Expr]:
    def at(*levels: int) -> pl.Expr:
        return pl.sum_horizontal(
            pl.col(name).is_between(min(levels), max(levels)).cast(pl.Int32) for name in instrument.dimensions
        )

    def beyond_first(count: pl.Expr) -> pl.Expr:
        return (count - 1).clip(lower_bound=0)

    size, top = len(instrument.dimensions), max(instrument.levels)
    steps = {name: _steps(name, instrument) for name in instrument.dimensions}
    problems, twos, threes = pl.sum_horizontal((each > 0).cast(pl.Int32) for each in steps.values()), at(2), at(3)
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
        terms |= {level_term(name, level): pl.col(name) == level for level in instrument.levels_of(name)}
        terms[f"{name}_steps"] = steps[name]
        if count >= 5:
            terms[f"{name}_4_or_5"] = pl.col(name).is_between(4, 5)
    return terms


def level_term(dimension: str, level: int) -> str:
    return f"{dimension}_{level}" if dimension[-1].isdigit() else f"{dimension}{level}"


def level_terms(instrument: Instrument, without: Collection[str] = ()) -> list[str]:
    """The main effects: `mo2`, `mo3` and so on, for every level but the best."""
    dimensions = [name for name in instrument.dimensions if name not in without]
    return [level_term(name, level) for name in dimensions for level in instrument.from_best(name)[1:]]


def check_thresholds(thresholds: Thresholds, instrument: Instrument) -> None:
    for name, levels in thresholds.items():
        if name in _terms(instrument) or not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise ValueSetError(f"[thresholds] cannot have {quoted(name)}. Choose a new name, in lower-case letters.")
        if not isinstance(levels, Mapping) or not levels:
            raise ValueSetError(f"[thresholds.{name}] must give some dimensions a level each.")
        for dimension, level in levels.items():
            if dimension not in instrument.dimensions:
                raise ValueSetError(
                    f"[thresholds.{name}] has {quoted(dimension)}, "
                    f"which is none of {listed(instrument.dimensions, 20)}."
                )
            if level not in instrument.from_best(dimension)[1:]:
                raise ValueSetError(
                    f"[thresholds.{name}] has {quoted(dimension)} at {quoted(level)}, "
                    f"which is no level past its best, {instrument.from_best(dimension)[0]}."
                )


def term(name: str, instrument: Instrument, thresholds: Thresholds | None = None) -> pl.Expr:
    """The value of a term, or of a product of terms such as `mo3*pd3`, in each state."""
    known = _terms(instrument) | {
        own: pl.any_horizontal((pl.col(each) - level) * instrument.worsening >= 0 for each, level in levels.items())
        for own, levels in (thresholds or {}).items()
    }
    factors = [factor.strip() for factor in name.split("*")]
    for factor in factors:
        if factor not in known:
            if (named := re.fullmatch(r"(.+?)_?\d", factor)) and named[1] in instrument.dimensions:
                levels = instrument.levels_of(named[1])
                raise ValueSetError(
                    f"coefficient {quoted(name)} is not a term of {instrument.name}, "
                    f"where {named[1]} runs from {levels[0]} to {levels[-1]}."
                )
            near = difflib.get_close_matches(factor.lower(), known)
            advice = f"Did you mean {listed(near)}?" if near else "docs/value-sets.md lists the terms."
            raise ValueSetError(f"coefficient {quoted(name)} is not a term of {instrument.name}. {advice}")
    return reduce(operator.mul, (known[factor].cast(pl.Float64) for factor in factors))
