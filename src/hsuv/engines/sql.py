"""A plan as SQL expressions, for the engines that take a query: the twin of `responses.decode`."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from hsuv.catalogue.valueset import ValueSet
from hsuv.engines.interface import Pivot, Plan, Task
from hsuv.errors import ColumnError, quoted
from hsuv.responses import decode
from hsuv.responses.coding import BLANKS, CODE_PATTERN, Coding, profile_pattern
from hsuv.responses.keys import Key, classes_of

Kind = Literal["integer", "float", "decimal", "text", "other"]


def numbers_text(values: pl.Series) -> str:
    """Numbers with commas between, exact to the last bit."""
    return str(values.cast(pl.String).fill_null("NULL").str.join(",").item())


class Table(ABC):
    """A user's table, and how its engine spells things."""

    divide: str
    text_type = "STRING"

    @abstractmethod
    def cell(self, column: str) -> str: ...

    @abstractmethod
    def kind(self, column: str) -> Kind: ...

    @abstractmethod
    def literal(self, text: str) -> str: ...

    @abstractmethod
    def trimmed(self, column: str) -> str: ...

    @abstractmethod
    def digits(self, text: str) -> str:
        """The text with all but its digits removed."""

    @abstractmethod
    def element(self, values: pl.Series, index: str) -> str:
        """The value at an index from 0, or NULL for a NULL one."""

    @abstractmethod
    def distinct(self, column: str, limit: int | None) -> list[str | None]: ...

    def text(self, column: str) -> str:
        if self.kind(column) == "other":
            raise ColumnError(f"Column {quoted(column)} holds neither numbers nor text. Convert it.")
        return f"CAST({self.cell(column)} AS {self.text_type})"

    def integer(self, number: str) -> str:
        """A whole number or its digits as an integer, or NULL if it is too large."""
        return f"TRY_CAST({number} AS INTEGER)"

    def whole(self, number: str) -> str:
        """Any number as an integer, or NULL if it has a fraction."""
        return f"CASE WHEN {number} = {self.integer(number)} THEN {self.integer(number)} END"

    def captured(self, text: str, pattern: str) -> str:
        return f"regexp_extract({text}, {self.literal(pattern)}, 1)"

    def code(self, text: str, trimmed: str) -> str:
        """The number in any accepted spelling of a level."""
        return self.integer(f"CASE WHEN length({text}) = 1 THEN {text} ELSE {self.captured(trimmed, CODE_PATTERN)} END")

    def choose(self, value: str, results: Mapping[Any, int], otherwise: str = "CAST(NULL AS INTEGER)") -> str:
        branches = [f"WHEN {self.literal(k) if isinstance(k, str) else k} THEN {v}" for k, v in results.items()]
        return f"CASE {value} {' '.join(branches)} ELSE {otherwise} END" if branches else otherwise

    def among(self, value: str, texts: Sequence[str]) -> str:
        return f"{value} IN ({', '.join(map(self.literal, texts)) or 'NULL'})"


