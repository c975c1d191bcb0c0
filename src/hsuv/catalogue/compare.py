"""The features by which papers compare value sets."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from hsuv.catalogue.valueset import ValueSet


def _alone(value_set: ValueSet, index: int, level: int) -> str:
    """The state with one dimension at `level` and no other problem."""
    best = value_set.instrument.best
    return f"{best[:index]}{level}{best[index + 1 :]}"


def dimension_order(value_set: ValueSet) -> list[str]:
    """Dimensions from most to least important, judged by the worst level of each on its own."""
    instrument = value_set.instrument
    value = {
        name: value_set.value(_alone(value_set, index, instrument.levels[index]))
        for index, name in enumerate(instrument.dimensions)
    }
    return sorted(value, key=value.__getitem__)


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
                "best_state": values[0],
                "worst_state": values[-1],
                "minimum": values.min(),
                "q1": values.quantile(0.25, "linear"),
                "median": values.median(),
                "q3": values.quantile(0.75, "linear"),
                "maximum": values.max(),
                "mean": values.mean(),
                "sd": values.std(),
            }
            | {
                f"only_{name}2": value_set.value(_alone(value_set, index, 2))
                for index, name in enumerate(instrument.dimensions)
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None)
