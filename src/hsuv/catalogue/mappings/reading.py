"""Reading the TOML format of a mapping. docs/other-questionnaires.md describes it."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hsuv.catalogue import definition, resolve
from hsuv.catalogue.definition import check_fields
from hsuv.catalogue.mappings import formula
from hsuv.catalogue.mappings.model import (
    CONSTANT,
    DIRECTIONS,
    FORMAT_VERSION,
    FORMS,
    Check,
    Curve,
    Input,
    MappingDefinition,
    factors,
)
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import ValueSetError, listed, quoted
from hsuv.instruments import instruments
from hsuv.responses.coding import normal

ID = "[A-Za-z0-9][A-Za-z0-9._-]{0,49}"
INPUT_NAME = "[a-z][a-z0-9_]{0,59}"
MOST_INPUTS = 100  # as many as PostgreSQL gives a function
MOST_STATES = 3125
MOST_TERMS = 500
_LARGEST_LOG_ODDS = 700
_STATED = ("id", "form", "questionnaire", "scale", "population", "verified", "citation")
_FIELDS: dict[str, type] = {
    "format_version": int,
    **dict.fromkeys(_STATED, str),
    **dict.fromkeys(("notes", "never"), list),
    "t_scores": bool,
    **dict.fromkeys(("inputs", "coefficients", "curves", "checks", "covariance"), dict),
}
_INPUT: dict[str, type] = {
    **dict.fromkeys(("range", "levels", "usual"), tuple),
    **{"higher_is": str, "about": str, "names": list, "centre": float, "words": dict, "words_only": bool},
}
_CURVE: dict[str, type] = {"weight": float, **dict.fromkeys(("knots", "intercepts", "slopes"), tuple)}
_CHECK: dict[str, type] = {"inputs": tuple, "expected": float, "tolerance": float, "source": str}


def load(path: Path, *, shipped: bool = False) -> MappingDefinition:
    """A user's file must give its own check values."""

    def parsed(document: dict[str, Any], text: str) -> MappingDefinition:
        found = parse(document, text, None if shipped else path)
        if not shipped:
            require_checks(found)
        return found

    return definition.read(path, "Mapping", parsed)


def require_checks(mapping: MappingDefinition) -> None:
    results = formula.evaluate(mapping, [each.inputs for each in mapping.checks]) if mapping.checks else []
    for check, result in zip(mapping.checks, results, strict=True):
        if result is None or abs(result - check.expected) > check.tolerance:
            gives = "nothing, as one is out of range" if result is None else f"{result:.6g}"
            raise ValueSetError(
                f"the inputs {', '.join(f'{each:g}' for each in check.inputs)} give {gives}, but its check expects "
                f"{check.expected:g}. Compare the coefficients with their source."
            )


def parse(document: dict[str, Any], text: str, path: Path | None, scale: ValueSet | None = None) -> MappingDefinition:
    """`scale` is the value set that the document names, if that is at hand."""
    definition.require_version(document, FORMAT_VERSION)
    check_fields(document, _FIELDS)
    _require(document, ("format_version", *_STATED, "inputs", "coefficients"))
    if not re.fullmatch(ID, document["id"]):
        raise ValueSetError('"id" must be up to 50 letters, digits, dots, hyphens and underscores.')
    if (form := document["form"]) not in FORMS:
        raise ValueSetError(f'"form" is {quoted(form)}. Choose from {listed(FORMS)}.')
    for name, own in (("curves", "multiplicative"), ("never", "response")):
        if name in document and form != own:
            raise ValueSetError(f'"{name}" belongs to the form "{own}".')
    inputs = tuple(itertools.starmap(_input, _sections(document, "inputs", _INPUT).items()))
    if len(inputs) > MOST_INPUTS:
        raise ValueSetError(f"it has {len(inputs)} inputs, and the limit is {MOST_INPUTS}.")
    if document.get("t_scores") and any(each.levels for each in inputs):
        raise ValueSetError('"t_scores" is for inputs that all have a range.')
    value_set = scale or _value_set(document["scale"], path) if form == "response" else None
    curves = _curves(document, inputs) if form == "multiplicative" else {}
    coefficients = _logits(document, value_set) if value_set else {"": definition.numbers(document, "coefficients")}
    if not curves:
        _check_terms(coefficients, inputs)
    if value_set:
        _check_odds(coefficients, inputs)
    stated: dict[str, Any] = {name: document[name] for name in _STATED} | (
        {"scale": value_set.scale} if value_set else {}
    )
    return MappingDefinition(
        **stated,
        inputs=inputs,
        coefficients=coefficients,
        curves=curves,
        value_set=value_set,
        notes=tuple(document.get("notes", ())),
        checks=_checks(document, len(inputs)),
        has_t_scores=document.get("t_scores", False),
        floor=None if value_set else _floor(document["scale"]),
        definition=text,
        path=str(path) if path else None,
    )


