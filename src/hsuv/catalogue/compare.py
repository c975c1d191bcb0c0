"""The features by which papers compare value sets."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from hsuv.catalogue.terms import level_term
from hsuv.catalogue.valueset import ValueSet
from hsuv.instruments import Instrument


def alone(instrument: Instrument, dimension: str, steps: int) -> str:
    """The state with one dimension so many steps from its best, or -1 for its worst, and no other problem."""
    index = instrument.dimensions.index(dimension)
    return f"{instrument.best[:index]}{instrument.from_best(dimension)[steps]}{instrument.best[index + 1 :]}"


def mildest_term(instrument: Instrument, dimension: str) -> str:
    return f"only_{level_term(dimension, instrument.from_best(dimension)[1])}"


def dimension_order(value_set: ValueSet) -> list[str]:
    """Dimensions from most to least important, judged by the worst level of each on its own."""
    instrument = value_set.instrument
    return sorted(instrument.dimensions, key=lambda name: value_set.value(alone(instrument, name, -1)))


def features(value_sets: Sequence[ValueSet]) -> pl.DataFrame:
    """A row per value set. `only_mo2` is the value of 21111, and so on."""
    rows = []
    for value_set in value_sets:
        values, instrument = value_set.utilities, value_set.instrument
        below = int((values < 0).sum())
        rows.append(
            {
                "id": value_set.id,
                "instrument": instrument.id,
                "states": instrument.size,
                "below_zero": below,
                "share_below_zero": below / instrument.size,
                "dimension_order": " > ".join(dimension_order(value_set)),
                "best_state": value_set.value(instrument.best),
                "worst_state": value_set.value(instrument.worst),
                "minimum": values.min(),
                "q1": values.quantile(0.25, "linear"),
                "median": values.median(),
                "q3": values.quantile(0.75, "linear"),
                "maximum": values.max(),
                "mean": values.mean(),
                "sd": values.std(),
            }
            | {
                mildest_term(instrument, name): value_set.value(alone(instrument, name, 1))
                for name in instrument.dimensions
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None)
