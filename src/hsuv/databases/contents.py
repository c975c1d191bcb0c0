"""What goes into a database: the catalogue, the instruments, and the lookup tables as lists."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

import hsuv
from hsuv.catalogue import resolve, shipped
from hsuv.catalogue.mappings import finding
from hsuv.catalogue.mappings.model import MappingDefinition
from hsuv.catalogue.valueset import ValueSet
from hsuv.databases import mappings
from hsuv.engines import sql
from hsuv.errors import UsageError, ValueSetError, phrase, quoted, warn
from hsuv.instruments import DIGITS_IN_INT32, Instrument, instruments
from hsuv.mapping import dsu_store

FORMAT_VERSION = 3


def shape(instrument: Instrument) -> str:
    """All that the meaning of a stored list depends on."""
    parts = (", ".join(map("{} {}".format, part.dimensions, part.levels)) for part in instrument.parts)
    return f"{'; '.join(parts)} from {instrument.first_level}"


def family_name(instrument: Instrument) -> str:
    """What the names of its versions share. A user's instrument goes by its id."""
    names = [each.name.split("-") for each in instruments().values() if each.family == instrument.family]
    shared = itertools.takewhile(lambda words: len(set(words)) == 1, zip(*names, strict=False))
    return "-".join(words[0] for words in shared) or instrument.id


def in_utilities(instrument: Instrument) -> bool:
    """Whether `hsuv_utilities` lists its states, each as an integer."""
    return instrument.is_listed and len(instrument.parts) <= 2 and len(instrument.levels) <= DIGITS_IN_INT32


@dataclass(frozen=True)
class Contents:
    sets: list[ValueSet]
    dsu: list[dsu_store.Table]
    own_mappings: Sequence[MappingDefinition] = ()

    @classmethod
    def of(cls, value_sets: Any, *, with_shipped: bool, dsu: bool) -> Contents:
        """The chosen sets, or all the shipped ones, each with its crosswalk; and any mappings among them."""
        own_mappings, value_sets = finding.apart(value_sets)
        chosen = [] if value_sets is None else resolve.several(value_sets)
        for each in chosen:
            if each.id.lower().partition("+")[0] in shipped.paths() and not _agree(each, resolve.by_id(each.id)):
                raise ValueSetError(
                    f"{quoted(each.id)} is the id of a value set that ships with hsuv, and this one has "
                    "other values. Give it an id of its own."
                )
        every = resolve.all_shipped() if with_shipped or not chosen else []
        return cls(resolve.with_crosswalks(every + chosen), dsu_store.imported() if dsu else [], own_mappings)

    @cached_property
    def mappings(self) -> list[MappingDefinition]:
        return mappings.with_shipped(self.own_mappings)

    def require_no_mapping(self, where: str) -> None:
        if self.own_mappings:
            expression = phrase(python="sql_expression()", cli="--expression", r="hsuv_sql_expression()")
            raise UsageError(f"A mapping is no table, so {where} cannot hold it. Use {expression}.")

    @property
    def own_instruments(self) -> tuple[Instrument, ...]:
        found: dict[str, Instrument] = {}
        for each in self.sets:
            if shape(found.setdefault(each.instrument.id, each.instrument)) != shape(each.instrument):
                raise ValueSetError(
                    f"Two of these value sets describe the instrument {quoted(each.instrument.id)} with different "
                    "dimensions. Give one of them another [instrument] id."
                )
        return tuple(each for each in found.values() if not each.is_shipped)

    def catalogue(self) -> pl.DataFrame:
        return resolve.catalogue(self.sets)

    def kinds(self) -> dict[str, str]:
        """What DuckDB's `hsuv_planned_kind` says of each id. Only plain ids are written into a macro."""
        return {
            each.id: each.instrument.family
            if sql.is_small(each.instrument)
            else f"{each.instrument.id}:{_layout(each)}"
            for each in self.sets
            if re.fullmatch("[A-Za-z0-9_.+-]+", each.id)
        }

    def tables(self) -> dict[str, pl.DataFrame]:
        """The rows that sql/shared/instruments.sql describes. They replace those with the same first cell."""
        every = [*instruments().values(), *self.own_instruments]
        return {
            "hsuv_version": pl.DataFrame({"format_version": [FORMAT_VERSION], "hsuv_version": hsuv.__version__}),
            "hsuv_value_sets": self.catalogue(),
            "hsuv_instruments": pl.DataFrame(map(_instrument_row, every)),
            "hsuv_dimensions": pl.concat(map(_dimension_rows, every)),
            "hsuv_parts": pl.concat(map(_part_rows, every)),
            "hsuv_lookups": self._lookups(),
            "hsuv_mappings": mappings.rows(self.mappings),
        }

    def _lookups(self) -> pl.DataFrame:
        rows = [(each.id, each.instrument.id, _layout(each), _stored(each)) for each in self.sets]
        for table in self.dsu:
            for layout, values in (("dsu", table.rows["utility"]), ("dsu source", table.own)):
                rows.append((f"{layout}: {table.country} from {table.source.id}", table.source.id, layout, values))
        return pl.DataFrame(
            dict(zip(("id", "instrument", "layout", "utilities"), map(list, zip(*rows, strict=True)), strict=True))
        )

    def utilities(self, *, are_chosen: bool) -> pl.LazyFrame:
        """The rows of `hsuv_utilities`."""
        listed = [
            each.frame.lazy().select(pl.lit(each.id).alias("value_set"), pl.col("state").cast(pl.Int32), "utility")
            for each in self.sets
            if in_utilities(each.instrument)
        ]
        if not listed:
            raise UsageError(f"{_too_large(self.sets)} Export to a database, whose name ends in .duckdb.")
        if are_chosen and (absent := [each for each in self.sets if not in_utilities(each.instrument)]):
            warn(f"{_too_large(absent)} An exported database, whose name ends in .duckdb, can score them.")
        return pl.concat(listed)