def _floor(scale: str) -> float | None:
    """A scale that is written like a value set's id must be one. Any other text is a description."""
    if not re.fullmatch(rf"(?:{'|'.join(instruments())})-\S*", scale.lower()):
        return None
    found = resolve.by_id(scale)
    return float(found.utilities.sort()[0]) if found.instrument.is_listed else found.value(found.instrument.worst)


def _require(section: Mapping[str, Any], names: Iterable[str], prefix: str = "") -> None:
    for name in names:
        if section.get(name) in (None, "", {}, []):
            raise ValueSetError(f"the field {quoted(prefix + name)} is missing.")


def _sections(document: Mapping[str, Any], name: str, fields: Mapping[str, type]) -> dict[str, dict[str, Any]]:
    sections: dict[str, dict[str, Any]] = document.get(name, {})
    check_fields(sections, dict.fromkeys(sections, dict), f"{name}.")
    for title, section in sections.items():
        check_fields(section, fields, f"{name}.{title}.")
    return sections


def _is_rising(numbers: Iterable[float]) -> bool:
    return all(a < b for a, b in itertools.pairwise(numbers))


def _input(name: str, given: Mapping[str, Any]) -> Input:
    _require(given, ["higher_is"], f"inputs.{name}.")
    ends, levels, words = (
        given.get("range") or given.get("levels") or [],
        given.get("levels", []),
        given.get("words", {}),
    )
    usual = given.get("usual")
    faults = {
        f'must be named in up to 60 lower-case letters, digits and _, and not "{CONSTANT}"': name == CONSTANT
        or not re.fullmatch(INPUT_NAME, name),
        'needs either "range", as in [0, 100], or "levels", as in [1, 2, 3]': ("range" in given) == ("levels" in given)
        or len(ends) < 2
        or (len(ends) > 2 and not levels),
        "must give its range or levels in rising order": not _is_rising(ends),
        "must have whole numbers as levels": not all(isinstance(each, int) for each in levels),
        f'must have "higher_is" as one of {listed(DIRECTIONS)}': given["higher_is"] not in DIRECTIONS,
        'must give each of its "words" one of its levels': not all(each in levels for each in words.values()),
        'must give "usual" as two rising numbers': usual is not None and not (len(usual) == 2 and _is_rising(usual)),
    }
    if fault := next((text for text, applies in faults.items() if applies), None):
        raise ValueSetError(f"the input {quoted(name)} {fault}.")
    return Input(
        name,
        float(ends[0]),
        float(ends[-1]),
        given["higher_is"],
        levels=tuple(levels),
        about=given.get("about", ""),
        names=tuple(given.get("names", ())),
        centre=float(given.get("centre", 0)),
        words={normal(word): int(level) for word, level in words.items()},
        words_only=given.get("words_only", False),
        usual=usual and (usual[0], usual[1]),
    )


def _check_terms(sums: Mapping[str, Mapping[str, float]], inputs: Iterable[Input]) -> None:
    levels, used = {each.name: each.levels for each in inputs}, set[str]()
    for title, coefficients in sums.items():
        where, seen = f"[coefficients{'.' * bool(title)}{title}]", dict[str, str]()
        if CONSTANT not in coefficients:
            raise ValueSetError(f'{where} lacks "{CONSTANT}". If the equation has none, give it as 0.0.')
        if len(coefficients) > MOST_TERMS:
            raise ValueSetError(f"{where} has {len(coefficients):,} terms, and the limit is {MOST_TERMS}.")
        for term in coefficients:
            parts = factors(term)
            if parts is None or any(name not in levels or at not in (None, *levels[name]) for name, at in parts):
                raise ValueSetError(
                    f'{where} has {quoted(term)}, which is no term. A term is an input, a product such as "a*b", a '
                    f'power such as "a^2", or one of an input\'s levels, such as "a=2". The inputs are '
                    f"{listed(levels, 20)}."
                )
            at_levels = {part for part in parts if part[1] is not None}
            if len({name for name, _ in at_levels}) < len(at_levels):
                raise ValueSetError(
                    f"{where} has {quoted(term)}, which is always 0. Give each level a term of its own."
                )
            if seen.setdefault(str(parts), term) != term:
                raise ValueSetError(f"{where} has one term twice: {quoted(seen[str(parts)])} and {quoted(term)}.")
            used.update(name for name, _ in parts)
    if idle := [name for name in levels if name not in used]:
        raise ValueSetError(f"no term uses the input {quoted(idle[0])}. Add its coefficient, or remove it.")


