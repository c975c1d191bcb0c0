"""The user's own copy of the NICE DSU tables: checking it, and keeping it in their data folder."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.catalogue import shipped
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import DataError, FileError, UsageError, listed, option, phrase, quoted
from hsuv.frames import decimal_numbers
from hsuv.instruments import Instrument, instrument
from hsuv.mapping.demographics import SEXES
from hsuv.responses.names import fold
from hsuv.storage import reason, replacing

FORMAT_VERSION = 1
METHOD = "NICE DSU mapping by age and sex"
BANDS = ("18-34", "35-44", "45-54", "55-64", "65+")
SOURCES = ("eq5d-3l", "eq5d-5l")
# The 3L and the 5L value set that each country's tables rest on.
COUNTRIES = {
    "china": ("eq5d-3l-china-2014", "eq5d-5l-china-2017"),
    "germany": ("eq5d-3l-germany-2005", "eq5d-5l-germany-2018"),
    "japan": ("eq5d-3l-japan-2002", "eq5d-5l-japan-2016-dce"),
    "netherlands": ("eq5d-3l-netherlands-2006", "eq5d-5l-netherlands-2016"),
    "south-korea": ("eq5d-3l-south-korea-2009", "eq5d-5l-south-korea-2016"),
    "spain": ("eq5d-3l-spain-2001", "eq5d-5l-spain-2018"),
    "uk": ("eq5d-3l-uk-1997", "eq5d-5l-england-2018"),
}
_SAME_SCALE = 0.005


@dataclass(frozen=True, eq=False)
class Table:
    """One country and direction. Rows run by age band, then sex, then state."""

    country: str
    source: Instrument
    rows: pl.DataFrame

    @property
    def scale(self) -> str:
        return COUNTRIES[self.country][1 - SOURCES.index(self.source.id)]

    @property
    def own(self) -> pl.Series:
        """Each state's value before mapping."""
        return self.rows["source_utility"].head(self.source.size)

    @cached_property
    def value_sets(self) -> list[ValueSet]:
        """A value set per age band and sex."""
        return [
            ValueSet(
                id=f"dsu-{self.country}",
                instrument=self.source,
                kind="dsu",
                method=METHOD,
                source={"text": f"NICE Decision Support Unit (EEPRU); on the value set of {base.citation}"},
                base=base,
                compute=part["utility"].clone,
            )
            for base in [shipped.shipped(self.scale)]
            for part in self.rows.iter_slices(self.source.size)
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


def _path(country: str, source: str) -> Path:
    return home() / "dsu" / f"{country}-from-{source}.parquet"


def _how_to_import() -> str:
    return phrase(python='hsuv.import_dsu("FILE")', cli="`hsuv import-dsu FILE`", r='hsuv_import_dsu("FILE")')


def _country(name: object) -> str:
    for country in COUNTRIES:
        if fold(str(name)) == fold(country) or (fold(str(name)) and shipped.matching(str(name), [country])):
            return country
    raise UsageError(f"The NICE DSU mapping has no country {quoted(name)}. Choose from {listed(COUNTRIES)}.")


def load(country: str, source: str) -> Table:
    country, source = _country(country), instrument(source).id
    if source not in SOURCES:
        raise UsageError(f"{option('source')} is the version of the responses: {listed(SOURCES)}.")
    path = _path(country, source)
    if not path.is_file():
        raise FileError(
            f"The NICE DSU table for {country} from {source} has not been imported, and hsuv does not ship it. "
            "Get it from the EQ-5D-5L mapping page of the NICE Decision Support Unit (University of Sheffield), "
            f"or from the R package eq5d, then run {_how_to_import()} once. It is kept in {path.parent}."
        )
    return _read(path, country, source, path.stat().st_mtime_ns)


@lru_cache(maxsize=32)
def _read(path: Path, country: str, source: str, _modified: int) -> Table:
    try:
        with path.open("rb") as file:
            version = int(pl.read_parquet_metadata(file)["hsuv_dsu_format_version"])
            if version > FORMAT_VERSION:
                raise FileError(f"{path} is in format {version}, which a newer hsuv wrote. Upgrade hsuv.")
            file.seek(0)
            rows = pl.read_parquet(file)
    except (OSError, KeyError, ValueError, pl.exceptions.PolarsError) as error:
        raise FileError(f"{path} is damaged ({reason(error)}). Run {_how_to_import()} again.") from error
    return Table(country, instrument(source), rows)


def imported() -> list[Table]:
    return [load(country, source) for country in COUNTRIES for source in SOURCES if _path(country, source).is_file()]


def _listing(tables: list[Table]) -> pl.DataFrame:
    rows = [(t.country, t.source.id, METHOD, t.scale, str(_path(t.country, t.source.id))) for t in tables]
    return pl.DataFrame(rows, dict.fromkeys(("country", "source", "method", "scale", "path"), pl.String), orient="row")


def dsu_tables() -> pl.DataFrame:
    """The NICE DSU tables that have been imported, with the scale of each one's results."""
    return _listing(imported())


def import_dsu(file: Any) -> pl.DataFrame:
    """Check your copy of a NICE DSU table, and keep it in your data folder (`HSUV_HOME` overrides that).

    `file` is a path or a frame, with columns State, Age, Sex, UK, UKCopula and so on by country, or
    with Domain, X_age, X_male, X_U5 and Output. Returns what was imported.
    """
    from hsuv.files.reader import read

    data = frames.collect(file) if frames.is_frame(file) else read(file)
    try:
        tables = _tables(data)
    except DataError as error:
        raise DataError(f"This NICE DSU table is refused, and nothing was imported: {error}") from None
    try:
        (home() / "dsu").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot create {home() / 'dsu'}: {reason(error)}. Set HSUV_HOME to a folder.") from error
    for table in tables:
        with replacing(_path(table.country, table.source.id)) as temporary:
            table.rows.write_parquet(temporary, metadata={"hsuv_dsu_format_version": str(FORMAT_VERSION)})
    return _listing(tables)


def _tables(data: pl.DataFrame) -> list[Table]:
    columns = {fold(column.name): column for column in data}

    def text(name: str) -> pl.Series:
        cells = columns[name].cast(pl.String).str.strip_chars().str.to_lowercase()
        return cells.str.strip_suffix(".0").str.replace("–", "-")

    own_name = next((name for name in ("xu5", "xu3", "xu") if name in columns), "")
    pairs: dict[str | None, tuple[str, str]]
    if {"state", "age", "sex"} <= set(columns):
        keys = [text("state"), text("age"), text("sex")]
        pairs = {c: (fold(c), f"{fold(c)}copula") for c in COUNTRIES if {fold(c), f"{fold(c)}copula"} <= set(columns)}
    elif {"domain", "xage", "xmale", "output", own_name} <= set(columns):
        bands = text("xage").replace({str(number): band for number, band in enumerate(BANDS, start=1)})
        keys = [text("domain"), bands, text("xmale").replace({"0": "female", "1": "male"})]
        pairs = {None: (own_name, "output")}
    else:
        pairs = {}
    if not pairs:
        raise DataError(
            "it needs the columns State, Age, Sex and a pair such as UK and UKCopula, or else Domain, X_age, "
            f"X_male, X_U5 and Output. It has {listed(data.columns)}."
        )
    rows = pl.DataFrame(dict(zip(("state", "age_band", "sex"), keys, strict=True))).with_row_index("row")
    source = instrument(SOURCES[bool(rows["state"].str.contains("[45]").any())])
    ordered = _complete(rows, source)
    return [
        _table(country, source, ordered, *(columns[name].gather(ordered["row"]) for name in names))
        for country, names in pairs.items()
    ]


def _describe(row: pl.DataFrame) -> str:
    return "state {}, age {}, {}".format(*row.select("state", "age_band", "sex").row(0))


def _complete(rows: pl.DataFrame, source: Instrument) -> pl.DataFrame:
    """The rows in table order, once it is sure that each state, band and sex is there exactly once."""
    keys = ["state", "age_band", "sex"]
    every = pl.DataFrame({"age_band": BANDS}).join(pl.DataFrame({"sex": SEXES}), how="cross")
    every = every.join(source.states.select(pl.col("state").cast(pl.String)), how="cross").sort(
        "age_band", "sex", "state"
    )
    for fault, wrong in (
        (f"is no state of {source.name}, DSU age band and sex", rows.join(every, on=keys, how="anti")),
        ("appears more than once", rows.filter(pl.struct(keys).is_duplicated())),
        ("is absent", every.join(rows, on=keys, how="anti", maintain_order="left")),
    ):
        if len(wrong):
            raise DataError(f"{_describe(wrong)} {fault} ({len(wrong):,} such rows). Get a whole, unedited copy.")
    return every.join(rows, on=keys, maintain_order="left")


def _table(country: str | None, source: Instrument, ordered: pl.DataFrame, own: pl.Series, mapped: pl.Series) -> Table:
    rows = ordered.select("state", "age_band", "sex")
    for name, cells in (("source_utility", own), ("utility", mapped)):
        rows = rows.with_columns(decimal_numbers(pl.lit(cells), cells.dtype).alias(name))
        if len(wrong := rows.filter(~pl.col(name).is_between(-1.5, 1).fill_null(False))):
            raise DataError(f"column {quoted(cells.name)} has no utility for {_describe(wrong)}.")
    # The states' own values tell which country a table is for, and catch swapped or shifted columns.
    for candidate in [country] if country else COUNTRIES:
        base = shipped.shipped(COUNTRIES[candidate][SOURCES.index(source.id)])
        expected = pl.concat([base.utilities] * (len(BANDS) * len(SEXES)))
        if ((rows["source_utility"] - expected).abs() <= _SAME_SCALE).all():
            return Table(candidate, source, rows.cast({"state": pl.Int32}))
    expectation = base.id if country else "any value set that the DSU tables rest on"
    raise DataError(f"column {quoted(own.name)} does not hold the values of {expectation}.")
