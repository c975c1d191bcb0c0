"""From whatever names a value set (an id, a path, a table) to the value set."""

from __future__ import annotations

import dataclasses
import difflib
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from hsuv import frames, instruments
from hsuv.catalogue import compare, crosswalk, definition, shipped, tables
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import UnknownValueSetError, UsageError, ValueSetError, described, option, phrase, quoted, spelled
from hsuv.files.reader import read

# An id, a path, a ValueSet, or a frame of states and values.
ValueSetLike = Any

_CATALOGUE = pl.Schema(
    dict.fromkeys(("id", "instrument", "kind", "scale", "place"), pl.String)
    | {"year": pl.Int32}
    | dict.fromkeys(("method", "basis", "description", "citation", "doi", "provenance", "notes"), pl.String)
    | {"best": pl.Float64, "worst": pl.Float64}
)


def value_set(source: ValueSetLike, *, id: str | None = None, instrument: str | None = None) -> ValueSet:
    """Get a value set by its id, from a TOML file, or from a table of states and values.

    Add `+crosswalk` to the id or path of a 3L set to score 5L responses, and `+reverse-crosswalk`
    to that of a 5L set to score 3L responses. `id` names a set of your own. `instrument` is for a
    table whose states leave it open: 243 states are read as EQ-5D-3L, not EQ-5D-Y-3L.

    >>> value_set("eq5d-3l-uk-1997").value("11112")
    0.848
    >>> round(value_set("eq5d-3l-uk-1997+crosswalk").value("11112"), 3)
    0.879
    """
    stated = None if instrument is None else _instrument(instrument)
    if id is not None and (not isinstance(id, str) or not id.strip()):
        raise UsageError(f"{option('id')} must be some text, not {spelled(id)}.")
    if isinstance(source, ValueSet):
        found = source
    elif isinstance(source, str | os.PathLike):
        found = _by_name(os.fspath(source), stated)
    elif frames.is_frame(source):
        found = tables.from_table(frames.collect(source), id or "custom", stated, None)
    elif source is None:
        raise UnknownValueSetError(f"Name a value set: there is no default. {_how_to_list()}")
    else:
        raise UsageError(f"A value set is an id, a path or a table of states, not {described(source)}.")
    if stated and found.instrument != stated:
        raise ValueSetError(f"{quoted(found.id)} scores {found.instrument.name}, not {stated.name}.")
    return dataclasses.replace(found, id=id) if id and id != found.id else found


def _instrument(name: Any) -> instruments.Instrument:
    """One that ships, or that of a value set of the user's own."""
    is_own = isinstance(name, ValueSet | os.PathLike) or (isinstance(name, str) and name.lower().endswith(".toml"))
    return value_set(name).instrument if is_own else instruments.instrument(name)


def several(sources: ValueSetLike | Iterable[ValueSetLike]) -> list[ValueSet]:
    """One value set or a list of them, as a list."""
    if isinstance(sources, pl.Series):
        sources = sources.to_list()
    many = isinstance(sources, Iterable) and not isinstance(sources, str) and not frames.is_frame(sources)
    found = [value_set(source) for source in (sources if many else [sources])] or [value_set(None)]
    ids = [each.id for each in found]
    for each in ids:
        if ids.count(each) > 1:
            raise UsageError(f"Two of the value sets have the id {quoted(each)}. Drop one, or change its id.")
    return found


def by_id(name: str) -> ValueSet:
    """A shipped set or a crosswalk of one. This never opens a user's file."""
    stem, plus, kind = name.strip().lower().partition("+")
    if stem in shipped.paths() and not plus:
        return shipped.shipped(stem)
    if stem in shipped.paths() and kind in crosswalk.CROSSWALKS:
        _require_fit(stem, kind)
        return _shipped_crosswalk(stem, kind)
    if stem in shipped.mapping_paths():
        raise UsageError(f"{stem} is a mapping from another questionnaire, and no value set. {definition.ONLY_SCORE}")
    near = shipped.near(stem)
    if plus:
        near = [f"{id}+{fits}" for id in near if (fits := crosswalk.crosswalk_of(shipped.shipped(id)))]
    near = difflib.get_close_matches(stem, shipped.mapping_paths(), 3, 0.7) or near
    near = near or (shipped.matching(stem, shipped.mapping_paths()) if stem else [])
    more = f" and {len(near) - 10} more" if len(near) > 10 else ""
    advice = f"Did you mean {', '.join(near[:10])}{more}? " if near else ""
    raise UnknownValueSetError(f"There is no value set {quoted(name)}. {advice}{_how_to_list()}")


