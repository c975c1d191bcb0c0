"""Descriptive systems, and the order of their states in a lookup table."""

from __future__ import annotations

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import polars as pl

from hsuv.errors import UsageError, listed, quoted
from hsuv.resources import VALUESETS


@dataclass(frozen=True)
class Instrument:
    """A descriptive system. Its states are numbered from 0 in the order of their profiles."""

    id: str
    name: str
    family: str
    dimensions: tuple[str, ...]
    levels: tuple[int, ...]

    def __str__(self) -> str:
        return self.id

    @property
    def size(self) -> int:
        return math.prod(self.levels)

    @property
    def strides(self) -> tuple[int, ...]:
        """How far one level on each dimension moves in the lookup table."""
        return tuple(math.prod(self.levels[index + 1 :]) for index in range(len(self.levels)))

    @property
    def best(self) -> str:
        return "1" * len(self.levels)

    @property
    def worst(self) -> str:
        return "".join(map(str, self.levels))

    @cached_property
    def states(self) -> pl.DataFrame:
        """Every state in table order: `state`, then a column of levels per dimension."""
        position = pl.int_range(self.size, dtype=pl.Int32)
        levels = pl.select(
            (position // stride % count + 1).alias(dimension)
            for dimension, count, stride in zip(self.dimensions, self.levels, self.strides, strict=True)
        )
        state = pl.sum_horizontal(
            pl.col(dimension) * 10**power for power, dimension in enumerate(reversed(self.dimensions))
        )
        return levels.select(state.alias("state"), pl.all().cast(pl.Int8))

    def position(self, state: str | int | Sequence[int]) -> int | None:
        """The row of a state in the lookup table, or None if it is no state.

        >>> instrument("eq5d-3l").position("11121"), instrument("eq5d-3l").position("11141")
        (3, None)
        """
        digits = list(str(state).strip()) if isinstance(state, str | int) else list(map(str, state))
        if len(digits) != len(self.levels):
            return None
        position = 0
        for digit, count in zip(digits, self.levels, strict=True):
            if digit not in map(str, range(1, count + 1)):
                return None
            position = position * count + int(digit) - 1
        return position


@cache
def instruments() -> dict[str, Instrument]:
    document = tomllib.loads((VALUESETS / "instruments.toml").read_text(encoding="utf-8"))
    return {
        key: Instrument(key, entry["name"], entry["family"], tuple(entry["levels"]), tuple(entry["levels"].values()))
        for key, entry in document.items()
        if isinstance(entry, dict)
    }


def find_instrument(name: object) -> Instrument | None:
    """The instrument with this id or name, in any case, if there is one."""
    if isinstance(name, Instrument):
        return name
    if isinstance(name, str):
        for candidate in instruments().values():
            if name.strip().lower() in (candidate.id, candidate.name.lower()):
                return candidate
    return None


def instrument(name: str | Instrument) -> Instrument:
    found = find_instrument(name)
    if found is None:
        raise UsageError(f"There is no instrument {quoted(name)}. Choose from {listed(instruments())}.")
    return found