@dataclass
class Query:
    """Two projections of working columns, in turn, and then the outputs."""

    table: Table
    plan: Plan
    # Index plain EQ-5D levels in base 7, as hsuv_base_7 in sql/duckdb/scoring.sql does and explains.
    base_7: bool = False
    # Write each working column out where it is used, for a front that can only add the outputs.
    inline: bool = False
    stages: tuple[dict[str, str], dict[str, str]] = field(default_factory=lambda: ({}, {}))
    classes: list[str] = field(init=False)
    # For each task: the working columns of its cells' numbers, and of its row in the lookup table.
    numbers: list[list[str]] = field(init=False)
    positions: list[str] = field(init=False)

    def __post_init__(self) -> None:
        tasks = self.plan.tasks
        self.classes = [self._staged(0, self._class(key)) for key in self.plan.keys]
        self.numbers = [[self._staged(0, self._number(task, c)) for c in task.responses.columns] for task in tasks]
        self.positions = [self._staged(1, self._position(*pair)) for pair in zip(tasks, self.numbers, strict=True)]

    def _staged(self, stage: int, expression: str) -> str:
        if self.inline:
            return f"({expression})"
        name = f"hsuv_working_{stage}_{len(self.stages[stage])}"
        self.stages[stage][name] = expression
        return name

    def _number(self, task: Task, column: str) -> str:
        table, coding, cell = self.table, self.plan.coding.of_column(column), self.table.cell(column)
        if table.kind(column) == "integer":
            return table.integer(cell)
        if table.kind(column) == "float":
            return table.whole(cell)
        text, trimmed = table.text(column), table.trimmed(column)
        if task.responses.is_profile:
            pattern = profile_pattern(len(task.responses.instrument.levels), padded=coding.first_level == 0)
            return table.integer(table.digits(table.captured(trimmed, pattern)))
        return table.choose(f"lower({trimmed})", decode.word_codes(coding), table.code(text, trimmed))

    def dimensions(self, task: Task, numbers: Sequence[str]) -> Sequence[str]:
        if not task.responses.is_profile:
            return numbers
        size = len(task.responses.instrument.levels)
        return [f"({numbers[0]} {self.table.divide} {10**power} % 10)" for power in reversed(range(size))]

    def codings(self, task: Task) -> list[Coding]:
        """The coding of each dimension."""
        responses = task.responses
        codings = [self.plan.coding.of_column(name) for name in responses.columns]
        return codings * len(responses.instrument.levels) if responses.is_profile else codings

    def level(self, number: str, count: int, coding: Coding) -> str:
        return self.table.choose(number, decode.code_levels(count, coding))

    def _in_base_7(self, task: Task) -> bool:
        coding, responses = self.plan.coding, task.responses
        is_plain = coding.first_level == 1 and coding.is_plain(responses.instrument.levels[0])
        return self.base_7 and is_plain and len(responses.columns) == 5 and not self.plan.keys

    def _position(self, task: Task, numbers: Sequence[str]) -> str:
        if self._in_base_7(task):
            total = " + ".join(f"{number} * {7**power}" for power, number in enumerate(reversed(numbers)))
            return f"CASE WHEN ({' | '.join(numbers)}) >> 3 <> 0 THEN 0 ELSE {total} END"
        instrument, codings = task.responses.instrument, self.codings(task)
        refusals, terms, shift = [], [], 0
        if task.responses.is_profile:
            refusals = [f"{numbers[0]} < 0", f"{numbers[0]} >= {10 ** len(instrument.levels)}"]
            refusals += [f"{numbers[0]} = {code}" for code in codings[0].missing_codes if code > 9]
        for number, count, stride, coding in zip(
            self.dimensions(task, numbers), instrument.levels, instrument.strides, codings, strict=True
        ):
            if coding.is_plain(count):
                refusals += [f"{number} < {coding.first_level}", f"{number} >= {coding.first_level + count}"]
            terms.append(f"{number if coding.is_plain(count) else self.level(number, count, coding)} * {stride}")
            shift += stride * (coding.first_level if coding.is_plain(count) else 1)
        total = f"{' + '.join(terms)} - {shift}"
        return f"CASE {' '.join(f'WHEN {test} THEN NULL' for test in refusals)} ELSE {total} END" if refusals else total

    def _class(self, key: Key) -> str:
        table, cell = self.table, self.table.cell(key.column)
        if key.breaks and table.kind(key.column) in ("integer", "float", "decimal"):
            edges = " ".join(f"WHEN {cell} < {edge} THEN {index}" for index, edge in enumerate(key.breaks[1:]))
            return f"CASE WHEN {cell} < {key.breaks[0]} THEN NULL {edges} END"
        known = key.known or classes_of(key, pl.Series(table.distinct(key.column, None), dtype=pl.String))
        return table.choose(table.text(key.column), known)

    def part(self, task: Task) -> str:
        """The number, among the task's value sets, of each row's."""
        if not self.plan.keys:
            return "0"
        index = self.classes[0]
        for key, name in zip(self.plan.keys[1:], self.classes[1:], strict=True):
            index = f"({index} * {key.size} + {name})"
        if len(task.classes) == self.plan.size:
            return index
        return self.table.choose(index, {each: place for place, each in enumerate(task.classes)})

    def _look_up(self, sets: Sequence[ValueSet], part: str, position: str) -> str:
        element, halves = self.table.element, [each.halves for each in sets if each.halves]
        if len(halves) < len(sets):
            index = position if part == "0" else f"{part} * {sets[0].instrument.size} + {position}"
            return element(pl.concat([each.utilities for each in sets]), index)
        height, width = len(halves[0].first), len(halves[0].second)
        first = pl.Series(list(itertools.chain(*(half.first for half in halves))))
        second = pl.Series(list(itertools.chain(*(half.second for half in halves))))
        product = (
            f"{element(first, f'{part} * {height} + {position} {self.table.divide} {width}')} * "
            f"{element(second, f'{part} * {width} + {position} % {width}')}"
        )
        offset = element(pl.Series([half.offset for half in halves]), part)
        return f"floor(({product} + {offset}) * 1e14 + 5e-1) / 1e14"

    def outputs(self) -> dict[str, str]:
        parts: dict[str, list[str]] = defaultdict(list)
        for task, position in zip(self.plan.tasks, self.positions, strict=True):
            for name, sets in task.outputs.items():
                if self._in_base_7(task):
                    parts[name].append(self.table.element(_spread_in_base_7(sets[0]), position))
                else:
                    parts[name].append(self._look_up(sets, self.part(task), position))
        return {name: f"coalesce({', '.join(each)})" for name, each in parts.items()}


def _spread_in_base_7(value_set: ValueSet) -> pl.Series:
    dimensions, states = reversed(value_set.instrument.dimensions), value_set.instrument.states
    places = states.select(pl.sum_horizontal(pl.col(name).cast(pl.Int32) * 7**n for n, name in enumerate(dimensions)))
    empty = pl.repeat(None, places.to_series()[-1] + 1, dtype=pl.Float64, eager=True)
    return empty.scatter(places.to_series(), value_set.utilities)


def pivot_parts(table: Table, pivot: Pivot) -> tuple[str, dict[str, str], dict[str, str]]:
    """For `from_long`: the test for a row to keep, each dimension's answer, and whether its answers conflict."""
    value = table.cell(pivot.value)
    if table.kind(pivot.value) == "float":
        value = f"CASE WHEN NOT isnan({value}) THEN {value} END"
    elif table.kind(pivot.value) not in ("integer", "decimal"):
        value = table.trimmed(pivot.value)
        value = f"CASE WHEN NOT {table.among(f'lower({value})', BLANKS)} THEN {value} END"
    tests = {name: table.among(table.text(pivot.item), codes) for name, codes in pivot.codes.items()}
    answers, conflicts = {}, {}
    for name, test in tests.items():
        low, high = (f"{extreme}({value}) FILTER (WHERE {test})" for extreme in ("min", "max"))
        answers[name], conflicts[f"{name}_conflict"] = (f"CASE WHEN {low} = {high} THEN {low} END", f"{low} <> {high}")
    return " OR ".join(tests.values()), answers, conflicts