def _require_fit(id: str, kind: str) -> None:
    """Who adds +crosswalk to a 5L set most likely wants that country's crosswalk, which rests on its 3L set."""
    named, (valued, reported) = shipped.shipped(id), crosswalk.CROSSWALKS[kind]
    if named.instrument.id != reported:
        return
    others = (shipped.shipped(each) for each in shipped.paths() if each.startswith(valued))
    meant = sorted(
        (f"{each.id}+{kind}" for each in others if each.place == named.place), key=lambda each: "-vas" in each
    )
    if meant:
        raise UnknownValueSetError(
            f"+{kind} scores {named.instrument.name} responses on a set of the other version. Did you mean "
            f"{' or '.join(meant)}? For that version's responses on {id}, it is {id}+{crosswalk.crosswalk_of(named)}."
        )


@cache
def _shipped_crosswalk(id: str, kind: str) -> ValueSet:
    return crosswalk.crosswalked(shipped.shipped(id), kind)


def _how_to_list() -> str:
    return phrase(python="hsuv.value_sets()", cli="`hsuv list`", r="hsuv_value_sets()") + " lists them all."


def _by_name(name: str, instrument: instruments.Instrument | None) -> ValueSet:
    stem, _, kind = name.rpartition("+")
    if name.strip().lower().partition("+")[0] in shipped.paths():
        return by_id(name)
    if kind in crosswalk.CROSSWALKS and os.path.isfile(os.path.expanduser(stem)):
        return crosswalk.crosswalked(_by_name(stem, None), kind)
    path = Path(os.path.expanduser(name))
    if not os.path.isfile(path):
        if os.sep in name or path.suffix[1:2].isalpha():
            raise UnknownValueSetError(f"There is no value set file {quoted(name, 500)}. Check the path.")
        return by_id(name)
    if path.suffix.lower() == ".toml":
        found = definition.load(path)
        found.value(found.instrument.best)  # Refuse a broken set now, before any data are read.
        return definition.with_uncertainty(found, path)
    return tables.from_table(read(path), path.name.split(".")[0] or "custom", instrument, str(path))


def is_shipped(each: ValueSet) -> bool:
    """Whether its id alone would give this very set."""
    direct = each.base or each
    return direct.id in shipped.paths() and direct is shipped.shipped(direct.id) and each.id.startswith(direct.id)


def with_crosswalks(sets: Iterable[ValueSet]) -> list[ValueSet]:
    """Each set, followed by its crosswalk where it has one."""
    found = {}
    for each in sets:
        found[each.id] = each
        if kind := crosswalk.crosswalk_of(each):
            mapped = _shipped_crosswalk(each.id, kind) if is_shipped(each) else crosswalk.crosswalked(each, kind)
            found[mapped.id] = mapped
    return list(found.values())


def all_shipped() -> list[ValueSet]:
    return [shipped.shipped(id) for id in shipped.paths()]


def catalogue(sets: Iterable[ValueSet]) -> pl.DataFrame:
    rows = [
        (
            *(each.id, each.instrument.id, each.kind, each.scale, each.place, each.year, each.method),
            *(each.basis, each.description, each.citation, each.source.get("doi")),
            f"{each.evidence_in_words} {each.provenance}",
            *(" ".join(each.notes) or None, each.value(each.instrument.best), each.value(each.instrument.worst)),
        )
        for each in sets
    ]
    return pl.DataFrame(rows, schema=_CATALOGUE, orient="row")


def value_sets(search: str | None = None, *, crosswalks: bool = False) -> pl.DataFrame:
    """The catalogue, a row per value set.

    `search` keeps the ids that hold all its words. `crosswalks` adds each set's crosswalk.
    `instrument` is that of the responses that a set scores; `best` and `worst` are the values of
    the best and the worst state. `evidence` is the best that confirms a set's values.

    >>> value_sets("denmark 5l")["id"].to_list()
    ['eq5d-5l-denmark-2021']
    """
    sets = with_crosswalks(all_shipped()) if crosswalks else all_shipped()
    if search:
        # A crosswalk answers to the version of the responses too, which its id does not name.
        names = {f"{each.id} {each.instrument.id}": each for each in sets}
        sets = [names[name] for name in shipped.matching(search, names)]
    return catalogue(sets).with_columns(pl.Series("evidence", [each.evidence for each in sets], pl.String))


def compare_value_sets(value_sets: Iterable[ValueSetLike]) -> pl.DataFrame:
    """The features by which papers compare value sets, a row per set.

    These are the range and quartiles, the states valued below 0, the order of the dimensions, and
    the mildest states: `only_mo2` is the value of 21111.

    >>> compare_value_sets(["eq5d-5l-england-2018", "eq5d-3l-uk-1997"])["below_zero"].to_list()
    [159, 84]
    """
    return compare.features(several(value_sets))
