"""Crosswalks: a value set carried to the other EQ-5D version, as an expected value per state."""

from __future__ import annotations

import itertools
import operator
import tomllib
from functools import cache, reduce
from typing import Any

import polars as pl

from hsuv.catalogue.parts import without_noise
from hsuv.catalogue.terms import term
from hsuv.catalogue.valueset import ON_THE_SET, ValueSet
from hsuv.errors import UnknownValueSetError, quoted
from hsuv.instruments import instrument
from hsuv.resources import VALUESETS

# Suffix of the id: the instrument of the value set, and that of the responses.
CROSSWALKS = {"crosswalk": ("eq5d-3l", "eq5d-5l"), "reverse-crosswalk": ("eq5d-5l", "eq5d-3l")}


@cache
def _parameters(kind: str) -> dict[str, Any]:
    return tomllib.loads((VALUESETS / "crosswalks" / f"{kind}.toml").read_text(encoding="utf-8"))


def _level_probabilities(kind: str, dimension: str) -> list[pl.Expr]:
    """For each level of the value set's instrument, its probability given the reported state."""
    if kind == "crosswalk":
        rows = _parameters(kind)["probabilities"][dimension]
        return [pl.lit(pl.Series(column)).gather(pl.col(dimension) - 1) for column in zip(*rows, strict=True)]
    model = _parameters(kind)["models"][dimension]
    severity = pl.sum_horizontal(
        term(name, instrument("eq5d-3l")) * value for name, value in model.items() if name != "cuts"
    )
    at_most = [pl.lit(0.0), *(1 / (1 + (severity - cut).exp()) for cut in model["cuts"]), pl.lit(1.0)]
    return [upper - lower for lower, upper in itertools.pairwise(at_most)]


@cache
def _transitions(kind: str) -> pl.DataFrame:
    """`probability` of each `valued` state, for each reported state in turn."""
    valued, reported = map(instrument, CROSSWALKS[kind])
    pair = pl.int_range(valued.size * reported.size, eager=True)
    reported_row, valued_row = pair // valued.size, pair % valued.size
    factors = []
    for dimension in valued.dimensions:
        by_level = [reported.states.select(p=p)["p"] for p in _level_probabilities(kind, dimension)]
        level = valued.states[dimension].cast(pl.Int64).gather(valued_row) - 1
        factors.append(pl.concat(by_level, rechunk=True).gather(level * reported.size + reported_row))
    return pl.DataFrame({"valued": valued_row.cast(pl.UInt32), "probability": reduce(operator.mul, factors)})


def _expected_values(base: ValueSet, kind: str) -> pl.Series:
    transitions = _transitions(kind)
    weighted = base.utilities.gather(transitions["valued"]) * transitions["probability"]
    return pl.select(without_noise(pl.lit(weighted.reshape((-1, base.instrument.size)).arr.sum()))).to_series()


def crosswalk_of(base: ValueSet) -> str | None:
    """The kind of crosswalk that applies to a value set, if any does."""
    if base.base is None:
        for kind, (valued, _) in CROSSWALKS.items():
            if base.instrument.id == valued:
                return kind
    return None


def crosswalked(base: ValueSet, kind: str) -> ValueSet:
    valued, reported = map(instrument, CROSSWALKS[kind])
    if crosswalk_of(base) != kind:
        other = crosswalk_of(base)
        raise UnknownValueSetError(
            f"+{kind} scores {reported.name} responses on a directly valued {valued.name} set, and "
            f"{quoted(base.id)} is not one." + (f" Did you mean {quoted(f'{base.id}+{other}')}?" if other else "")
        )
    method = _parameters(kind)["citation"]
    return ValueSet(
        id=f"{base.id}+{kind}",
        instrument=reported,
        kind=kind.replace("-", " "),
        place=base.place,
        year=base.year,
        method=f"{kind.replace('-', ' ')} ({method.split(',')[0]})",
        basis=base.basis,
        source={"text": f"{method}{ON_THE_SET}{base.citation}"},
        provenance=base.provenance,
        notes=base.crosswalk_notes + tuple(f"On {base.id}: {note}" for note in base.notes),
        cautions=base.crosswalk_notes + tuple(f"On {base.id}: {note}" for note in base.notes_on_results),
        sample=base.sample,
        base=base,
        path=base.path,
        compute=lambda: _expected_values(base, kind),
    )
