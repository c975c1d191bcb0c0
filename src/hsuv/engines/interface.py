"""What an engine is asked to do, and what it must offer."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from hsuv.catalogue.valueset import ValueSet
from hsuv.engines.input_findings import InputFindings
from hsuv.engines.inputs import MappingPlan
from hsuv.frames import Rows
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses
from hsuv.responses.findings import Findings, Tally
from hsuv.responses.keys import Key


@dataclass(frozen=True)
class Task:
    """One set of response columns, and the columns to make of it.

    An output has one value set, or one per class of the plan's keys. `classes` lists the classes
    that this task serves, in the order of those value sets.
    """

    responses: Responses
    outputs: Mapping[str, Sequence[ValueSet]] = field(default_factory=dict)
    classes: Sequence[int] = ()


@dataclass(frozen=True)
class Plan:
    tasks: Sequence[Task]
    coding: Coding
    keys: Sequence[Key] = ()

    @property
    def inputs(self) -> list[str]:
        responses = [name for task in self.tasks for name in task.responses.columns]
        return list(dict.fromkeys(responses + [key.column for key in self.keys]))

    @property
    def level_columns(self) -> set[str]:
        levels = {name for task in self.tasks if not task.responses.is_profile for name in task.responses.columns}
        return levels - {key.column for key in self.keys}

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.tasks for name in task.outputs))

    @property
    def size(self) -> int:
        """The number of classes that the keys make."""
        return math.prod(key.size for key in self.keys)

    def findings(self) -> Findings:
        return Findings(self.coding, [Tally(task.responses) for task in self.tasks], self.keys)


@dataclass(frozen=True)
class Pivot:
    """`codes` gives, for each dimension, the texts of the item column that stand for it."""

    keys: list[str]
    item: str
    value: str
    codes: dict[str, list[str]]

    @property
    def inputs(self) -> list[str]:
        return [*self.keys, self.item, self.value]

    @property
    def flags(self) -> list[str]:
        """The working columns that say whether each dimension's answers conflict."""
        return [f"{name}_conflict" for name in self.codes]


@dataclass(frozen=True)
class Widened:
    """The wide frame; how many keys have answers that conflict; and those keys, or the first of them."""

    frame: Any
    conflicts: int
    examples: pl.DataFrame


class Engine(ABC):
    """Does a plan's work where a user's rows are, and gives the same kind of frame back."""

    # Whether `a` and `A` are one column, as in SQL.
    folds_case = False

    def __init__(self, rows: Rows) -> None:
        self.rows = rows

    @abstractmethod
    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        """A column's distinct values as text: all of them, or `limit`."""

    @abstractmethod
    def inspect(self, plan: Plan) -> Findings:
        """Read the responses once, and keep nothing but the findings."""

    @abstractmethod
    def score(self, plan: Plan, texts: Mapping[str, str]) -> tuple[Any, Findings | None]:
        """The frame with the plan's outputs and a column for each text. A query has no findings yet."""

    @abstractmethod
    def inspect_inputs(self, plan: MappingPlan) -> InputFindings: ...

    @abstractmethod
    def map(self, plan: MappingPlan) -> tuple[Any, InputFindings | None]:
        """As `score`, for mappings from other questionnaires."""

    @abstractmethod
    def widen(self, pivot: Pivot) -> Widened: ...
