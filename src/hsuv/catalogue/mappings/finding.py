"""From an id, a path or a fit to the mapping."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from hsuv.catalogue import definition, resolve, shipped
from hsuv.catalogue.mappings import reading
from hsuv.catalogue.mappings.model import T_SCORES, MappingDefinition
from hsuv.errors import UnknownValueSetError, UsageError, ValueSetError, listed, quoted

_TEXTS = ("id", "questionnaire", "scale", "form", "population", "verified", "citation")


@cache
def _shipped(id: str) -> MappingDefinition:
    return reading.load(shipped.mapping_paths()[id], shipped=True)


def find(source: object) -> MappingDefinition | None:
    """None for anything else, such as a value set."""
    if isinstance(own := getattr(source, "mapping", source), MappingDefinition):
        return own
    if not isinstance(source, str | os.PathLike):
        return None
    name = str(os.fspath(source))
    stem, plus, variant = name.strip().partition("+")
    if stem.lower() in shipped.mapping_paths():
        return _variant(_shipped(stem.lower()), variant if plus else None)
    if match := re.fullmatch(r"(.*?[.]toml)(?:[+](.*))?", name, re.I | re.S):
        path = Path(os.path.expanduser(match[1]))
        if os.path.isfile(path) and _holds_one(path):
            return _variant(_own(path), match[2])
    return None


def _holds_one(path: Path) -> bool:
    try:
        return definition.read(path, "", lambda document, _: "inputs" in document)
    except ValueSetError:  # Its reader will say why.
        return os.access(path, os.R_OK) and b"[inputs" in path.read_bytes()


def _own(path: Path) -> MappingDefinition:
    found = reading.load(path)
    if found.id.lower() in shipped.mapping_paths() and found.definition != _shipped(found.id.lower()).definition:
        raise ValueSetError(
            f"{quoted(path, 500)} has the id of a mapping that ships with hsuv. Give it one of its own."
        )
    return found


def _variant(mapping: MappingDefinition, variant: str | None) -> MappingDefinition:
    if variant is None:
        return mapping
    if mapping.has_t_scores and variant.lower() == T_SCORES:
        return replace(mapping, id=f"{mapping.id}+{T_SCORES}", reads_t_scores=True, checks=())
    if mapping.value_set is None:
        advice = f'For T-scores, add "+{T_SCORES}".' if mapping.has_t_scores else f"Its scale is {mapping.scale}."
        raise UnknownValueSetError(f"The mapping {mapping.id} takes no {quoted('+' + variant)}. {advice}")
    chosen = resolve.value_set(variant)
    if chosen.instrument != mapping.value_set.instrument:
        raise UsageError(
            f"{mapping.id} predicts {mapping.value_set.instrument.name} responses, and {quoted(chosen.id)} scores "
            f"{chosen.instrument.name}. Name a value set for the first."
        )
    id = f"{mapping.id}+{re.sub('[^A-Za-z0-9.+_-]+', '-', chosen.id)}"
    return replace(mapping, id=id, value_set=chosen, scale=chosen.scale, checks=())


def apart(sources: Any) -> tuple[list[MappingDefinition], Any]:
    """The mappings among one source or several; and the others, or None if mappings were all."""
    is_many = isinstance(sources, list | tuple | set | pl.Series)
    pairs = [(each, find(each)) for each in (sources if is_many else [sources])]
    found = [mapping for _, mapping in pairs if mapping]
    if len({each.sql_name for each in found}) < len(found):
        raise UsageError(f"The mappings {listed(each.id for each in found)} need ids that differ. Drop or change one.")
    return (found, [each for each, mapping in pairs if not mapping] or None) if found else ([], sources)


def all_shipped() -> list[MappingDefinition]:
    found = map(_shipped, shipped.mapping_paths())
    return [form for each in found for form in (each, *([_variant(each, T_SCORES)] if each.has_t_scores else []))]


def catalogue(chosen: Iterable[MappingDefinition]) -> pl.DataFrame:
    rows = [
        (*(getattr(each, name) for name in _TEXTS), ", ".join(map(str, each.as_given)), " ".join(each.notes) or None)
        for each in chosen
    ]
    return pl.DataFrame(rows, dict.fromkeys((*_TEXTS, "inputs", "notes"), pl.String), orient="row")


def mappings(search: str | None = None) -> pl.DataFrame:
    """The mappings from other questionnaires that ship with hsuv. `score` takes their ids.

    Each row gives the `inputs` with their ranges and direction, the `population` that it was fitted on, the
    `scale` of its results, and how far it was `verified`. `search` keeps those that hold all its words.

    >>> mappings("SF-12")["id"].to_list()
    ['sf12-franks-2004', 'sf12-gray-2006', 'sf12-lawrence-2004']
    """
    names = {f"{each.id} {each.questionnaire}": each for each in all_shipped()}
    return catalogue(names[name] for name in shipped.matching(search or "", names))
