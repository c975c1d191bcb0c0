"""The disutility models: from their parameters to a decrement per dimension and level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hsuv import stats
from hsuv.catalogue.terms import level_terms
from hsuv.errors import DataError, UsageError, listed, one_of
from hsuv.instruments import Instrument
from hsuv.valuation.data import Array

MODELS = ("add20", "mult8", "mult9", "mult11")


@cache
def dummies(instrument: Instrument) -> Array:
    """A row per state, and a column per term from `mo2` to `ad5`."""
    if instrument.family != "eq5d":
        raise UsageError(f"These models are for EQ-5D. For {instrument.name}, use fit_multi_attribute.")
    states = instrument.states
    return np.column_stack([states[term[:-1]].to_numpy() == int(term[-1]) for term in level_terms(instrument)]).astype(
        float
    )


@dataclass(frozen=True)
class Model:
    """Each decrement is the product of two parameters. The index -1 stands for the constant 1."""

    names: list[str]
    scale: Array
    shape: Array

    def decrements(self, parameters: Array) -> tuple[Array, Array]:
        """The decrements, and their derivatives by the parameters."""
        padded, rows = np.append(parameters, 1.0), np.arange(len(self.scale))
        jacobian = np.zeros((len(rows), len(padded)))
        jacobian[rows, self.scale], jacobian[rows, self.shape] = padded[self.shape], padded[self.scale]
        return padded[self.scale] * padded[self.shape], jacobian[:, :-1]

    def start(self, decrements: Array) -> Array:
        parameters = np.array([(int(name[1]) - 1) / 4 if name[0] == "L" else 1.0 for name in self.names])
        shapes = np.append(parameters, 1.0)[self.shape]
        for index in np.unique(self.scale):
            own = self.scale == index
            parameters[index] = max(decrements[own] @ shapes[own] / (shapes[own] @ shapes[own]), 0.01)
        return parameters


def model_named(name: str, instrument: Instrument) -> Model:
    one_of("model", name := str(name).lower(), MODELS)
    terms = level_terms(instrument)
    if name == "add20":
        return Model(terms, np.arange(len(terms)), np.full(len(terms), -1))
    if instrument.id != "eq5d-5l":
        raise UsageError(f'The model {name} is for EQ-5D-5L. For {instrument.name}, use "add20": a term per level.')

    def shape(term: str) -> str | None:
        level = term[-1]
        if term[:-1] in ("pd", "ad") and name == ("mult9" if level == "5" else "mult11"):
            return f"L{level}_pd_ad"
        return None if level == "5" else f"L{level}"

    names = [*instrument.dimensions, *dict.fromkeys(filter(None, map(shape, terms)))]
    shapes = [names.index(each) if (each := shape(term)) else -1 for term in terms]
    return Model(names, np.array([names.index(term[:-1]) for term in terms]), np.array(shapes))


def require_identified(design: Array, names: Sequence[str]) -> None:
    """`design` has a row per distinct observation and a column per name."""
    if redundant := stats.inverse((design.T @ design).tolist())[1]:
        raise DataError(
            f"The design cannot identify {listed(names[index] for index in redundant)}: no state has that level, or "
            "it always goes with others. Value more varied states, or fit a model with fewer terms."
        )
