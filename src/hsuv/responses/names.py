"""The names that people give to each dimension, and where in a column's name one stands."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

from hsuv.instruments import Instrument

PROFILE = "profile"
_PROFILE_NAMES = "profile profil perfil profilo profiel healthprofile state healthstate gesundheitszustand"
_CONJUNCTIONS = "or and und oder et ou y o e en of og och eller ja i lub и или 或 和 与 與 や 및 또 는"
_LETTERS = str.maketrans({"æ": "ae", "ø": "o", "ł": "l"})
_LONGEST_NAME = 8  # in words
# Scripts that put no space between words. Each of their characters counts as one.
_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]")
# Examples that a questionnaire prints after a heading, and that label exports keep.
_EXAMPLES = re.compile(r"\s*\((?:e\.? ?g\b|z\.? ?b\b|ex\b|exemples?\b|p\.? ?ej\b|bijv\b|ad es\b).*?\)", re.I)
_GLUED_PREFIX = re.compile(r"eq|hui|icecap|mhqol|aqol|pre|post", re.I)
_GLUED_SUFFIX = re.compile(r"(?:pre|post|bl|fu)$", re.I)
_CDISC_CODE = re.compile(r"(eq5d0[12])0([1-5])(?!\d)", re.I)


@dataclass(frozen=True)
class Mention:
    """A dimension named within a column's name, with the text before and after it."""

    dimension: str
    prefix: str
    suffix: str


def fold(text: str) -> str:
    """Lower-case letters and digits only, without accents."""
    plain = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return "".join(character for character in plain if character.isalnum())


@cache
def _conjunctions() -> frozenset[str]:
    return frozenset(map(fold, _CONJUNCTIONS.split()))


@cache
def _dimensions_by_name(instrument: Instrument | None) -> dict[str, str]:
    """Two names of one dimension may stand side by side, as in "pain/discomfort"."""
    if instrument is None:
        return dict.fromkeys(_PROFILE_NAMES.split(), PROFILE)
    others = {fold(name): dimension for dimension, text in instrument.names.items() for name in text.split()}
    return others | {fold(dimension): dimension for dimension in instrument.dimensions}


def _words(name: str) -> Iterator[tuple[int, int]]:
    """Spans of the smallest pieces. Cutting too finely is harmless, since names join pieces."""
    for run in re.finditer(r"[^\W\d_]+|\d+", name):
        text, start = run.group(), run.start()
        cuts = {0, len(text)}
        for index in range(1, len(text)):
            if text[index].isupper() and (text[index - 1].islower() or text[index + 1 : index + 2].islower()):
                cuts.add(index)
        cuts.update(end for each in _UNSPACED.finditer(text) for end in each.span())
        if name[start - 1 : start] in ("3", "5") and text[0] in "dDlL":  # eq5dmo, eq5d5lmo
            cuts.add(1)
        if glued := _GLUED_PREFIX.match(text):
            cuts.add(glued.end())
        if glued := _GLUED_SUFFIX.search(text):
            cuts.add(glued.start())
        yield from itertools.pairwise(start + cut for cut in sorted(cuts))


@lru_cache(maxsize=4096)
def _folded_words(name: str) -> tuple[list[tuple[int, int]], list[str]]:
    spans = list(_words(name))
    return spans, [re.sub(r"^0+(?=\d)", "", fold(name[start:end])) for start, end in spans]


@lru_cache(maxsize=4096)
def mentions(column: str, instrument: Instrument | None) -> tuple[Mention, ...]:
    """Each way to read a column's name as a dimension of an instrument, or with none as a column of profiles.

    >>> from hsuv.instruments import instrument
    >>> mentions("T1_Pain/Discomfort", instrument("eq5d-5l"))
    (Mention(dimension='pd', prefix='T1_', suffix=''),)
    """
    name = _EXAMPLES.sub("", unicodedata.normalize("NFC", column[:500]))
    if instrument and (code := _CDISC_CODE.search(name)) and code[1].lower().startswith(instrument.family + "0"):
        dimension = instrument.dimensions[int(code[2]) - 1]
        return (Mention(dimension, name[: code.end(1)], name[code.end() :]),)
    spans, words = _folded_words(name)
    known = _dimensions_by_name(instrument)
    found: list[tuple[str, int, int]] = []
    for first in range(len(words)):
        for last in range(min(len(words), first + _LONGEST_NAME), first, -1):
            named = known.get("".join(words[first:last]))
            # Item 1 at visit 1, aqol1_1, is not item 11.
            if named is None or (last - first > 1 and (words[last - 2] + words[last - 1]).isdigit()):
                continue
            previous, start, end = found[-1] if found else (None, 0, 0)
            if previous == named and _conjunctions().issuperset(words[end:first]):
                found[-1] = (named, start, max(last, end))
            elif last > end:
                found.append((named, first, last))
            break
    return tuple(
        Mention(dimension, name[: spans[first][0]], name[spans[last - 1][1] :]) for dimension, first, last in found
    )


def dimension_named(name: str, instrument: Instrument | None) -> str | None:
    """The dimension that this text names with nothing round it."""
    for mention in mentions(name, instrument):
        if not fold(mention.prefix + mention.suffix):
            return mention.dimension
    return None


def _own_words(instrument: Instrument) -> str:
    """A pattern for the instrument's name, folded. EQ-5D is also called EQ, and LQ_1EQL is a national survey's."""
    names = sorted({fold(instrument.name), fold(instrument.family), fold(instrument.short_name)}, key=len, reverse=True)
    return "|".join(["eq5d[35]l|euroqol"] * (instrument.family == "eq5d") + names + [instrument.family.rstrip("3")])


def names_instrument(text: str, instrument: Instrument) -> bool:
    words = "|".join(fold(word) for word in re.findall(r"[^\W\d_]+|\d+", text))
    starts = (words[place:].replace("|", "") for place in range(len(words)) if words[place - 1 : place] in ("", "|"))
    return any(re.match(f"(?:{_own_words(instrument)})(?!ua|ui)", start) for start in starts)


def without_instrument(text: str, instrument: Instrument) -> str:
    return re.sub(_own_words(instrument), "", fold(text))
