"""A value set as a few small tables, one for each of its instrument's parts."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Literal, NamedTuple

import polars as pl

from hsuv.instruments import Instrument

if TYPE_CHECKING:
    import pyarrow as pa

Combination = Literal["sum", "product"]
OPERATORS = {"sum": operator.add, "product": operator.mul}


def without_noise(values: pl.Expr) -> pl.Expr:
    """Drop what binary arithmetic adds past the 14th decimal.

    1 - 0.081 - 0.071 then equals 0.848, and a state valued at exactly 0 is not worse than dead.
    """
    # Spelled so that SQL can repeat it bit for bit. Polars would turn division by a constant into
    # multiplication by its inverse, so the divisor is a column.
    return (values * 1e14 + 0.5).floor() / (values * 0 + 1e14)


class Halves(NamedTuple):
    """A product of two parts: `first[i] * second[j] + offset`, with j varying fastest."""

    first: list[float]
    second: list[float]
    offset: float


@dataclass(frozen=True, eq=False)
class Parts:
    """A state's utility is the `combination` of its value in each part, plus the `offset`, and at most `cap`.

    Any scale is already in the values.
    """

    instrument: Instrument
    values: tuple[pl.Series, ...]
    combination: Combination
    offset: float
    cap: float | None = None

    @property
    def tables(self) -> list[pa.Table]:
        """For each part, an Arrow table of its levels and their `value`."""
        pairs = zip(self.instrument.parts, self.values, strict=True)
        return [part.states.drop("state").with_columns(value=values).to_arrow() for part, values in pairs]

    def at(self, position: pl.Expr) -> pl.Expr:
        """The utility at a row of the whole table, which is never made."""
        pairs = zip(self.values, self.instrument.in_parts(position), strict=True)
        total = reduce(OPERATORS[self.combination], (pl.lit(values).gather(row) for values, row in pairs))
        utility = without_noise(total + self.offset)
        return utility if self.cap is None else utility.clip(upper_bound=self.cap)
