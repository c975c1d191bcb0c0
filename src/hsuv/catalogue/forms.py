"""From coefficients to values: of every state, or of the states of each of an instrument's parts."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import polars as pl

from hsuv.catalogue.parts import OPERATORS, Combination, Parts
from hsuv.catalogue.terms import Thresholds, level_term, level_terms, term
from hsuv.errors import ValueSetError, listed
from hsuv.instruments import Instrument

# Each form, with the coefficients that it needs beside those of the levels.
FORMS = {
    "additive": ("constant",),
    "product": (),
    "power": ("exponent",),
    "scaled_product": ("scale", "offset"),
    "grouped_sum": ("constant",),
    "grouped_product": ("scale", "offset"),
    "table": (),
}
# What each group of items needs, in the forms that combine the groups first.
_OF_A_GROUP = {"grouped_sum": "slope", "grouped_product": "weight"}


@dataclass(frozen=True)
class Formula:
    form: str
    coefficients: Mapping[str, float]
    instrument: Instrument
    thresholds: Thresholds

    def check(self) -> None:
        form, coefficients = self.form, self.coefficients
        if form == "table":
            if coefficients:
                raise ValueSetError('the form "table" takes [states] and no [coefficients].')
            return
        if form in _OF_A_GROUP:
            return self._check_groups()
        self._terms()
        if absent := [name for name in FORMS[form] if name not in coefficients]:
            raise ValueSetError(f'the form "{form}" needs the coefficient {listed(absent)}.')
        if form == "power" and coefficients.get("constant", 1) != 1:
            raise ValueSetError('the form "power" starts from full health, so "constant" must be 1.')
        # A level left out by mistake would be valued as no problem at all.
        stepped = [name for name in self.instrument.dimensions if f"{name}_steps" in coefficients]
        if absent := [name for name in level_terms(self.instrument, stepped) if name not in coefficients]:
            if not self.instrument.is_shipped and set(absent) == {
                level_term(name, self.instrument.from_best(name)[-1]) for name in self.instrument.dimensions
            }:
                raise ValueSetError(
                    f"[coefficients] lacks {listed(absent)}, the worst levels. "
                    'Check "best" and the levels in [instrument], or add them.'
                )
            neutral = 0 if form in ("additive", "power") else 1
            raise ValueSetError(
                f"[coefficients] lacks {listed(absent)}. Give {neutral} for a level that has no effect."
            )

    def _check_groups(self) -> None:
        instrument = self.instrument
        if not instrument.groups:
            raise ValueSetError(f'the form "{self.form}" needs [instrument.groups].')
        needed = [*FORMS[self.form], *level_terms(instrument), *(f"{name}_weight" for name in instrument.dimensions)]
        needed += [f"{group}_{_OF_A_GROUP[self.form]}" for group in instrument.groups]
        optional = [f"{group}_{name}" for group in instrument.groups for name in ("k", "scale")]
        optional += [level_term(name, instrument.from_best(name)[0]) for name in instrument.dimensions]
        if unknown := [name for name in self.coefficients if name not in (*needed, *optional)]:
            raise ValueSetError(f'the form "{self.form}" has no coefficient {listed(unknown)}.')
        if absent := [name for name in needed if name not in self.coefficients]:
            raise ValueSetError(f"[coefficients] lacks {listed(absent)}.")
        if zero := [name for name in optional if name.endswith("_k") and self.coefficients.get(name) == 0]:
            raise ValueSetError(f"{listed(zero)} cannot be 0.")

    @property
    def combination(self) -> Combination:
        return "product" if "product" in self.form else "sum"

    def _disvalue(self, group: str) -> pl.Expr:
        """Of a group of items, by the multiplicative model."""
        k, factors = self.coefficients.get(f"{group}_k", -1), []
        for item in self.instrument.groups[group]:
            own = [self.coefficients.get(level_term(item, level), 0.0) for level in self.instrument.levels_of(item)]
            disvalue = pl.lit(pl.Series(own)).gather(pl.col(item) - self.instrument.first_level)
            factors.append(1 + k * self.coefficients[f"{item}_weight"] * disvalue)
        return self.coefficients.get(f"{group}_scale", 1) * (reduce(operator.mul, factors) - 1) / k

    def _terms(self) -> list[pl.Expr]:
        """What is added up, or multiplied."""
        form, coefficients, groups = self.form, self.coefficients, self.instrument.groups
        if form == "grouped_sum":
            slopes = [coefficients[f"{group}_slope"] * (1 - self._disvalue(group)) for group in groups]
            return [pl.lit(coefficients["constant"]), *slopes]
        if form == "grouped_product":
            return [1 - coefficients[f"{group}_weight"] * self._disvalue(group) for group in groups]
        parameters = set(FORMS[form]) - {"constant"} | ({"constant"} if form == "power" else set())
        weighted = [
            (term(name, self.instrument, self.thresholds), value)
            for name, value in coefficients.items()
            if name not in parameters
        ]
        if self.combination == "sum":
            return [applies * weight for applies, weight in weighted]
        return [pl.when(applies != 0).then(weight).otherwise(1.0) for applies, weight in weighted]

    def _scale_and_offset(self) -> tuple[float, float]:
        is_scaled = "scale" in FORMS[self.form]
        return (self.coefficients["scale"], self.coefficients["offset"]) if is_scaled else (1.0, 0.0)

    def values(self) -> pl.Series:
        """Of every state, in table order."""
        value, (scale, offset) = reduce(OPERATORS[self.combination], self._terms()), self._scale_and_offset()
        value = 1 - (0 - value) ** self.coefficients["exponent"] if self.form == "power" else value * scale + offset
        return self.instrument.states.lazy().select(value.alias("utility")).collect().to_series().rechunk()

    def parts(self, cap: float | None) -> Parts | None:
        """The formula as a table for each part, unless some term reads the dimensions of two."""
        instrument, (scale, offset) = self.instrument, self._scale_and_offset()
        if self.form in ("power", "table") or len(instrument.parts) == 1:
            return None
        terms = [(each, sorted(map(instrument.dimensions.index, each.meta.root_names()))) for each in self._terms()]
        values: list[pl.Series] = []
        used = 0
        for part in instrument.parts:
            places = {instrument.dimensions.index(name) for name in part.dimensions}
            own = [(each, read) for each, read in terms if places.issuperset(read) and (read or not values)]
            total = reduce(OPERATORS[self.combination], (each for each, _ in sorted(own, key=lambda pair: pair[1][:1])))
            values.append(part.states.select(value=total * (1.0 if values else scale)).to_series().rechunk())
            used += len(own)
        return Parts(instrument, tuple(values), self.combination, offset, cap) if used == len(terms) else None
