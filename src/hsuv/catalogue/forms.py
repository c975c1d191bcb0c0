"""From coefficients to the value of every state."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import polars as pl

from hsuv.catalogue.terms import level_terms, term
from hsuv.errors import ValueSetError, listed
from hsuv.instruments import Instrument

# Each form, with the coefficients that it needs beside those of the levels.
FORMS = {
    "additive": ("constant",),
    "product": (),
    "power": ("exponent",),
    "scaled_product": ("scale", "offset"),
    "table": (),
}


def without_noise(values: pl.Series) -> pl.Series:
    """Drop what binary arithmetic adds past the 14th decimal.

    1 - 0.081 - 0.071 then equals 0.848, and a state valued at exactly 0 is not worse than dead.
    """
    # Spelled so that SQL can repeat it bit for bit. Polars would turn division by a constant into
    # multiplication by its inverse, so the divisor is a column.
    return (values * 1e14 + 0.5).floor() / pl.repeat(1e14, len(values), eager=True)


def check_coefficients(form: str, coefficients: Mapping[str, float], instrument: Instrument) -> None:
    if form == "table":
        if coefficients:
            raise ValueSetError('the form "table" takes [states] and no [coefficients].')
        return
    for name in _terms(form, coefficients):
        term(name, instrument)
    if absent := [name for name in FORMS[form] if name not in coefficients]:
        raise ValueSetError(f'the form "{form}" needs the coefficient {listed(absent)}.')
    if form == "power" and coefficients.get("constant", 1) != 1:
        raise ValueSetError('the form "power" starts from full health, so "constant" must be 1.')
    # A level left out by mistake would be valued as no problem at all.
    absent = [
        name
        for name in level_terms(instrument)
        if name not in coefficients and f"{name[:-1]}_steps" not in coefficients
    ]
    if absent:
        neutral = 0 if form in ("additive", "power") else 1
        raise ValueSetError(f"[coefficients] lacks {listed(absent)}. Give {neutral} for a level that has no effect.")


def _terms(form: str, coefficients: Mapping[str, float]) -> dict[str, float]:
    parameters = set(FORMS[form]) - {"constant"} | ({"constant"} if form == "power" else set())
    return {name: value for name, value in coefficients.items() if name not in parameters}


class Halves(NamedTuple):
    """A scaled product as two small tables: `first[i] * second[j] + offset`, with j varying fastest."""

    first: list[float]
    second: list[float]
    offset: float


def halves(form: str, coefficients: Mapping[str, float], instrument: Instrument) -> Halves | None:
    """The two halves of a scaled product of level weights, which SQL carries in place of a huge table."""
    weights = [
        [f"{name}{level}" for level in range(1, count + 1)]
        for name, count in zip(instrument.dimensions, instrument.levels, strict=True)
    ]
    if form != "scaled_product" or not set(_terms(form, coefficients)) <= set(itertools.chain(*weights)):
        return None
    factors = [[coefficients.get(name, 1.0) for name in names] for names in weights]
    middle = len(factors) // 2
    return Halves(
        [math.prod(each) * coefficients["scale"] for each in itertools.product(*factors[:middle])],
        [math.prod(each) for each in itertools.product(*factors[middle:])],
        coefficients["offset"],
    )


def evaluate(form: str, coefficients: Mapping[str, float], instrument: Instrument) -> pl.Series:
    """The formula's value for every state, in table order."""
    if split := halves(form, coefficients, instrument):
        row, width = pl.int_range(instrument.size, dtype=pl.UInt32, eager=True), len(split.second)
        return pl.Series(split.first).gather(row // width) * pl.Series(split.second).gather(row % width) + split.offset
    terms = [(term(name, instrument), value) for name, value in _terms(form, coefficients).items()]
    if form in ("additive", "power"):
        value = reduce(operator.add, (expression * weight for expression, weight in terms))
        if form == "power":
            value = 1 - (0 - value) ** coefficients["exponent"]
    else:
        value = reduce(operator.mul, (pl.when(applies != 0).then(weight).otherwise(1.0) for applies, weight in terms))
        if form == "scaled_product":
            value = value * coefficients["scale"] + coefficients["offset"]
    return instrument.states.lazy().select(value.alias("utility")).collect().to_series().rechunk()
