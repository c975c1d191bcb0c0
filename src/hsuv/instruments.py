"""Descriptive systems, as valuesets/instruments.toml or a user's own file gives them, and the order of their states."""

from __future__ import annotations

import itertools
import math
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import polars as pl

from hsuv.errors import UsageError, ValueSetError, listed, quoted, spelled
from hsuv.resources import VALUESETS

SMALL_TABLE = (
    5**5
)  # states. DuckDB copies a list for every 2,048 rows, so a part is no longer than this if it can help.
LARGEST_TABLE = 2**21  # states. Past this an instrument's states are never listed.
MOST_AXES = 6  # dimensions in a part, as PostgreSQL's arrays have no more
MOST_LEVELS = 7
_MOST_STATES = 2**62
DIGITS_IN_INT32, _DIGITS_IN_INT64 = 9, 18
_RESERVED = ("state", "profile", "utility", "value_set", "position", "constant", "scale", "offset", "exponent")

OfLevels = Callable[[list[pl.Expr]], pl.Expr]


@dataclass(frozen=True)
class Instrument:
    """A descriptive system. Its states are numbered from 0 in the order of their profiles.

    `levels` counts each dimension's levels, which run up from `first_level`. `other_version` is the
    number of levels in a version that it can be mistaken for. `names` are the other names of each
    dimension's column, and `groups` the runs of dimensions that some formulas combine first.
    """

    id: str
    name: str
    family: str
    dimensions: tuple[str, ...]
    levels: tuple[int, ...]
    first_level: int = 1
    highest_is_best: bool = False
    makes_qalys: bool = True
    other_version: int | None = None
    names: Mapping[str, str] = field(default_factory=dict, hash=False)
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    titles: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return self.id

    def title(self, dimension: str) -> str:
        """A dimension's name in words."""
        return self.titles.get(dimension) or dimension.replace("_", " ").capitalize()

    @property
    def key(self) -> str:
        """What the short names of the dimensions stand for."""
        return ", ".join(f"{name} is {title.lower()}" for name, title in self.titles.items())

    @property
    def short_name(self) -> str:
        """As it stands in the names of columns: ICECAP for ICECAP-A."""
        return self.name.partition("-")[0]

    @property
    def size(self) -> int:
        return math.prod(self.levels)

    @property
    def strides(self) -> tuple[int, ...]:
        """How far one level on each dimension moves in the lookup table."""
        return tuple(math.prod(self.levels[index + 1 :]) for index in range(len(self.levels)))

    @property
    def is_listed(self) -> bool:
        """Whether there are few enough states for one table of them all."""
        return self.size <= LARGEST_TABLE

    @property
    def shorter_version(self) -> int | None:
        """The levels of a version whose responses would all look valid."""
        return self.other_version if self.other_version and self.other_version < max(self.levels) else None

    def levels_of(self, dimension: str) -> range:
        """From the lowest to the highest."""
        return range(self.first_level, self.first_level + self.levels[self.dimensions.index(dimension)])

    def from_best(self, dimension: str) -> range:
        return self.levels_of(dimension)[:: self.worsening]

    @property
    def worsening(self) -> int:
        """The sign of a change of level for the worse."""
        return -1 if self.highest_is_best else 1

    @property
    def best(self) -> str:
        return "".join(str(self.from_best(name)[0]) for name in self.dimensions)

    @property
    def worst(self) -> str:
        return "".join(str(self.from_best(name)[-1]) for name in self.dimensions)

    @property
    def best_position(self) -> int:
        return self.size - 1 if self.highest_is_best else 0

    def only(self, dimensions: Sequence[str]) -> Instrument:
        levels = tuple(self.levels[self.dimensions.index(name)] for name in dimensions)
        return replace(self, dimensions=tuple(dimensions), levels=levels, groups={})

    @cached_property
    def parts(self) -> tuple[Instrument, ...]:
        """Runs of dimensions, each with a table of its own: the whole, two halves, or as many as it takes."""
        if self.size <= SMALL_TABLE and len(self.dimensions) <= MOST_AXES:
            return (self,)
        runs = list(self.groups.values()) or [(name,) for name in self.dimensions]
        cuts = [self.dimensions.index(run[0]) for run in runs[1:]]
        cuts = [cut for cut in cuts if max(cut, len(self.dimensions) - cut) <= MOST_AXES]
        if self.is_listed and cuts:
            cut = min(cuts, key=lambda cut: max(math.prod(self.levels[:cut]), math.prod(self.levels[cut:])))
            return self.only(self.dimensions[:cut]), self.only(self.dimensions[cut:])
        joined = runs[:1]
        for run in runs[1:]:
            longer = (*joined[-1], *run)
            fits = not self.groups and len(longer) <= MOST_AXES and self.only(longer).size <= SMALL_TABLE
            joined[-1:] = [longer] if fits else [joined[-1], run]
        return tuple(map(self.only, joined))

    @property
    def part_strides(self) -> list[int]:
        """How far one row of each part's table moves in the whole table."""
        return [self.strides[self.dimensions.index(part.dimensions[-1])] for part in self.parts]

    @property
    def part_starts(self) -> list[int]:
        """Where each part's table starts, when they lie end to end."""
        return list(itertools.accumulate((part.size for part in self.parts[:-1]), initial=0))

    def in_parts(self, position: Any) -> list[Any]:
        """A row of the whole table, as a number or an expression, as a row in each part's table."""
        return [position // stride % part.size for part, stride in zip(self.parts, self.part_strides, strict=True)]

    def levels_at(self, position: pl.Expr) -> list[pl.Expr]:
        pairs = zip(self.levels, self.strides, strict=True)
        return [(position // stride % count + self.first_level).cast(pl.Int8) for count, stride in pairs]

    def profile(self, levels: Sequence[pl.Expr]) -> pl.Expr:
        """A number; or text, where a number would lose a leading zero or be too long."""
        if self.first_level == 0 or len(levels) > _DIGITS_IN_INT64:
            return pl.concat_str(levels)
        dtype = pl.Int32 if len(levels) <= DIGITS_IN_INT32 else pl.Int64
        return pl.sum_horizontal(level.cast(dtype) * 10**power for power, level in enumerate(reversed(levels)))

    def states_at(self, positions: pl.Series) -> pl.DataFrame:
        """Some states: `state`, then a column of levels per dimension."""
        levels = dict(zip(self.dimensions, self.levels_at(pl.col("position")), strict=True))
        table = positions.to_frame("position").select(**levels)
        return table.select(self.profile(list(map(pl.col, self.dimensions))).alias("state"), pl.all())

    @cached_property
    def states(self) -> pl.DataFrame:
        """Every state, in table order."""
        if not self.is_listed:
            raise UsageError(
                f"This needs a table of every state, and {self.name} has too many ({self.size:,}). "
                "Score the responses, and work from their utilities."
            )
        return self.states_at(pl.int_range(self.size, dtype=pl.Int32, eager=True))

    def at(self, position: pl.Expr, of_levels: OfLevels) -> pl.Expr:
        """Something of each state's levels. The two positions past the table, for unusable responses, give null."""
        if not self.is_listed:
            return pl.when(position < self.size).then(of_levels(self.levels_at(position)))
        values = self.states.select(of_levels(list(map(pl.col, self.dimensions)))).to_series()
        return pl.lit(values.extend_constant(None, 2)).gather(position)

    def position(self, state: str | int | Sequence[int] | Mapping[str, int]) -> int | None:
        """The row of a state in the lookup table, or None if it is no state.

        >>> instrument("eq5d-3l").position("11121"), instrument("eq5d-3l").position("11141")
        (3, None)
        """
        if isinstance(state, Mapping):
            named = {str(name).lower(): level for name, level in state.items()}
            state = [named.get(name, -1) for name in self.dimensions] if len(named) == len(self.levels) else []
        elif isinstance(state, int):
            state = str(state).zfill(len(self.levels))
        digits = list(state.strip()) if isinstance(state, str) else list(map(str, state))
        if len(digits) != len(self.levels):
            return None
        position = 0
        for digit, name, count in zip(digits, self.dimensions, self.levels, strict=True):
            if digit not in map(str, self.levels_of(name)):
                return None
            position = position * count + int(digit) - self.first_level
        return position

    @property
    def is_shipped(self) -> bool:
        return instruments().get(self.id) == self

    def entry(self) -> dict[str, Any]:
        """Its description, as `described` reads it."""
        return {
            "id": self.id,
            "name": self.name,
            "first_level": self.first_level,
            "best": "highest" if self.highest_is_best else "lowest",
            "makes_qalys": self.makes_qalys,
            "levels": dict(zip(self.dimensions, self.levels, strict=True)),
            "names": dict(self.names),
            "groups": {name: list(members) for name, members in self.groups.items()},
        }


def _of_entry(entry: Mapping[str, Any]) -> Instrument:
    return Instrument(
        id=entry["id"],
        name=entry.get("name", entry["id"]),
        family=entry.get("family", entry["id"].replace("-", "_")),
        dimensions=tuple(entry["levels"]),
        levels=tuple(entry["levels"].values()),
        first_level=entry.get("first_level", 1),
        highest_is_best=entry.get("best") == "highest",
        makes_qalys=entry.get("makes_qalys", True),
        other_version=entry.get("other_version"),
        titles=entry.get("titles", {}),
        names=entry.get("names", {}),
        groups={name: tuple(members) for name, members in entry.get("groups", {}).items()},
    )


def _is_name(text: object, pattern: str = "[a-z][a-z0-9_]{0,30}") -> bool:
    return isinstance(text, str) and re.fullmatch(pattern, text) is not None


def described(entry: Mapping[str, Any]) -> Instrument:
    """A user's own instrument, whose fields are of the right kinds. Its id and dimensions become names in SQL."""
    id, levels, names, groups = (
        entry.get("id"),
        entry.get("levels", {}),
        entry.get("names", {}),
        entry.get("groups", {}),
    )
    taken = {name for each in instruments().values() for name in (each.family, each.id.replace("-", "_"))}
    are_lists = all(
        isinstance(run, list) and 0 < len(run) <= MOST_AXES and _is_name(name) for name, run in groups.items()
    )
    words = [word for text in names.values() for word in set(str(text).lower().split())]
    faults = {
        'needs an "id" of lower-case letters, digits and hyphens': not _is_name(id, "[a-z][a-z0-9-]{0,30}"),
        f"cannot have the id {spelled(id)}, which is that of one that ships": str(id).replace("-", "_") in taken,
        "needs [instrument.levels], with two or more dimensions": len(levels) < 2,
        f"must name its dimensions in lower-case letters, digits and _, and none of them {listed(_RESERVED, 10)}": any(
            not _is_name(name) or name in _RESERVED for name in levels
        ),
        f"must give each dimension a number of levels from 2 to {MOST_LEVELS}": any(
            type(count) is not int or not 2 <= count <= MOST_LEVELS for count in levels.values()
        ),
        'must have a "first_level" of 0 or 1': entry.get("first_level", 1) not in (0, 1),
        'must have "lowest" or "highest" for "best"': entry.get("best", "lowest") not in ("lowest", "highest"),
        "must give its own dimensions in [instrument.names], each with a text": any(
            name not in levels or not isinstance(text, str) for name, text in names.items()
        ),
        "gives one word to two dimensions in [instrument.names]. Write each name without spaces": len(set(words))
        < len(words),
        f"must list every dimension in [instrument.groups], in order, and at most {MOST_AXES} to a group": bool(groups)
        and not (
            are_lists and list(itertools.chain(*groups.values())) == list(levels) and not set(groups) & set(levels)
        ),
    }
    if fault := next((text for text, applies in faults.items() if applies), None):
        raise ValueSetError(f"[instrument] {fault}.")
    if math.prod(levels.values()) > _MOST_STATES:
        raise ValueSetError(f"[instrument] has more than the {_MOST_STATES:.1e} states that hsuv can number.")
    return _of_entry(entry)


@cache
def instruments() -> dict[str, Instrument]:
    """Those that ship. The first of a family gives its names and titles to the others."""
    document = tomllib.loads((VALUESETS / "instruments.toml").read_text(encoding="utf-8"))
    found: dict[str, Instrument] = {}
    for id, entry in document.items():
        if isinstance(entry, dict):
            each = _of_entry({"id": id, **entry})
            first = next((other for other in found.values() if other.family == each.family), each)
            found[id] = replace(each, names=first.names, titles=first.titles)
    return found


def families() -> list[Instrument]:
    """One instrument of each family that ships: the one with the most states."""
    ordered = sorted(instruments().values(), key=lambda each: each.size)
    largest = {each.family: each for each in ordered}
    return [largest[family] for family in dict.fromkeys(each.family for each in instruments().values())]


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
        raise UsageError(f"There is no instrument {quoted(name)}. Choose from {listed(instruments(), 20)}.")
    return found
