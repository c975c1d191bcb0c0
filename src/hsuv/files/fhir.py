"""FHIR QuestionnaireResponse resources, as a row per answer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from hsuv.errors import counted
from hsuv.files.source import Source, of_frame, refusal

_KEYS = ["response", "subject", "encounter", "questionnaire", "authored", "status"]
_WITHDRAWN = "entered-in-error"


def is_resource(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("resourceType"), str)


def open_resources(name: str, documents: Iterable[Any]) -> Source:
    """Each response is named by its id, or else by its number in the file."""
    rows: list[tuple[str | None, ...]] = []
    statuses: Counter[str | None] = Counter()
    try:
        for number, response in enumerate(_current(list(_responses(documents))), start=1):
            statuses[response.get("status")] += 1
            if response.get("status") != _WITHDRAWN:
                keys = (_text(response.get("id", f"#{number}")), *(_text(response.get(key)) for key in _KEYS[1:]))
                rows += [(*keys, *answer) for answer in _answers(response)]
    except (AttributeError, TypeError) as error:
        raise refusal(name, "its resources do not have the shape that FHIR lays down. Export them again.") from error
    if not rows:
        raise refusal(name, "it holds FHIR resources, but no QuestionnaireResponse with answers. Check the export.")
    schema = dict.fromkeys([*_KEYS, "item", "value", "display"], pl.String)
    source = of_frame(name, pl.DataFrame(rows, schema=schema, orient="row"))
    source.long = (_KEYS, "item", "value")
    if statuses[_WITHDRAWN]:
        source.notes["withdrawn"] = f"Left out {counted(statuses[_WITHDRAWN], 'response')} marked {_WITHDRAWN}."
    return source


def _responses(documents: Iterable[Any]) -> Iterator[dict[str, Any]]:
    for document in documents:
        if isinstance(document, list):
            yield from _responses(document)
        elif document.get("resourceType") == "QuestionnaireResponse":
            yield document
        elif document.get("resourceType") == "Bundle":
            yield from _responses(entry["resource"] for entry in document.get("entry", ()) if "resource" in entry)


def _current(responses: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of the versions of one resource, as a history holds them, the last."""

    def version(response: dict[str, Any]) -> int:
        text = str(response.get("meta", {}).get("versionId"))
        return int(text) if text.isdecimal() and "id" in response else 0

    latest: dict[Any, int] = {}
    for response in responses:
        latest[response.get("id")] = max(latest.get(response.get("id"), 0), version(response))
    return [response for response in responses if version(response) in (0, latest[response.get("id")])]


def _answers(parent: dict[str, Any]) -> Iterator[tuple[str | None, str | None, str | None]]:
    """Each item's id, value and display. Items nest within groups and within answers."""
    for item in parent.get("item", ()):
        for answer in item.get("answer") or ([] if "item" in item else [{}]):
            value = next((each for key, each in answer.items() if key.startswith("value")), None)
            yield _text(item.get("linkId")), _text(value), _text(value.get("display")) if type(value) is dict else None
            yield from _answers(answer)
        yield from _answers(item)


def _text(value: Any) -> str | None:
    """A plain value; or what identifies a quantity, a coding or a reference."""
    if isinstance(value, dict):
        parts = (value[key] for key in ("value", "code", "reference", "identifier", "display") if key in value)
        return _text(next(parts, None))
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)
