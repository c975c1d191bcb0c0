"""A user's value set given as a table of states and values."""

from __future__ import annotations

import polars as pl

from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import ValueSetError, listed, option, quoted
from hsuv.frames import decimal_numbers, plain
from hsuv.instruments import Instrument, instruments

_STATE_NAMES = ("state", "profile", "health_state", "health state")
_VALUE_NAMES = ("utility", "value", "index", "tariff")


def _named(table: pl.DataFrame, names: tuple[str, ...]) -> list[pl.Series]:
    return [column for column in table if column.name.strip().lower() in names]


def _states(table: pl.DataFrame, stated: Instrument | None) -> tuple[pl.Series, list[str], Instrument | None]:
    """Each row's profile as text, the columns that it came from, and the instrument if their names settle it."""
    if found := _named(table, _STATE_NAMES):
        columns = found[:1]
    else:
        for candidate in [stated] if stated else instruments().values():
            columns = [column for name in candidate.dimensions for column in _named(table, (name,))[:1]]
            if len(columns) == len(candidate.dimensions):
                stated = stated or (None if candidate.other_version else candidate)
                break
        else:
            raise ValueSetError(
                f'it needs a column "state", or a column of levels per dimension. It has {listed(table.columns)}.'
            )
    texts = [column.cast(pl.String).str.strip_chars().str.strip_suffix(".0") for column in columns]
    return pl.select(pl.concat_str(texts, separator="")).to_series(), [column.name for column in columns], stated


def _values(table: pl.DataFrame, used: list[str]) -> pl.Series:
    found = _named(table, _VALUE_NAMES) or [column for column in table if column.name not in used]
    if len(found) != 1:
        raise ValueSetError(f'it needs one column of values, named "utility". It has {listed(table.columns)}.')
    return found[0]


def _instrument_of(states: pl.Series) -> Instrument:
    known, digits = instruments(), states.str.len_chars().median()
    fitting = [each for each in known.values() if len(each.levels) == digits and each.is_listed]
    if len(fitting) == 1:
        return fitting[0]
    if len(exact := [each.id for each in fitting if each.size == len(states) and not each.other_version]) > 1:
        raise ValueSetError(f"its states fit {listed(exact)} alike. Say which with {option('instrument')}.")
    # One mistyped state must not turn a 3L table into an incomplete 5L one.
    return known["eq5d-5l" if states.str.contains("[45]").sum() > len(states) / 10 else "eq5d-3l"]


def from_table(table: pl.DataFrame, id: str, instrument: Instrument | None, path: str | None) -> ValueSet:
    try:
        return _from_table(table, id, instrument, path)
    except ValueSetError as error:
        raise ValueSetError(f"The value set table {quoted(path or id, 500)} is refused: {error}") from None


def _from_table(table: pl.DataFrame, id: str, instrument: Instrument | None, path: str | None) -> ValueSet:
    if table.is_empty():
        raise ValueSetError("it has no rows.")
    states, used, instrument = _states(table, instrument)
    cells = _values(table, used)
    # Some authors' tables value being unconscious in a row of its own.
    marks = [plain(column).str.to_lowercase() == "unconscious" for column in table if column.dtype == pl.String]
    rows = pl.DataFrame({"state": states, "cell": cells}).with_columns(
        utility=decimal_numbers(pl.col("cell"), cells.dtype),
        unconscious=pl.any_horizontal(False, *marks).fill_null(False),
    )
    unconscious = rows.filter("unconscious")["utility"].first()
    rows = rows.with_row_index("row", offset=1).filter(~pl.col("unconscious"))
    instrument = instrument or _instrument_of(rows["state"])
    rows = rows.with_columns(pl.col("state").str.zfill(len(instrument.levels) * (instrument.first_level == 0)))
    every = instrument.states.select(pl.col("state").cast(pl.String))
    known = pl.col("state").is_in(every["state"].implode()).fill_null(False)
    faults = {
        f"is not a state of {instrument.name}. Correct it, or set {option('instrument')}": ~known,
        "appears more than once. Keep one row for it": ~pl.col("state").is_first_distinct(),
        "has no finite number for a value. Give it one": ~pl.col("utility").is_finite().fill_null(False),
    }
    for fault, applies in faults.items():
        if len(wrong := rows.filter(applies)):
            raise ValueSetError(f"state {quoted(wrong['state'][0] or '')} in row {wrong['row'][0]} {fault}.")
    ordered = every.join(rows, on="state", how="left", maintain_order="left")
    if len(absent := ordered.filter(pl.col("utility").is_null())["state"]):
        raise ValueSetError(
            f"it lacks {len(absent):,} of the {instrument.size:,} {instrument.name} states: "
            f"{listed(absent, 5)}. Every state needs a value."
        )
    return ValueSet(
        id=id,
        instrument=instrument,
        path=path,
        unconscious=unconscious if isinstance(unconscious, float) else None,
        compute=ordered["utility"].clone,
    )
