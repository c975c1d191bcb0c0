"""A mapping as SQL, which every engine runs. Only numbers come from its file: no text of the file is in the SQL."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from hsuv.catalogue.mappings.model import T_MEAN, T_SD, Curve, Input, MappingDefinition, factors
from hsuv.catalogue.valueset import ValueSet

ONE = 1 + 1e-12  # A result is above 1 if it is above this.
_NOISE = 1e-11
Spell = Callable[[float], str]


def double(value: float) -> str:
    """With an exponent, every engine but PostgreSQL reads it as a double, and not as a decimal."""
    text = repr(float(value)).upper()
    return text if "E" in text else f"{text}E0"


@dataclass(frozen=True)
class Formula:
    """SQL in which `{x1}` is the first input, and any other name in braces is from an earlier stage.

    `tests` says, for each input, whether it is in range. The stages serve only to work a part out once.
    """

    tests: Mapping[str, str]
    stages: Sequence[Mapping[str, str]]
    value: str

    @property
    def result(self) -> str:
        return f"CASE WHEN {' AND '.join(self.tests.values())} THEN {self.value} END"

    def inline(self, cells: Sequence[str]) -> str:
        """One expression of these numbers."""
        known = dict(zip(self.tests, cells, strict=True))
        for stage in self.stages:
            known |= {name: f"({text.format_map(known)})" for name, text in stage.items()}
        return self.result.format_map(known)

    def steps(self, refer: Callable[[int, str], str]) -> list[dict[str, str]]:
        """Projections in turn, after one that holds the inputs. The last one has only `result`.

        `refer` spells a name from the projection of that number, which is 0 for the inputs.
        """
        known = {name: refer(0, name) for name in self.tests}
        # What is out of range must not reach EXP, where it could overflow.
        in_range = {name: f"CASE WHEN {test} THEN {{{name}}} END" for name, test in self.tests.items()}
        steps = []
        for number, stage in enumerate([*[in_range] * bool(self.stages), *self.stages, {"result": self.result}], 1):
            steps.append({name: text.format_map(known) for name, text in stage.items()})
            known |= {name: refer(number, name) for name in stage}
        return steps

    def in_polars(self, rows: pl.LazyFrame, numbers: Sequence[pl.Expr], prefix: str) -> tuple[pl.LazyFrame, pl.Expr]:
        """The rows with working columns, whose names start with `prefix`; and the result."""
        rows = rows.with_columns(
            each.alias(f"{prefix}0 {name}") for name, each in zip(self.tests, numbers, strict=True)
        )
        steps = self.steps(lambda number, name: f'"{prefix}{number} {name}"')
        for number, step in enumerate(steps, start=1):
            rows = rows.with_columns(pl.sql_expr(text).alias(f"{prefix}{number} {name}") for name, text in step.items())
        return rows, pl.col(f"{prefix}{len(steps)} result").fill_nan(None)


def of(mapping: MappingDefinition, spell: Spell = double) -> Formula:
    writer = _Writer(mapping, spell)
    tests = {writer.keys[each.name]: writer.test(each) for each in mapping.as_given}
    if mapping.value_set is not None:
        return Formula(tests, *writer.expected(mapping.value_set))
    return Formula(tests, [], writer.product() if mapping.curves else writer.sum(mapping.coefficients[""]))


def evaluate(mapping: MappingDefinition, rows: Sequence[Sequence[float]]) -> list[float | None]:
    """For a few rows of inputs."""
    frame = pl.DataFrame([list(map(float, row)) for row in rows], orient="row")
    worked, result = of(mapping).in_polars(frame.lazy(), list(map(pl.col, frame.columns)), "step ")
    return worked.select(result).collect().to_series().to_list()


class _Writer:
    def __init__(self, mapping: MappingDefinition, spell: Spell) -> None:
        self.mapping, self.spell = mapping, spell
        self.inputs = {each.name: each for each in mapping.inputs}
        self.keys = {name: f"x{number}" for number, name in enumerate(self.inputs, start=1)}

    def cell(self, name: str) -> str:
        return f"{{{self.keys[name]}}}"

    def test(self, given: Input) -> str:
        if given.levels:  # DuckDB turns a long IN into a join, which loses the order of the rows.
            return f"{self.by_level(given.name, dict.fromkeys(given.levels, 1))} = {self.spell(1)}"
        return f"{self.cell(given.name)} BETWEEN {self.spell(given.low)} AND {self.spell(given.high)}"

    def value(self, name: str) -> str:
        text, centre = self.cell(name), self.inputs[name].centre
        if self.mapping.reads_t_scores:
            text = f"(({text} - {self.spell(T_MEAN)}) / {self.spell(T_SD)})"
        return f"({text} - {self.spell(centre)})" if centre else text

    def by_level(self, name: str, values: Mapping[int, float]) -> str:
        branches = " ".join(f"WHEN {self.spell(level)} THEN {self.spell(value)}" for level, value in values.items())
        return f"CASE {self.cell(name)} {branches} ELSE {self.spell(0)} END"

    def sum(self, coefficients: Mapping[str, float]) -> str:
        terms, categories = [], defaultdict[str, dict[int, float]](dict)
        for term, coefficient in coefficients.items():
            match factors(term) or []:
                case [(name, int(level))]:
                    categories[name][level] = coefficient
                case parts:
                    texts = (self.value(name) if at is None else self.by_level(name, {at: 1}) for name, at in parts)
                    terms.append(" * ".join([self.spell(coefficient), *texts]))
        return "\n  + ".join([*terms, *itertools.starmap(self.by_level, categories.items())])

    def disutility(self, name: str, curve: Curve) -> str:
        spell, value, below = self.spell, self.value(name), self.inputs[name].higher_is == "better"
        lines = (
            f"WHEN {value} < {spell(end)} THEN {spell(intercept)} + {spell(slope)} * {value}"
            for end, intercept, slope in zip(curve.knots[1:], curve.intercepts, curve.slopes, strict=True)
        )
        first = f"WHEN {value} < {spell(curve.knots[0])} THEN {spell(below)}"
        return f"CASE {first} {' '.join(lines)} ELSE {spell(not below)} END"

    def product(self) -> str:
        k, scale, one = (
            self.spell(each) for each in (*map(self.mapping.coefficients[""].__getitem__, ("k", "scale")), 1)
        )
        parts = (
            f"({one} + {k} * {self.spell(curve.weight)} * {self.disutility(name, curve)})"
            for name, curve in self.mapping.curves.items()
        )
        return "{0} - {1} * (({2}) - {0}) / {3}".format(one, scale, "\n  * ".join(parts), k)

    def expected(self, value_set: ValueSet) -> tuple[list[dict[str, str]], str]:
        """The mean over all states, where the dimensions are independent given the inputs."""
        instrument, logits, spell = value_set.instrument, self.mapping.coefficients, self.spell
        odds: dict[str, str] = {}
        # For each dimension, the odds of each level that can occur, by its place from 0.
        weights: list[dict[int, str]] = []
        for number, dimension in enumerate(instrument.dimensions, start=1):
            weights.append({0: spell(1)})
            for place, level in enumerate(instrument.levels_of(dimension)):
                if (logit := logits.get(f"{dimension}{level}")) is not None:
                    odds[f"odds_{number}_{place}"] = f"EXP({self.sum(logit)})"
                    weights[-1][place] = f"{{odds_{number}_{place}}}"
        totals = {f"total_{number}": " + ".join(each.values()) for number, each in enumerate(weights, start=1)}
        over = [f"{{{name}}}" for name in totals]
        values = value_set.utilities.to_list()
        if (short := _as_few_terms(values, instrument.levels)) is None:
            return [odds, totals], f"{self.nested(values, instrument.levels, weights)} / ({' * '.join(over)})"
        constant, steps, thresholds = short
        terms = [spell(constant)]
        for own, weight, total in zip(steps, weights, over, strict=True):
            if parts := [f"{spell(own[place])} * {each}" for place, each in weight.items() if own[place]]:
                terms.append(f"({' + '.join(parts)}) / {total}")
        for top, coefficient in thresholds.items():
            sums = (" + ".join(each for place, each in weight.items() if place <= top) for weight in weights)
            terms.append(" * ".join([spell(coefficient), *map("({}) / {}".format, sums, over)]))
        return [odds, totals], "\n  + ".join(terms)

    def nested(self, values: Sequence[float], sizes: Sequence[int], weights: Sequence[Mapping[int, str]]) -> str:
        if not sizes:
            return self.spell(values[0])
        size = len(values) // sizes[0]
        inner = {place: self.nested(values[place * size :][:size], sizes[1:], weights[1:]) for place in weights[0]}
        return f"({' + '.join(f'{weights[0][place]} * {text}' if place else text for place, text in inner.items())})"


def _as_few_terms(
    values: Sequence[float], sizes: Sequence[int]
) -> tuple[float, list[list[float]], dict[int, float]] | None:
    """Most value sets are a constant, a step for each level, and terms for having no level past some place."""
    states = list(itertools.product(*map(range, sizes)))
    value = dict(zip(states, values, strict=True))
    rest = (0,) * (len(sizes) - 2)
    thresholds = {}
    for top in range(min(sizes[:2]) - 1):  # Only its own term makes two dimensions interact here.
        corners = [value[(top + a, top + b, *rest)] for a, b in ((0, 0), (1, 1), (0, 1), (1, 0))]
        if coefficient := round(corners[0] + corners[1] - corners[2] - corners[3], 12):
            thresholds[top] = coefficient
    left = {state: value[state] - sum(c for top, c in thresholds.items() if max(state) <= top) for state in states}
    constant = round(left[states[0]], 12)
    steps = [
        [round(left[states[place * math.prod(sizes[number + 1 :])]] - constant, 12) for place in range(size)]
        for number, size in enumerate(sizes)
    ]
    fits = all(abs(constant + sum(map(list.__getitem__, steps, state)) - left[state]) < _NOISE for state in states)
    return (constant, steps, thresholds) if fits else None
