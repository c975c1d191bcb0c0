"""Reading the TOML format of a value set."""

from __future__ import annotations

import dataclasses
import difflib
import json
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeVar

from hsuv.catalogue import forms, published
from hsuv.catalogue.compare import alone
from hsuv.catalogue.terms import check_thresholds
from hsuv.catalogue.valueset import Provenance, ValueSet
from hsuv.catalogue.writing import FORMAT_VERSION, UNCERTAINTY_VERSION, beside
from hsuv.errors import ValueSetError, listed, quoted, spelled, warn
from hsuv.instruments import Instrument, described, find_instrument, instruments

_FIELDS: dict[str, type] = {
    "format_version": int,
    "id": str,
    "instrument": str,
    "form": str,
    "place": str,
    "year": int,
    "method": str,
    "basis": str,
    "unconscious": float,
    "sample": str,
    "cautions": list,
    "notes": list,
    "crosswalk_notes": list,
    "citation": dict,
    "provenance": dict,
    "coefficients": dict,
    "states": dict,
    "checks": dict,
    "thresholds": dict,
    "cap": float,
}
_INSTRUMENT: dict[str, type] = {
    "id": str,
    "name": str,
    "first_level": int,
    "best": str,
    "makes_qalys": bool,
    "levels": dict,
    "names": dict,
    "groups": dict,
}
_CITATION: dict[str, type] = dict.fromkeys(("first_author", "doi", "pubmed", "url", "text"), str)
_CITATION |= dict.fromkeys(("authors", "title", "journal", "volume", "pages", "note"), str) | {"year": int}
_PUBLISHED: dict[str, type] = {"source": str, "kind": str, "figures": dict, "differs": dict}
_PROVENANCE: dict[str, type] = {"taken_from": str, "agrees_with": list, "checked_against_paper": bool}
_KINDS = {
    int: "a whole number",
    float: "a finite number, with a decimal point and no quotes",
    str: "text in quotes",
    bool: "true or false",
    list: "a list of texts",
    tuple: "a list of finite numbers",
    dict: "a [section]",
}
ONLY_SCORE = "Add its utilities with score first, and go on from that column."
Parsed = TypeVar("Parsed")