def _too_large(sets: list[ValueSet]) -> str:
    ids = ", ".join(each.id for each in sets)
    return f"hsuv_utilities has no rows for {ids}: too many states, or over nine dimensions."


def _layout(value_set: ValueSet) -> str:
    return "table" if value_set.parts is None else value_set.parts.combination


def _stored(value_set: ValueSet) -> pl.Series:
    """Its list."""
    value_set.value(value_set.instrument.best)  # Refuse a broken set.
    if (parts := value_set.parts) is None:
        return value_set.utilities
    last = pl.Series([parts.offset] if parts.cap is None else [parts.offset, parts.cap], dtype=pl.Float64)
    return pl.concat([*parts.values, last])


def _agree(one: ValueSet, other: ValueSet) -> bool:
    if one.instrument != other.instrument:
        return False
    if one.instrument.is_listed:
        return one.utilities.equals(other.utilities)
    return _stored(one).equals(_stored(other))


def _instrument_row(instrument: Instrument) -> dict[str, Any]:
    return {
        "instrument": instrument.id,
        "family": instrument.family,
        "family_name": family_name(instrument),
        "shape": shape(instrument),
        "dimensions": len(instrument.dimensions),
        "first_level": instrument.first_level,
        "other_version": instrument.other_version,
        "states": instrument.size,
        "is_small": sql.is_small(instrument),
        "in_utilities": in_utilities(instrument),
    }


def _dimension_rows(instrument: Instrument) -> pl.DataFrame:
    rows = {
        "instrument": instrument.id,
        "place": range(1, len(instrument.dimensions) + 1),
        "dimension": instrument.dimensions,
        "levels": instrument.levels,
        "stride": instrument.strides,
        "part": [number for number, part in enumerate(instrument.parts, 1) for _ in part.dimensions],
    }
    return pl.DataFrame(rows)


def _part_rows(instrument: Instrument) -> pl.DataFrame:
    rows = {
        "instrument": instrument.id,
        "part": range(1, len(instrument.parts) + 1),
        "first_place": [instrument.dimensions.index(part.dimensions[0]) + 1 for part in instrument.parts],
        "last_place": [instrument.dimensions.index(part.dimensions[-1]) + 1 for part in instrument.parts],
        "states": [part.size for part in instrument.parts],
        "stride": instrument.part_strides,
        "start": instrument.part_starts,
    }
    return pl.DataFrame(rows)
