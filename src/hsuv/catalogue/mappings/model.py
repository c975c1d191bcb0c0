"""A mapping, as its file defines it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import quoted

FORMAT_VERSION = 1
FORMS = ("linear", "response", "multiplicative")
DIRECTIONS = ("better", "worse", "neither")
CONSTANT = "constant"
T_SCORES = "t-scores"
T_MEAN, T_SD = 50.0, 10.0

# An input's name; and a level, if the factor is 1 at that level and 0 at others.
Factor = tuple[str, int | None]


@dataclass(frozen=True)
class Input:
    """A score from `low` to `high`, or an item with `levels`. `names` are others that its column may have."""

    name: str
    low: float
    high: float
    higher_is: str
    levels: tuple[int, ...] = ()
    about: str = ""
    names: tuple[str, ...] = ()
    centre: float = 0.0
    words: Mapping[str, int] = field(default_factory=dict)
    # Whether the levels only number the words, so that the data's own codes cannot be taken for them.
    words_only: bool = False
    # Where nearly all real scores lie, if that is less than the whole range.
    usual: tuple[float, float] | None = None

    @property
    def allowed(self) -> str:
        if self.words_only:
            return f"the words {', '.join(f'{quoted(word)} ({level})' for word, level in self.words.items())}"
        is_run = len(self.levels) > 2 and len(self.levels) == self.high - self.low + 1
        return " or ".join(map(str, self.levels)) if self.levels and not is_run else f"{self.low:g} to {self.high:g}"

    def __str__(self) -> str:
        direction = "" if self.higher_is == "neither" else f", higher is {self.higher_is}"
        return f"{self.name} ({f'{self.about}; ' if self.about else ''}{self.allowed}{direction})"

    def as_t_score(self) -> Input:
        return replace(self, low=T_MEAN + T_SD * self.low, high=T_MEAN + T_SD * self.high, usual=None)


@dataclass(frozen=True)
class Curve:
    """An input's disutility: a straight line between each two knots, 0 past the healthy end, and 1 past the other."""

    weight: float
    knots: tuple[float, ...]
    intercepts: tuple[float, ...]
    slopes: tuple[float, ...]


@dataclass(frozen=True)
class Check:
    inputs: tuple[float, ...]
    expected: float
    tolerance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class MappingDefinition:
    """How another questionnaire's scores give a utility.

    `coefficients` holds a sum of terms under the name "", or for a response mapping the log odds of each level
    against level 1, under a name such as "mo2". Such a mapping takes its expected value on `value_set`.
    """

    id: str
    form: str
    questionnaire: str
    inputs: tuple[Input, ...]
    scale: str
    population: str
    verified: str
    citation: str
    coefficients: Mapping[str, Mapping[str, float]]
    curves: Mapping[str, Curve] = field(default_factory=dict)
    value_set: ValueSet | None = None
    notes: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    # Whether the inputs are standard scores that may also come as T-scores, and whether here they do.
    has_t_scores: bool = False
    reads_t_scores: bool = False
    # The lowest value of the scale, if the catalogue has it.
    floor: float | None = None
    definition: str = ""
    path: str | None = None

    def __repr__(self) -> str:
        return f"<Mapping {self.id}: {self.description}>"

    @property
    def description(self) -> str:
        unit = "" if not self.has_t_scores else " T-scores" if self.reads_t_scores else " thetas"
        return f"{self.questionnaire}{unit} to the scale of {self.scale}"

    @property
    def method(self) -> str:
        return f"mapped by {self.id}"

    @property
    def as_given(self) -> tuple[Input, ...]:
        """The inputs, with their ranges in the unit that the data are in."""
        return tuple(each.as_t_score() for each in self.inputs) if self.reads_t_scores else self.inputs

    @property
    def sql_name(self) -> str:
        return "hsuv_map_" + re.sub("[^a-z0-9]+", "_", self.id.lower())


def factors(term: str) -> list[Factor] | None:
    """None for what is no term.

    >>> factors("pcs^2 * pain=3"), factors("constant"), factors("1; DROP TABLE t")
    ([('pain', 3), ('pcs', None), ('pcs', None)], [], None)
    """
    found: list[Factor] = []
    for part in [] if term == CONSTANT else term.replace(" ", "").split("*"):
        if not (match := re.fullmatch(r"([a-z][a-z0-9_]*)(?:\^([1-9])|=(-?[0-9]{1,6}))?", part)):
            return None
        found += [(match[1], None if match[3] is None else int(match[3]))] * int(match[2] or 1)
    return sorted(found, key=str)
