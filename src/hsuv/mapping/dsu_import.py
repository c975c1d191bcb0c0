"""Checking a copy of the NICE DSU tables, and keeping each pair of value sets that it holds."""

from __future__ import annotations

from typing import Any

import polars as pl

from hsuv import frames
from hsuv.catalogue import shipped
from hsuv.errors import DataError, FileError, listed, quoted, warn
from hsuv.frames import decimal_numbers
from hsuv.instruments import Instrument, instrument
from hsuv.mapping import dsu_store
from hsuv.mapping.demographics import SEXES
from hsuv.mapping.dsu_editions import EARLIER, OF_2026, PAIRS, SOURCES, UK_2026, Pair
from hsuv.mapping.dsu_store import BANDS, Table
from hsuv.responses.names import fold
from hsuv.storage import reason

_SAME_SCALE = 0.005
_MAPPED = "copula"
# Both UK tables from 3L start from the same values. This is 11112 for a young man on the UK 2026 scale.
_UK_2026_OF_11112 = 0.9199178


def import_dsu(file: Any) -> pl.DataFrame:
    """Check your copy of a NICE DSU table, and keep it in your data folder (`HSUV_HOME` overrides that).

    `file` is a path or a frame, with columns State, Age, Sex, UK, UKCopula and so on by country, or
    with Domain, X_age, X_male, X_U5 and Output. Returns what was imported. A warning lists each pair that was
    skipped, with the reason. The edition of 2026 is kept beside an earlier one, and replaces none of it.
    """
    from hsuv.files.reader import read

    data = frames.collect(file) if frames.is_frame(file) else read(file)
    try:
        tables, skipped = _tables(data)
    except DataError as error:
        raise DataError(f"This NICE DSU table is refused, and nothing was imported: {error}") from None
    folder, before = dsu_store.home() / "dsu", {each.country: each for each in _alike(tables)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot create {folder}: {reason(error)}. Set HSUV_HOME to a folder.") from error
    for table in tables:
        table.save()
    if skipped:
        warn(f"Some pairs were skipped. {_reasons(skipped)}")
    if moved := [f"{name} is now {each.country}" for name, each in before.items() if each.country != name]:
        warn(f"A country's plain name means the earlier edition. Of the {OF_2026} tables, {', '.join(moved)}.")
    return dsu_store.listing(tables)


def _reasons(skipped: dict[str, str]) -> str:
    return " ".join(f"{quoted(name)}: {why.removesuffix('.')}." for name, why in skipped.items())


def _alike(tables: list[Table]) -> list[Table]:
    """The stored tables of 2026 that go by a name which these take."""
    keys, source = {each.pair.key for each in tables}, tables[0].source.id
    pairs = [pair for pair in PAIRS if pair.short in keys and pair.key not in keys]
    return [dsu_store.load(pair.key, source) for pair in pairs if dsu_store.path_of(pair.key, source).is_file()]


def _tables(data: pl.DataFrame) -> tuple[list[Table], dict[str, str]]:
    """The tables; and the pairs that were skipped, each with the reason."""
    columns = {fold(column.name): column for column in data}

    def text(name: str) -> pl.Series:
        cells = columns[name].cast(pl.String).str.strip_chars().str.to_lowercase()
        return cells.str.strip_suffix(".0").str.replace("–", "-")

    own_name = next((name for name in ("xu5", "xu3", "xu") if name in columns), "")
    stems = [name.removesuffix(_MAPPED) for name in columns if name.endswith(_MAPPED)]
    if {"state", "age", "sex"} <= set(columns) and stems:
        keys = [text("state"), text("age"), text("sex")]
    elif {"domain", "xage", "xmale", "output", own_name} <= set(columns):
        bands = text("xage").replace({str(number): band for number, band in enumerate(BANDS, start=1)})
        keys, stems = [text("domain"), bands, text("xmale").replace({"0": "female", "1": "male"})], []
    else:
        raise DataError(
            "it needs the columns State, Age, Sex and a pair such as UK and UKCopula, or else Domain, X_age, "
            f"X_male, X_U5 and Output. It has {listed(data.columns)}."
        )
    rows = pl.DataFrame(dict(zip(("state", "age_band", "sex"), keys, strict=True))).with_row_index("row")
    source = instrument(SOURCES[bool(rows["state"].str.contains("[45]").any())])
    ordered = _complete(rows, source)
    if not stems:
        return [_unnamed(source, _values(ordered, columns[own_name], columns["output"]), columns[own_name].name)], {}
    return _named(source, ordered, columns, stems)


def _named(
    source: Instrument, ordered: pl.DataFrame, columns: dict[str, pl.Series], stems: list[str]
) -> tuple[list[Table], dict[str, str]]:
    earlier, later = ({fold(p.column): p for p in PAIRS if p.edition == edition} for edition in (EARLIER, OF_2026))
    known = earlier | later if any(stem in later and stem not in earlier for stem in stems) else earlier
    tables, skipped = [], {}
    for stem in stems:
        mapped, pair = columns[stem + _MAPPED], known.get(stem)
        name = mapped.name[: -len(_MAPPED)].rstrip("_ .")
        if pair is None or stem not in columns:
            skipped[name] = f"it lacks the column {quoted(name)}" if pair else "hsuv knows no value sets for it"
            continue
        try:
            tables.append(_table(pair, source, _values(ordered, columns[stem], mapped), columns[stem].name))
        except DataError as error:
            if pair.edition == EARLIER:  # Every pair of that edition is known to be whole.
                raise
            skipped[name] = str(error)
    if not tables:
        raise DataError(_reasons(skipped))
    return tables, skipped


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


def _values(ordered: pl.DataFrame, own: pl.Series, mapped: pl.Series) -> pl.DataFrame:
    rows = ordered.select(pl.col("state").cast(pl.Int32), "age_band", "sex")
    for name, cells in (("source_utility", own), ("utility", mapped)):
        rows = rows.with_columns(decimal_numbers(pl.lit(cells.gather(ordered["row"])), cells.dtype).alias(name))
        if not rows[name].count():
            raise DataError(f"column {quoted(cells.name)} is empty.")
        if len(wrong := rows.filter(~pl.col(name).is_between(-1.5, 1).fill_null(False))):
            raise DataError(f"column {quoted(cells.name)} has no utility for {_describe(wrong)}.")
    return rows


def _holds(rows: pl.DataFrame, id: str | None) -> bool:
    """The states' own values tell which value set a table is for, and catch swapped or shifted columns."""
    if id is None:
        return False
    expected = pl.concat([shipped.shipped(id).utilities] * (len(BANDS) * len(SEXES)))
    return bool(((rows["source_utility"] - expected).abs() <= _SAME_SCALE).all())


def _table(pair: Pair, source: Instrument, rows: pl.DataFrame, column: str) -> Table:
    expected = pair.set_of(source.id)
    candidates = [expected]
    if pair.key == f"{pair.short}-{OF_2026}":  # Where a country has several sets, the file says which.
        candidates += [id for id in shipped.paths() if id.startswith(f"{source.id}-{pair.short}-")]
    found = next((id for id in candidates if _holds(rows, id)), None)
    if found is None and expected is not None:
        raise DataError(f"column {quoted(column)} does not hold the values of {expected}.")
    if found is None and (rows.group_by("state").agg(pl.col("source_utility").n_unique())["source_utility"] > 1).any():
        raise DataError(f"column {quoted(column)} differs by age or sex, as no value set does.")
    return Table(pair, source, rows, pair.edition, found)


def _unnamed(source: Instrument, rows: pl.DataFrame, column: str) -> Table:
    telling = rows.filter(state=11112, age_band=BANDS[0], sex="male")["utility"].item()
    first = [UK_2026] * (source.id == SOURCES[0] and abs(telling - _UK_2026_OF_11112) < 0.001)
    for pair in (*first, *PAIRS):
        if _holds(rows, id := pair.set_of(source.id)):
            return Table(pair, source, rows, pair.edition, id)
    raise DataError(f"column {quoted(column)} does not hold the values of any value set that the DSU tables rest on.")