def _check_odds(logits: Mapping[str, Mapping[str, float]], inputs: Iterable[Input]) -> None:
    reach = {each.name: max(abs(each.low - each.centre), abs(each.high - each.centre)) for each in inputs}
    for title, terms in logits.items():
        sizes = (
            abs(value) * math.prod(reach[name] for name, level in factors(term) or () if level is None)
            for term, value in terms.items()
        )
        if sum(sizes) > _LARGEST_LOG_ODDS:
            raise ValueSetError(
                f"[coefficients.{title}] gives odds too large for any number. Compare it with its source."
            )


def _value_set(name: str, path: Path | None) -> ValueSet:
    """An id, or a value set's file in the same folder."""
    is_beside = path is not None and ".toml" in name and Path(name).name == name
    found = resolve.value_set(str(path.parent / name)) if path and is_beside else resolve.by_id(name)
    if found.instrument.size > MOST_STATES or len(found.instrument.levels) < 2:
        raise ValueSetError(f"{found.instrument.name} has too many states for a response mapping.")
    return found


def _logits(document: Mapping[str, Any], value_set: ValueSet) -> dict[str, dict[str, float]]:
    instrument, sections, never = value_set.instrument, document["coefficients"], document.get("never", [])
    wanted = [f"{name}{level}" for name in instrument.dimensions for level in instrument.levels_of(name)[1:]]
    check_fields(sections, dict.fromkeys(wanted, dict), "coefficients.")
    if wrong := [name for name in never if name not in wanted or name in sections]:
        raise ValueSetError(f'"never" lists {quoted(wrong[0])}, which has coefficients or is no level but the first.')
    if absent := [name for name in wanted if name not in sections and name not in never]:
        raise ValueSetError(
            f'[coefficients.{absent[0]}] is missing. If that level is never predicted, list it in "never".'
        )
    return {name: definition.numbers(sections, name) for name in sections}


def _curves(document: Mapping[str, Any], inputs: Iterable[Input]) -> dict[str, Curve]:
    check_fields(document["coefficients"], {"k": float, "scale": float}, "coefficients.")
    _require(document["coefficients"], ("k", "scale"), "coefficients.")
    sections, curves = _sections(document, "curves", _CURVE), {}
    check_fields(sections, {each.name: dict for each in inputs}, "curves.")
    for each in inputs:
        _require(given := sections.get(each.name, {}), _CURVE, f"curves.{each.name}.")
        curve = Curve(given["weight"], *(tuple(given[name]) for name in ("knots", "intercepts", "slopes")))
        is_whole = len(curve.knots) - 1 == len(curve.intercepts) == len(curve.slopes) and _is_rising(curve.knots)
        if not is_whole or each.higher_is == "neither" or math.isclose(document["coefficients"]["k"], 0):
            raise ValueSetError(
                f"[curves.{each.name}] needs rising knots, an intercept and a slope between each two, an input for "
                'which higher is "better" or "worse", and a k that is not 0.'
            )
        curves[each.name] = curve
    return curves


def _checks(document: Mapping[str, Any], count: int) -> tuple[Check, ...]:
    sections = _sections(document, "checks", _CHECK)
    for title, each in sections.items():
        _require(each, ("inputs", "expected"), f"checks.{title}.")
        if len(each["inputs"]) != count:
            raise ValueSetError(f"[checks.{title}] needs {count} inputs, in the order of the file's.")
    return tuple(
        Check(tuple(each["inputs"]), each["expected"], each.get("tolerance", ValueSet.tolerance))
        for each in sections.values()
    )
