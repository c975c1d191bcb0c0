"""The value sets that ship with hsuv, found by their file names."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from hsuv.catalogue import definition
from hsuv.catalogue.valueset import ValueSet
from hsuv.instruments import instruments
from hsuv.resources import VALUESETS

_OTHER_NAMES = {
    "united kingdom": "uk",
    "great britain": "uk",
    "britain": "uk",
    "gb": "uk",
    "united states of america": "us",
    "united states": "us",
    "usa": "us",
    "united arab emirates": "uae",
    "holland": "netherlands",
    "eq 5d": "eq5d",
    "eq5d3l": "eq5d 3l",
    "eq5d5l": "eq5d 5l",
    "sf 12": "sf12",
    "aqol4d": "aqol 4d",
    "aqol6d": "aqol 6d",
}


@cache
def paths() -> dict[str, Path]:
    return {
        path.stem: path
        for instrument in instruments()
        for path in sorted((VALUESETS / instrument).glob("*.toml"), key=lambda path: path.stem)
    }


@cache
def mapping_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted((VALUESETS / "mappings").glob("*.toml"))}


@cache
def shipped(id: str) -> ValueSet:
    return definition.load(paths()[id], shipped=True)


def _words(text: str) -> set[str]:
    text = re.sub(r"[\W_]+", " ", text.lower())
    for name, short in _OTHER_NAMES.items():
        text = re.sub(rf"\b{name}\b", short, text)
    return set(text.split())


def same_words(one: str, other: str) -> bool:
    return _words(one) == _words(other)


def matching(query: str, ids: Iterable[str]) -> list[str]:
    """The ids that hold every word of the query.

    >>> matching("United Kingdom 5L", paths())
    ['eq5d-5l-uk-2026']
    """
    wanted = _words(query)
    return [id for id in ids if wanted <= _words(id)]


def near(query: str) -> list[str]:
    """The ids that a user who typed this may have meant."""
    if not _words(query):
        return []
    known = sorted({word for id in paths() for word in _words(id)})
    respelled = [match for word in _words(query) for match in difflib.get_close_matches(word, known, 1, 0.75)]
    undated = [word for word in respelled if not word.isdigit()]
    for words in (_words(query), respelled, undated):
        if words and (found := matching(" ".join(words), paths())):
            return found
    return difflib.get_close_matches(query.lower(), paths(), n=5)
