"""The disutility models: from their parameters to a decrement per dimension and level, and any further terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hsuv import stats
from hsuv.catalogue.terms import level_terms, term
from hsuv.errors import DataError, UsageError, ValueSetError, listed, one_of, option, quoted, spelled
from hsuv.instruments import Instrument
from hsuv.valuation.data import Array

MODELS = ("add20", "mult8", "mult9", "mult11")
LINEAR = "lin5"
Terms = str | Iterable[str] | None


@cache
def dummies(instrument: Instrument) -> Array:
    """A row per state, and a column per term from `mo2` to `ad5`."""
    if instrument.family != "eq5d":
        raise UsageError(f"These models are for EQ-5D. For {instrument.name}, use fit_multi_attribute.")
    return _columns(instrument, level_terms(instrument))


def _columns(instrument: Instrument, names: Sequence[str]) -> Array:
    return instrument.states.select(term(name, instrument).alias(name) for name in names).to_numpy(order="c")


def further_terms(given: Terms, instrument: Instrument) -> tuple[str, ...]:
    """The user's, checked."""
    names = [given] if isinstance(given, str) else list(given) if isinstance(given, Iterable) else [given] * bool(given)
    if not all(isinstance(name, str) for name in names):
        raise UsageError(f"{option('terms')} takes the names of terms, such as any_3, not {spelled(given)}.")
    found = tuple(dict.fromkeys(str(name).replace(" ", "") for name in names))
    for name in found:
        try:
            in_full_health = instrument.states.head(1).select(term(name, instrument)).item()
        except ValueSetError as error:
            raise UsageError(f"In {option('terms')}, {str(error).removeprefix('coefficient ')}") from None
        if in_full_health:
            raise UsageError(
                f"The term {quoted(name)} applies to full health, which is 1 by definition. For a loss from any "
                'problem at all, use "any_problem".'
            )
    return found


def alternatives(given: Iterable[Terms] | str | None, instrument: Instrument) -> list[tuple[str, ...]]:
    """No further term, and then each entry's."""
    entries = [given] if isinstance(given, str) else list(given or ())
    return list(dict.fromkeys([(), *(further_terms(each, instrument) for each in entries)]))


@dataclass(frozen=True)
class Model:
    """Its `terms` are sums, by `mix`, of products of two parameters. The index -1 stands for the constant 1.

    `design` has a row per state and a column per term.
    """

    names: list[str]
    scale: Array
    shape: Array
    mix: Array
    terms: list[str]
    design: Array

    def decrements(self, parameters: Array) -> tuple[Array, Array]:
        """The terms' coefficients, and their derivatives by the parameters."""
        padded, rows = np.append(parameters, 1.0), np.arange(len(self.scale))
        jacobian = np.zeros((len(rows), len(padded)))
        jacobian[rows, self.scale], jacobian[rows, self.shape] = padded[self.shape], padded[self.scale]
        return self.mix @ (padded[self.scale] * padded[self.shape]), self.mix @ jacobian[:, :-1]

    def start(self, decrements: Array) -> Array:
        parameters = np.array([(int(name[1]) - 1) / 4 if name[0] == "L" else 1.0 for name in self.names])
        shapes, products = np.append(parameters, 1.0)[self.shape], np.linalg.lstsq(self.mix, decrements)[0]
        for index in np.unique(self.scale):
            own = self.scale == index
            parameters[index] = max(products[own] @ shapes[own] / (shapes[own] @ shapes[own]), 0.01)
        return parameters

    def utilities(self, decrements: Array, intercept: float = 0.0) -> Array:
        return 1 - self.design @ decrements - intercept * self.design.any(axis=1)


def _of_levels(name: str, instrument: Instrument) -> tuple[list[str], list[int], list[int], Array]:
    terms, dimensions = level_terms(instrument), list(instrument.dimensions)
    if name == "add20":
        return terms, list(range(len(terms))), [-1] * len(terms), np.eye(len(terms))
    if name == LINEAR:
        steps = np.array([[(int(each[-1]) - 1.0) * (each[:-1] == own) for own in dimensions] for each in terms])
        return dimensions, list(range(len(dimensions))), [-1] * len(dimensions), steps
    if instrument.id != "eq5d-5l":
        raise UsageError(f'The model {name} is for EQ-5D-5L. For {instrument.name}, use "add20": a term per level.')

    def shape(term: str) -> str | None:
        level = term[-1]
        if term[:-1] in ("pd", "ad") and name == ("mult9" if level == "5" else "mult11"):
            return f"L{level}_pd_ad"
        return None if level == "5" else f"L{level}"

    names = [*dimensions, *dict.fromkeys(filter(None, map(shape, terms)))]
    shapes = [names.index(each) if (each := shape(term)) else -1 for term in terms]
    return names, [names.index(term[:-1]) for term in terms], shapes, np.eye(len(terms))


@cache
def model_named(name: str, instrument: Instrument, further: tuple[str, ...] = ()) -> Model:
    one_of("model", name := str(name).lower(), (*MODELS, LINEAR))
    design = dummies(instrument)
    names, scale, shape, mix = _of_levels(name, instrument)
    if twice := [each for each in further if each in names]:
        raise UsageError(
            f"The model {name} has the term {quoted(twice[0])} already. Leave it out of {option('terms')}."
        )
    terms = list(dict.fromkeys([*level_terms(instrument), *further]))
    added = np.eye(len(terms))[:, [terms.index(each) for each in further]]
    return Model(
        names=[*names, *further],
        scale=np.array([*scale, *range(len(names), len(names) + len(further))]),
        shape=np.array([*shape, *[-1] * len(further)]),
        mix=np.hstack([np.pad(mix, ((0, len(terms) - len(mix)), (0, 0))), added]),
        terms=terms,
        design=_columns(instrument, terms) if further else design,
    )


def require_identified(design: Array, names: Sequence[str]) -> None:
    """`design` has a row per distinct observation and a column per name."""
    if redundant := stats.inverse((design.T @ design).tolist())[1]:
        raise DataError(
            f"The design cannot identify {listed(names[index] for index in redundant)}: no state has that level, or "
            "it always goes with others. Value more varied states, or fit a model with fewer terms."
        )
