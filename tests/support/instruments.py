"""Synthetic instruments in the shapes of some that cannot ship, each with its formula in plain Python."""

import math
import random
from dataclasses import dataclass, field

import polars as pl


@dataclass
class Synthetic:
    id: str
    levels: dict
    first: int = 1
    best: str = "lowest"
    form: str = "additive"
    most: dict = field(default_factory=dict)
    cap: float | None = None

    def __post_init__(self):
        draw = random.Random(self.id).uniform
        self.weights = {}
        for name in self.levels:
            for steps, level in enumerate(self.from_best(name)[1:], 1):
                loss = round(draw(0.01, 0.03) * steps, 3)
                self.weights[name, level] = -loss if self.form == "additive" else 1 - loss

    def from_best(self, name):
        return list(range(self.first, self.first + self.levels[name]))[:: 1 if self.best == "lowest" else -1]

    def value(self, state):
        weights = [self.weights[pair] for pair in state.items() if pair in self.weights]
        if self.form == "additive":
            value = 1 + sum(weights) - 0.07 * any(state[name] >= level for name, level in self.most.items())
        else:
            value = 1.5 * math.prod(weights) - 0.2
        return min(value, self.cap or math.inf)

    def responses(self, count=60):
        draw = random.Random(1).choice
        rows = [{name: self.from_best(name)[end] for name in self.levels} for end in (0, -1)]
        return pl.DataFrame(rows + [{name: draw(self.from_best(name)) for name in self.levels} for _ in range(count)])

    def write(self, folder):
        def table(title, entries):
            return [f"[{title}]", *(f"{name} = {value!r}" for name, value in entries.items())]

        terms = {f"{name}{'_' * name[-1].isdigit()}{level}": value for (name, level), value in self.weights.items()}
        terms |= {"constant": 1} if self.form == "additive" else {"scale": 1.5, "offset": -0.2}
        lines = [
            "format_version = 1",
            f"id = '{self.id}-set'",
            f"form = '{self.form}'",
            *([f"cap = {self.cap}"] if self.cap else []),
            *table("instrument", {"id": self.id, "first_level": self.first, "best": self.best}),
            *table("instrument.levels", self.levels),
            *(table("thresholds.most", self.most) if self.most else []),
            *table("coefficients", terms | ({"most": -0.07} if self.most else {})),
        ]
        path = folder / f"{self.id}.toml"
        path.write_text("\n".join(lines))
        return path


def _items(count, levels):
    return {f"item{number}": levels for number in range(1, count + 1)}


SYNTHETIC = [
    Synthetic(
        "six",
        {"physical": 6, "role": 4, "social": 5, "pain": 6, "mental": 5, "vitality": 5},
        most={"physical": 4, "role": 3, "social": 4, "pain": 5, "mental": 4, "vitality": 4},
    ),
    Synthetic("nine", _items(9, 5)),
    Synthetic("ten", _items(10, 4)),
    # Its names are words of SQL.
    Synthetic("three", {"order": 3, "in": 7, "id": 2}, first=0, best="highest"),
    Synthetic("five", {"a": 2, "b": 3, "c": 4, "d": 5, "e": 2}),
    Synthetic("sixteen", _items(16, 4), first=0, form="scaled_product", cap=0.75),
]
