"""The names that people give to each dimension, and where in a column's name one stands."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

# Lower case, without accents or spaces. Two names of one dimension may stand side by side, as in
# "pain/discomfort". English, then German, French, Spanish, Italian, Portuguese, Dutch, the Nordic
# languages and Polish.
_NAMES = {
    "eq5d": {
        "mo": """mo mb mob mobil mobility
            mobilitat mobilitaet beweglichkeit mobilite movilidad mobilita capacitadimovimento mobilidade
            mobiliteit rorlighet mobilitet bevaegelighed gange liikkuminen poruszaniesie mobilnosc""",
        "sc": """sc self selfcare care personalcare lookingaftermyself
            selbstversorgung selbstpflege fursichselbstsorgen fuersichselbstsorgen autonomie
            autonomiedelapersonne soinspersonnels cuidadopersonal autocuidado curadellapersona curadise
            curapersonale cuidadospessoais cuidadopessoal zelfzorg personligvard egenvard hygien
            personligpleje personligstell itsestaanhuolehtiminen samoobsluga""",
        "ua": """ua act activ activity activities usual usualact usualacts usualactivity usualactivities
            dailyactivities doingusualactivities
            alltaglichetatigkeiten alltaeglichetaetigkeiten allgemeinetatigkeiten allgemeinetaetigkeiten
            alltagsaktivitaten tatigkeiten aktivitaten aktivitaeten activites activitescourantes
            activiteshabituelles actividades actividadescotidianas actividadeshabituales attivita
            attivitaabituali atividades atividadeshabituais actividadeshabituais activiteiten
            dagelijkseactiviteiten aktiviteter vanligaaktiviteter huvudsakligaaktiviteter
            saedvanligeaktiviteter vanligegjoremal tavanomaisettoiminnot zwykleczynnosci""",
        "pd": """pd pain disc discomfort paindisc paindiscomfort havingpain
            schmerz schmerzen beschwerden korperlichebeschwerden koerperlichebeschwerden douleur douleurs
            gene inconfort dolor malestar dolore fastidio dor pijn ongemak klachten smarta smartor besvar
            smerte smerter ubehag kipu kivut vaivat bol dyskomfort""",
        "ad": """ad anx anxiety anxious dep depr depression depressed anxdep anxietydepression worried
            feelingworried sad unhappy
            angst niedergeschlagenheit anxiete ansiedad depresion ansia depressione ansiedade depressao
            somberheid depressie stemming oro nedstamdhet depresjon ahdistuneisuus masennus niepokoj
            przygnebienie""",
    },
    "hui3": {
        "vision": "vision vis sight sehen vue",
        "hearing": "hearing hear hea horen ouie audition",
        "speech": "speech spe sprechen parole elocution",
        "ambulation": "ambulation amb mobility gehen mobilite marche",
        "dexterity": "dexterity dex geschicklichkeit dexterite",
        "emotion": "emotion emotions emo",
        "cognition": "cognition cog kognition",
        "pain": "pain pai schmerz schmerzen douleur",
    },
}
PROFILE = "profile"
_PROFILE_NAMES = "profile profil perfil profilo profiel healthprofile state healthstate gesundheitszustand"
_CONJUNCTIONS = frozenset(
    ["or", "and", "und", "oder", "et", "ou", "y", "o", "e", "en", "of", "og", "och", "eller", "ja", "i", "lub"]
)
_LETTERS = str.maketrans({"æ": "ae", "ø": "o", "ł": "l"})
_LONGEST_NAME = 6  # in words
# Examples that a questionnaire prints after a heading, and that label exports keep.
_EXAMPLES = re.compile(r"\s*\((?:e\.? ?g\b|z\.? ?b\b|ex\b|exemples?\b|p\.? ?ej\b|bijv\b|ad es\b).*?\)", re.I)
_GLUED_PREFIX = re.compile(r"eq|hui|pre|post", re.I)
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
def _dimensions_by_name(family: str) -> dict[str, str]:
    names = {PROFILE: _PROFILE_NAMES} if family == PROFILE else _NAMES[family]
    return {name: dimension for dimension, text in names.items() for name in text.split()}


def _words(name: str) -> Iterator[tuple[int, int]]:
    """Spans of the smallest pieces. Cutting too finely is harmless, since names join pieces."""
    for run in re.finditer(r"[^\W\d_]+|\d+", name):
        text, start = run.group(), run.start()
        cuts = {0, len(text)}
        for index in range(1, len(text)):
            if text[index].isupper() and (text[index - 1].islower() or text[index + 1 : index + 2].islower()):
                cuts.add(index)
        if name[start - 1 : start] in ("3", "5") and text[0] in "dDlL":  # eq5dmo, eq5d5lmo
            cuts.add(1)
        if glued := _GLUED_PREFIX.match(text):
            cuts.add(glued.end())
        if glued := _GLUED_SUFFIX.search(text):
            cuts.add(glued.start())
        yield from itertools.pairwise(start + cut for cut in sorted(cuts))


@lru_cache(maxsize=4096)
def mentions(column: str, family: str) -> tuple[Mention, ...]:
    """Each way to read a column's name as a dimension of this family of instruments.

    >>> mentions("T1_Pain/Discomfort", "eq5d")
    (Mention(dimension='pd', prefix='T1_', suffix=''),)
    """
    name = _EXAMPLES.sub("", unicodedata.normalize("NFC", column[:500]))
    if family == "eq5d" and (code := _CDISC_CODE.search(name)):
        dimension = list(_NAMES[family])[int(code[2]) - 1]
        return (Mention(dimension, name[: code.end(1)], name[code.end() :]),)
    spans = list(_words(name))
    words = [fold(name[start:end]) for start, end in spans]
    known = _dimensions_by_name(family)
    found: list[tuple[str, int, int]] = []
    for first in range(len(words)):
        for last in range(min(len(words), first + _LONGEST_NAME), first, -1):
            named = known.get("".join(words[first:last]))
            if named is None:
                continue
            previous, start, end = found[-1] if found else (None, 0, 0)
            if previous == named and _CONJUNCTIONS.issuperset(words[end:first]):
                found[-1] = (named, start, max(last, end))
            elif last > end:
                found.append((named, first, last))
            break
    return tuple(
        Mention(dimension, name[: spans[first][0]], name[spans[last - 1][1] :]) for dimension, first, last in found
    )


def dimension_named(name: str, family: str) -> str | None:
    """The dimension that this text names with nothing round it."""
    for mention in mentions(name, family):
        if not fold(mention.prefix + mention.suffix):
            return mention.dimension
    return None
