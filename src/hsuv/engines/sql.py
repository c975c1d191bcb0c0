"""A plan as SQL expressions, for the engines that take a query: the twin of `responses.decode`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from hsuv.catalogue.mappings import formula
from hsuv.catalogue.parts import Parts
from hsuv.catalogue.valueset import ValueSet
from hsuv.engines.interface import Pivot, Plan, Task
from hsuv.errors import ColumnError, quoted
from hsuv.instruments import DIGITS_IN_INT32, Instrument
from hsuv.responses import decode
from hsuv.responses.coding import BLANKS, CODE_PATTERN, NARROW, WIDE, Coding, profile_pattern
from hsuv.responses.keys import Key, classes_of

Kind = Literal["integer", "float", "decimal", "text", "other"]
SIGNS = {"sum": " + ", "product": " * "}
SMALL_SIDE = 5
_SAFE_IN_AN_INTEGER = 2**29  # states


def numbers_text(values: pl.Series) -> str:
    """Numbers with commas between, exact to the last bit."""
    return str(values.cast(pl.String).fill_null("NULL").str.join(",").item())


def digits_of(profile: str, size: int, divide: str) -> list[str]:
    return [f"({profile} {divide} {10**power} % 10)" for power in reversed(range(size))]


def position(instrument: Instrument, cells: Sequence[tuple[str, int | None]], refusals: Sequence[str] = ()) -> str:
    """The row of the lookup table, from 0, or NULL. Every SQL engine and script takes the rule from here.

    Each cell is a number with the code of its lowest level, or with None if it is a rank or NULL already.
    """
    tests, terms, shift = list(refusals), [], 0
    for (number, first), count, stride in zip(cells, instrument.levels, instrument.strides, strict=True):
        if first is not None:
            tests += [f"{number} < {first}", f"{number} >= {first + count}"]
        terms.append(f"{number if instrument.size < _SAFE_IN_AN_INTEGER else f'CAST({number} AS BIGINT)'} * {stride}")
        shift += stride * (1 if first is None else first)
    total = f"{' + '.join(terms)} - {shift}"
    return f"CASE {' '.join(f'WHEN {test} THEN NULL' for test in tests)} ELSE {total} END" if tests else total


def without_noise(utility: str) -> str:
    """Bit for bit what `catalogue.parts.without_noise` gives."""
    return f"floor(({utility}) * 1e14 + 5e-1) / 1e14"


def is_small(instrument: Instrument) -> bool:
    """Whether its states lie among those of five dimensions of five levels, for which SQL has quicker ways."""
    return len(instrument.levels) == SMALL_SIDE >= max(instrument.levels) and instrument.first_level == 1


def in_base_7(numbers: Sequence[str]) -> str:
    """A small instrument's levels as one number, or 0.

    One quick test keeps each from 0 to 7, so that 1, 1, 1, 0, 11 cannot pass for 11111. A 7 still
    carries, but leaves a digit 0 behind, which no state has.
    """
    total = " + ".join(f"{number} * {7**power}" for power, number in enumerate(reversed(numbers)))
    return f"CASE WHEN ({' | '.join(numbers)}) >> 3 <> 0 THEN 0 ELSE {total} END"


class Table(ABC):
    """A user's table, and how its engine spells things."""

    divide: str
    text_type = "STRING"
    double_type = "DOUBLE"
    byte_count = "octet_length"

    @abstractmethod
    def cell(self, column: str) -> str: ...

    @abstractmethod
    def kind(self, column: str) -> Kind: ...

    @abstractmethod
    def literal(self, text: str) -> str: ...

    @abstractmethod
    def trim(self, text: str) -> str: ...

    @abstractmethod
    def digits(self, text: str) -> str:
        """The text with all but its digits removed."""

    @abstractmethod
    def element(self, values: pl.Series, index: str) -> str:
        """The value at an index from 0, or NULL for a NULL one."""

    @abstractmethod
    def distinct(self, column: str, limit: int | None) -> list[str | None]: ...

    def is_single(self, column: str) -> bool:
        """Whether it holds floats of 32 bits."""
        return False

    def text(self, column: str) -> str:
        if self.kind(column) == "other":
            raise ColumnError(f"Column {quoted(column)} holds neither numbers nor text. Convert it.")
        return f"CAST({self.cell(column)} AS {self.text_type})"

    def trimmed(self, column: str) -> str:
        return self.trim(self.text(column))

    def narrowed(self, column: str) -> str:
        """Trimmed, and with ordinary digits for full-width ones."""
        return self.trim(f"translate({self.text(column)}, {self.literal(WIDE)}, {self.literal(NARROW)})")

    def double(self, value: float) -> str:
        return formula.double(value)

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
        return self.integer(
            f"CASE WHEN {self.byte_count}({text}) = 1 THEN {text} ELSE {self.captured(trimmed, CODE_PATTERN)} END"
        )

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
    # Index a small instrument's plain levels by `in_base_7`.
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

    def _coding(self, task: Task) -> Coding:
        return task.responses.coded(self.plan.coding)

    def _number(self, task: Task, column: str) -> str:
        """A cell as an integer. A profile too long for one becomes the text of its digits."""
        table, coding, cell = self.table, self._coding(task).of_column(column), self.table.cell(column)
        size, is_profile = len(task.responses.instrument.levels), task.responses.is_profile
        is_long = is_profile and size > DIGITS_IN_INT32
        if is_profile and table.is_single(column):
            cell = f"CASE WHEN abs({cell}) < {decode.EXACT_BELOW[pl.Float32()]} THEN {cell} END"
        if table.kind(column) in ("integer", "float") and not is_long:
            return table.integer(cell) if table.kind(column) == "integer" else table.whole(cell)
        text, trimmed = table.text(column), table.narrowed(column)
        if not is_profile:
            return table.choose(f"lower({table.trimmed(column)})", decode.word_codes(coding), table.code(text, trimmed))
        if is_long and table.kind(column) == "float":  # An engine may write it as 1.1E10.
            exact = f"abs({cell}) < 1e15 AND {cell} = floor({cell})"
            trimmed = f"CASE WHEN {exact} THEN CAST(CAST({cell} AS BIGINT) AS {table.text_type}) END"
        padded = decode.is_padded(task.responses.instrument, coding, is_text=table.kind(column) == "text")
        digits = table.digits(table.captured(trimmed, profile_pattern(size, padded=padded)))
        return f"lpad(nullif({digits}, ''), {size}, '0')" if is_long else table.integer(digits)

    def dimensions(self, task: Task, numbers: Sequence[str]) -> Sequence[str]:
        size = len(task.responses.instrument.levels)
        if not task.responses.is_profile:
            return numbers
        if size > DIGITS_IN_INT32:
            return [self.table.integer(f"substr({numbers[0]}, {place}, 1)") for place in range(1, size + 1)]
        return digits_of(numbers[0], size, self.table.divide)

    def codings(self, task: Task) -> list[Coding]:
        """The coding of each dimension."""
        responses = task.responses
        codings = [self._coding(task).of_column(name) for name in responses.columns]
        return codings * len(responses.instrument.levels) if responses.is_profile else codings

    def level(self, number: str, count: int, coding: Coding) -> str:
        return self.table.choose(number, decode.code_levels(count, coding))

    def _in_base_7(self, task: Task) -> bool:
        coding, instrument = self._coding(task), task.responses.instrument
        is_plain = coding.first_level == 1 and coding.is_plain(max(instrument.levels))
        return (
            self.base_7 and is_plain and is_small(instrument) and not task.responses.is_profile and not self.plan.keys
        )

    def _position(self, task: Task, numbers: Sequence[str]) -> str:
        if self._in_base_7(task):
            return in_base_7(numbers)
        instrument, codings = task.responses.instrument, self.codings(task)
        refusals = []
        if task.responses.is_profile and len(instrument.levels) <= DIGITS_IN_INT32:
            refusals = [f"{numbers[0]} < 0", f"{numbers[0]} >= {10 ** len(instrument.levels)}"]
            refusals += [f"{numbers[0]} = {code}" for code in codings[0].missing_codes if code > 9]
        cells = [
            (number, coding.first_level) if coding.is_plain(count) else (self.level(number, count, coding), None)
            for number, count, coding in zip(self.dimensions(task, numbers), instrument.levels, codings, strict=True)
        ]
        return position(instrument, cells, refusals)

    def _class(self, key: Key) -> str:
        table, cell = self.table, self.table.cell(key.column)
        if key.breaks and table.kind(key.column) in ("integer", "float", "decimal"):
            edges = " ".join(f"WHEN {cell} < {edge} THEN {index}" for index, edge in enumerate(key.breaks[1:]))
            return f"CASE WHEN {cell} < {key.breaks[0]} THEN NULL {edges} END"
        known = key.known or classes_of(key, pl.Series(table.distinct(key.column, None), dtype=pl.String))
        return table.choose(table.text(key.column), known)

    def choice(self, task: Task) -> str:
        """The number, among the task's value sets, of each row's."""
        if not self.plan.keys:
            return "0"
        index = self.classes[0]
        for key, name in zip(self.plan.keys[1:], self.classes[1:], strict=True):
            index = f"({index} * {key.size} + {name})"
        if len(task.classes) == self.plan.size:
            return index
        return self.table.choose(index, {each: place for place, each in enumerate(task.classes)})

    def look_up(self, sets: Sequence[ValueSet], choice: str, row: str) -> str:
        instrument = sets[0].instrument
        for each in sets:
            each.value(instrument.best)  # Refuse a broken set.
        if not any(each.parts for each in sets):
            index = row if choice == "0" else f"{choice} * {instrument.size} + {row}"
            return self.table.element(pl.concat([each.utilities for each in sets]), index)
        values = [
            self._of_parts(each.parts, row) if each.parts else self.table.element(each.utilities, row) for each in sets
        ]
        branches = " ".join(f"WHEN {number} THEN {value}" for number, value in enumerate(values))
        return values[0] if choice == "0" else f"CASE {choice} {branches} END"

    def _of_parts(self, parts: Parts, row: str) -> str:
        instrument, elements = parts.instrument, []
        for part, stride, values in zip(instrument.parts, instrument.part_strides, parts.values, strict=True):
            elements.append(self.table.element(values, f"({row} {self.table.divide} {stride} % {part.size})"))
        total = f"{SIGNS[parts.combination].join(elements)} + ({parts.offset:.17e})"
        utility = without_noise(total)
        # least() would turn NULL into the cap.
        return (
            utility if parts.cap is None else f"CASE WHEN {row} IS NOT NULL THEN least({utility}, {parts.cap:.17e}) END"
        )

    def outputs(self) -> dict[str, str]:
        parts: dict[str, list[str]] = defaultdict(list)
        for task, row in zip(self.plan.tasks, self.positions, strict=True):
            for name, sets in task.outputs.items():
                if self._in_base_7(task):
                    parts[name].append(self.table.element(_spread_in_base_7(sets[0]), row))
                else:
                    parts[name].append(self.look_up(sets, self.choice(task), row))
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