def read(path: Path, noun: str, parse: Callable[[dict[str, Any], str], Parsed]) -> Parsed:
    """`parse` takes the document and its text."""
    try:
        raw = path.read_bytes()
        text = re.sub("\r+\n?", "\n", raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        return parse(tomllib.loads(text), text)
    except OSError as error:
        fault = f"cannot be read: {error.strerror}."
    except UnicodeDecodeError:
        fault = "is not UTF-8 text. Save it as UTF-8."
    except tomllib.TOMLDecodeError as error:
        fault = f"is not valid TOML: {error}."
    except ValueSetError as error:
        fault = f"is refused: {error}"
    raise ValueSetError(f"{noun} {quoted(path, 500)} {fault}")


def load(path: Path, *, shipped: bool = False) -> ValueSet:
    """Read a definition. Its table is built, and its check values tested, on first use."""
    found = read(path, "Value set", lambda document, _: _parse(document, None if shipped else str(path)))
    if not found.instrument.is_shipped:
        _ask_about_the_best(found)
    return found


def require_version(document: Mapping[str, Any], known: int) -> None:
    version = document.get("format_version")
    if type(version) is int and version != known:
        raise ValueSetError(f"its format_version is {version}, and this release reads {known}. Upgrade hsuv.")


def _ask_about_the_best(own: ValueSet) -> None:
    """A wrong `best` would turn every change round, and a lost minus sign shows in the same way."""
    instrument = own.instrument
    states = [
        alone(instrument, name, steps)
        for name, count in zip(instrument.dimensions, instrument.levels, strict=True)
        for steps in range(1, count)
    ]
    if own.value(highest := max(states, key=own.value)) > own.value(instrument.best):
        warn(
            f"In {quoted(own.id)}, {highest} is valued at {own.value(highest):.3g}, above the best state, "
            f"{instrument.best}. "
            'Check the signs of the coefficients, and "best" in [instrument].'
        )


def _parse(document: dict[str, Any], path: str | None) -> ValueSet:
    if "inputs" in document:
        raise ValueSetError(f"it holds a mapping. {ONLY_SCORE}")
    require_version(document, FORMAT_VERSION)
    printed = document.pop("published", [])
    if not (isinstance(printed, list) and all(isinstance(each, dict) for each in printed)):
        raise ValueSetError('"published" must be sections that each start with [[published]].')
    is_own = isinstance(document.get("instrument"), dict)
    check_fields(document, _FIELDS | ({"instrument": dict} if is_own else {}))
    for name in ("format_version", "id", "instrument", "form"):
        if not str(document.get(name, "")).strip():
            raise ValueSetError(f'the field "{name}" is missing.')
    instrument = _instrument(document["instrument"])
    if document["form"] not in forms.FORMS:
        raise ValueSetError(f'"form" is {quoted(document["form"])}. Choose from {listed(forms.FORMS)}.')
    check_fields(document.get("citation", {}), _CITATION, "citation.")
    provenance = document.get("provenance", {})
    check_fields(provenance, _PROVENANCE, "provenance.")
    coefficients, states, checks = (numbers(document, name) for name in ("coefficients", "states", "checks"))
    tolerance = checks.pop("tolerance", ValueSet.tolerance)
    _check_states(states, instrument, "states")
    _check_states(checks, instrument, "checks")
    for entry in printed:
        check_fields(entry, _PUBLISHED, "published.")
    published.check(printed, instrument)
    thresholds = document.get("thresholds", {})
    check_thresholds(thresholds, instrument)
    forms.Formula(document["form"], coefficients, instrument, thresholds).check()
    if idle := [name for name in thresholds if not any(name in re.split(r"[\s*]+", term) for term in coefficients)]:
        raise ValueSetError(f"[coefficients] lacks {listed(idle)}, which [thresholds] defines.")
    return ValueSet(
        **{name: document.get(name) for name in ("id", "form", "place", "year", "method", "basis")},  # type: ignore[arg-type]
        instrument=instrument,
        source=MappingProxyType(document.get("citation", {})),
        provenance=Provenance(**provenance | {"agrees_with": tuple(provenance.get("agrees_with", ()))}),
        notes=(*document.get("cautions", ()), *document.get("notes", ())),
        cautions=tuple(document["cautions"]) if "cautions" in document else None,
        sample=document.get("sample"),
        published=tuple(printed),
        crosswalk_notes=tuple(document.get("crosswalk_notes", ())),
        coefficients=MappingProxyType(coefficients),
        states=MappingProxyType(states),
        checks=MappingProxyType(checks),
        tolerance=tolerance,
        unconscious=document.get("unconscious"),
        path=path,
        thresholds=thresholds,
        cap=document.get("cap"),
    )


def _instrument(given: str | Mapping[str, Any]) -> Instrument:
    if not isinstance(given, str):
        check_fields(given, _INSTRUMENT, "instrument.")
        return described(given)
    if (found := find_instrument(given)) is None:
        raise ValueSetError(
            f'"instrument" is {quoted(given)}. Choose from {listed(instruments(), 20)}, or describe it in [instrument].'
        )
    return found


def _is(value: object, kind: type) -> bool:
    if kind is float:
        return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
    if kind is tuple:
        return isinstance(value, list) and all(_is(item, float) for item in value)
    if kind is list:
        return isinstance(value, list) and all(isinstance(item, str) for item in value)
    return type(value) is kind


def check_fields(section: Mapping[str, object], fields: Mapping[str, type], prefix: str = "") -> None:
    for name, value in section.items():
        if name not in fields:
            near = difflib.get_close_matches(name, fields, n=1)
            advice = f"Did you mean {listed(near)}?" if near else f"The fields are {listed(fields, 20)}."
            raise ValueSetError(f"{quoted(prefix + name)} is not a field. {advice}")
        if not _is(value, fields[name]):
            raise ValueSetError(f"{quoted(prefix + name)} must be {_KINDS[fields[name]]}, not {spelled(value)}.")


def numbers(document: Mapping[str, Any], name: str) -> dict[str, float]:
    section = document.get(name, {})
    check_fields(section, dict.fromkeys(section, float), f"{name}.")
    return {key: float(value) for key, value in section.items()}


def _check_states(states: Iterable[str], instrument: Instrument, section: str) -> None:
    for state in states:
        if state != state.strip() or instrument.position(state) is None:
            raise ValueSetError(f"[{section}] lists {quoted(state)}, which is no state of {instrument.name}.")


def with_uncertainty(value_set: ValueSet, path: Path) -> ValueSet:
    """The set with the uncertainty saved beside it. Scoring needs none, so a wrong file only gets a warning."""
    if not beside(path).is_file():
        return value_set
    try:
        document = json.loads(beside(path).read_bytes())
        if document["format_version"] > UNCERTAINTY_VERSION:
            raise ValueError("a newer hsuv wrote it")
        values = value_set.utilities
        if any(abs(values[position] - value) > 1e-9 for position, value in document["anchors"]):
            raise ValueError("the value set has changed since")
    except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
        warn(f"{quoted(beside(path), 500)} was ignored: {error}.")
        return value_set
    return dataclasses.replace(value_set, uncertainty=document)
