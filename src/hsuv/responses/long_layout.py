"""Recognising long data, a row per dimension, and which of their columns play which part."""

from __future__ import annotations

import polars as pl

from hsuv.errors import ColumnError, option, phrase, quoted
from hsuv.frames import as_text, of_columns, plain
from hsuv.instruments import Instrument
from hsuv.responses import decode, trials
from hsuv.responses.columns import complete_sets
from hsuv.responses.evidence import Evidence
from hsuv.responses.names import fold

# The usual names, the likeliest first: CDISC's, OMOP's and FHIR's among them.
_ITEMS = "qstestcd paramcd item itemid itemcode linkid question questionid dimension variable observationsourcevalue"
_VALUES = "qsstresn aval valueasnumber value answer response level result score qsstresc avalc qsorres display"
_MOST_COLUMNS, _MOST_ITEMS = 100, 1000
# A key must leave a questionnaire's rows together: nearly this share of its items.
_TOGETHER = 0.9


def advice(data: Evidence, instrument: Instrument) -> str | None:
    sample = data.sample(data) if len(data) <= _MOST_COLUMNS else None
    if sample is None or (found := _item(sample, instrument)) is None:
        return None
    item, codes = found
    rows = sample.filter(as_text(plain(sample[item])).is_in(codes))
    named = _ranked(rows, _VALUES)
    values = [
        name for name in named or rows.columns if name != item and trials.fit(rows, [name], instrument, data.coding)
    ]
    value = values[0] if values and (named or len(values) == 1) else None
    keys = _keys(rows, item, [name for name in rows.columns if name not in (item, value, *named[1:])], instrument)
    parts = [option("keys", keys or ["..."]), option("item", item), option("value", value or "...")]
    call = phrase(
        python=f"first call hsuv.from_long(data, {', '.join(parts)})",
        cli=f"pass `hsuv score` the flags {' '.join(parts)}",
        r=f"first call hsuv_from_long(data, {', '.join(parts)})",
    )
    return f"These look like long data, with a row for each item in {quoted(item)}. If so, {call}"


def _ranked(rows: pl.DataFrame, usual: str) -> list[str]:
    return [name for word in usual.split() for name in rows.columns if fold(name) == word]


def _item(sample: pl.DataFrame, instrument: Instrument) -> tuple[str, list[str]] | None:
    """The column of items and its codes: those that name the dimensions, or else all in a column of a usual name."""
    usual, unnamed = _ranked(sample, _ITEMS), None
    for name in dict.fromkeys([*usual, *sample.columns]):
        if name not in usual and sample[name].dtype not in (pl.String, pl.Categorical, pl.Enum):
            continue
        codes = as_text(plain(sample[name])).drop_nulls().unique(maintain_order=True).to_list()
        if not len(instrument.dimensions) <= len(codes) <= _MOST_ITEMS:
            continue
        try:
            if found := complete_sets(codes, instrument):
                return name, list(found[0].columns)
        except ColumnError:  # Two codes for one dimension: the user must say which.
            pass
        if name in usual and _ranked(sample, _VALUES):
            unnamed = unnamed or (name, codes)
    return unnamed


def _keys(rows: pl.DataFrame, item: str, candidates: list[str], instrument: Instrument) -> list[str]:
    """Every column that does not split a questionnaire, if together they tell each one from the others."""
    rows = of_columns(rows[name] for name in (item, *candidates))

    def items_per_key(keys: list[str]) -> pl.DataFrame:
        return rows.group_by(decode.column(name).alias(str(n)) for n, name in enumerate(keys)).agg(
            items=decode.column(item).n_unique(), rows=pl.len()
        )

    keys: list[str] = []
    for name in candidates:
        least = _TOGETHER * (len(instrument.dimensions) - 1)
        if rows[name].count() and items_per_key([*keys, name]).select(pl.col("items").mean() >= least).item():
            keys.append(name)
    is_enough = keys and items_per_key(keys).select((pl.col("rows") == pl.col("items")).mean() >= _TOGETHER).item()
    return keys if is_enough else []
