"""The user's own copy of the NICE DSU tables, in their data folder."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import polars as pl

from hsuv.catalogue import shipped
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import FileError, UsageError, listed, option, phrase, quoted
from hsuv.instruments import Instrument, instrument
from hsuv.mapping.dsu_editions import EARLIER, OF_2026, PAIRS, SOURCES, UNRECORDED, Pair
from hsuv.responses.names import fold
from hsuv.storage import reason, replacing

FORMAT_VERSION = 1
METHOD = "NICE DSU mapping by age and sex"
BANDS = ("18-34", "35-44", "45-54", "55-64", "65+")


@dataclass(frozen=True, eq=False)
class Table:
    """One pair of value sets and one direction. Rows run by age band, then sex, then state."""

    pair: Pair
    source: Instrument
    rows: pl.DataFrame
    edition: str
    # The value set whose values the rows hold before mapping, if the catalogue has it.
    source_scale: str | None

    @property
    def country(self) -> str:
        """Its shortest name."""
        return self.pair.key if path_of(self.pair.short, self.source.id).is_file() else self.pair.short

    @property
    def method(self) -> str:
        return f"{METHOD}, {OF_2026} edition" if self.edition == OF_2026 else METHOD

    @property
    def scale(self) -> str:
        """The table of the other direction holds that set's values, and so proves which it is."""
        other = SOURCES[1 - SOURCES.index(self.source.id)]
        proved = _stored(self.pair, other) if self.edition == OF_2026 else None
        unlisted = f"{other}-{self.pair.short} (not in the catalogue)"
        return (proved and proved.source_scale) or self.pair.set_of(other) or unlisted

    @property
    def own(self) -> pl.Series:
        """Each state's value before mapping."""
        return self.rows["source_utility"].head(self.source.size)

    @property
    def value_sets(self) -> list[ValueSet]:
        """A value set per age band and sex."""
        return _value_sets(self, self.scale)

    def save(self) -> None:
        known = {
            "format_version": str(FORMAT_VERSION),
            "edition": self.edition,
            "source_scale": self.source_scale or "",
        }
        with replacing(path_of(self.pair.key, self.source.id)) as temporary:
            self.rows.write_parquet(temporary, metadata={f"hsuv_dsu_{key}": value for key, value in known.items()})


@lru_cache(maxsize=32)
def _value_sets(table: Table, scale: str) -> list[ValueSet]:
    other = instrument(SOURCES[1 - SOURCES.index(table.source.id)])
    base = shipped.shipped(scale) if scale in shipped.paths() else ValueSet(id=scale, instrument=other)
    citation = f"NICE Decision Support Unit (EEPRU), edition: {table.edition}; on the value set of {base.citation}"
    return [
        ValueSet(
            id=f"dsu-{table.pair.key}",
            instrument=table.source,
            kind="dsu",
            method=table.method,
            source={"text": citation},
            base=base,
            compute=part["utility"].clone,
        )
        for part in table.rows.iter_slices(table.source.size)
    ]


def home() -> Path:
    """The user's data folder. `HSUV_HOME` overrides it."""
    import platformdirs

    if own := os.environ.get("HSUV_HOME"):
        return Path(own).expanduser()
    # Stored tables must stay where they are. platformdirs would follow XDG_DATA_HOME on macOS, and would pass over
    # both a changed LOCALAPPDATA and a relative XDG_DATA_HOME.
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_DATA_HOME"):
        return (Path.home() / "Library" / "Application Support" if sys.platform == "darwin" else Path(base)) / "hsuv"
    return platformdirs.user_data_path("hsuv", appauthor=False)


def path_of(key: str, source: str) -> Path:
    return home() / "dsu" / f"{key}-from-{source}.parquet"


def _how_to_import() -> str:
    return phrase(python='hsuv.import_dsu("FILE")', cli="`hsuv import-dsu FILE`", r='hsuv_import_dsu("FILE")')


def _pairs_named(name: object) -> list[Pair]:
    """Those that a name may mean, the earlier edition first."""
    text = str(name)
    same = {
        own
        for pair in PAIRS
        for own in (pair.key, pair.short)
        if fold(text) == fold(own) or shipped.same_words(text, own)
    }
    if found := [pair for pair in PAIRS if {pair.key, pair.short} & same]:
        return found
    # A part of a name, as in "korea".
    if fold(text) and len(near := shipped.matching(text, {pair.short for pair in PAIRS})) == 1 and near != ["uk-2026"]:
        return _pairs_named(near[0])
    names = sorted({pair.short for pair in PAIRS})
    raise UsageError(f"The NICE DSU mapping has no country {quoted(name)}. Choose from {listed(names, 30)}.")


def load(country: str, source: str) -> Table:
    pairs, source = _pairs_named(country), instrument(source).id
    if source not in SOURCES:
        raise UsageError(f"{option('source')} is the version of the responses: {listed(SOURCES)}.")
    if found := next(filter(None, (_stored(pair, source) for pair in pairs)), None):
        return found
    edition = f" It is in the edition of {OF_2026}." * (pairs[0].edition == OF_2026)
    raise FileError(
        f"The NICE DSU table for {pairs[0].short} from {source} has not been imported, and hsuv does not ship it."
        f"{edition} Get it from the EQ-5D-5L mapping page of the NICE Decision Support Unit (University of Sheffield), "
        f"or from the R package eq5d, then run {_how_to_import()} once. It is kept in {home() / 'dsu'}."
    )


def _stored(pair: Pair, source: str) -> Table | None:
    path = path_of(pair.key, source)
    return _read(path, pair, source, path.stat().st_mtime_ns) if path.is_file() else None


@lru_cache(maxsize=2 * len(PAIRS))
def _read(path: Path, pair: Pair, source: str, _modified: int) -> Table:
    try:
        with path.open("rb") as file:
            known = pl.read_parquet_metadata(file)
            if (version := int(known["hsuv_dsu_format_version"])) > FORMAT_VERSION:
                raise FileError(f"{path} is in format {version}, which a newer hsuv wrote. Upgrade hsuv.")
            file.seek(0)
            rows = pl.read_parquet(file)
    except (OSError, KeyError, ValueError, pl.exceptions.PolarsError) as error:
        raise FileError(f"{path} is damaged ({reason(error)}). Run {_how_to_import()} again.") from error
    # Only the earlier edition has a column UK. A release that noted no edition took the other countries from either.
    edition = known.get("hsuv_dsu_edition", EARLIER if pair.key == "uk" else UNRECORDED)
    return Table(
        pair, instrument(source), rows, edition, known.get("hsuv_dsu_source_scale", pair.set_of(source)) or None
    )


def imported() -> list[Table]:
    return [table for pair in PAIRS for source in SOURCES if (table := _stored(pair, source))]


def listing(tables: list[Table]) -> pl.DataFrame:
    rows = [
        (t.country, t.source.id, t.method, t.scale, str(path_of(t.pair.key, t.source.id)), t.edition) for t in tables
    ]
    names = ("country", "source", "method", "scale", "path", "edition")
    return pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row")


def dsu_tables() -> pl.DataFrame:
    """The NICE DSU tables that have been imported, with the scale of each one's results and its edition."""
    return listing(imported())
