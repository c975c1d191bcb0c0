"""The population norms that ship with hsuv. A file in valuesets/norms/ holds one source's series."""

from __future__ import annotations

import difflib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import polars as pl

from hsuv.catalogue import shipped
from hsuv.resources import VALUESETS

DEFAULT = "england-ara-brazier-2010"
SEXES = ("female", "male", "all")


@dataclass(frozen=True)
class Series:
    """`given` has the `ages` at which its bands start, any `last_age`, and the means by sex or an `equation`."""

    id: str
    place: str
    scale: str
    citation: str
    population: str
    taken_from: str
    notes: str | None
    given: Mapping[str, Any]

    @property
    def sexes(self) -> list[str]:
        return list(SEXES[:2]) if "equation" in self.given else [sex for sex in SEXES if sex in self.given]


@cache
def every() -> dict[str, Series]:
    found: dict[str, Series] = {}
    for path in sorted((VALUESETS / "norms").glob("*.toml")):
        source = tomllib.loads(path.read_text(encoding="utf-8"))
        about = source["citation"], source["population"], source["taken_from"], " ".join(source["notes"]) or None
        found |= {id: Series(id, own["place"], own["scale"], *about, own) for id, own in source["series"].items()}
    return dict(sorted(found.items()))


def near(name: str) -> list[str]:
    return shipped.matching(name, every()) or difflib.get_close_matches(name.lower(), every(), 5, 0.5)


def norms(search: str | None = None) -> pl.DataFrame:
    """The population norms that ship with hsuv. Their ids work as `norms=`, with utilities on the same `scale`.

    `search` keeps those whose id or scale holds all its words. No figure was read in its paper's own table:
    `taken_from` says where it was.

    >>> norms("england 2022").select("id", "scale", "first_age", "last_age").row(0)
    ('england-hernandez-alava-2022', 'eq5d-3l-uk-1997', 16, 100)
    """
    names = {f"{each.id} {each.scale}": each for each in every().values()}
    rows = [
        (
            *(each.id, each.place, each.scale, each.given["ages"][0], each.given.get("last_age")),
            *(", ".join(each.sexes), each.population, each.citation, each.taken_from, each.notes),
        )
        for each in map(names.__getitem__, shipped.matching(search or "", names))
    ]
    schema = dict.fromkeys(("id", "place", "scale"), pl.String) | dict.fromkeys(("first_age", "last_age"), pl.Int64)
    schema |= dict.fromkeys(("sexes", "population", "citation", "taken_from", "notes"), pl.String)
    return pl.DataFrame(rows, pl.Schema(schema), orient="row")
