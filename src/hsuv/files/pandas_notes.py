"""What pandas keeps in a Parquet or Arrow file's metadata alone."""

from __future__ import annotations

import json
from contextlib import suppress

import polars as pl


def with_index(rows: pl.LazyFrame, notes: str | bytes | None) -> pl.LazyFrame:
    """A named index of evenly spaced numbers, such as ids 101 to 200, is stored as its start and its step."""
    with suppress(ValueError, KeyError, TypeError):  # Notes of another shape hold no index.
        for index in json.loads(notes or "")["index_columns"]:
            if isinstance(index, dict) and index["name"] and str(index["name"]) not in rows.collect_schema():
                name, ids = str(index["name"]), range(index["start"], index["stop"], index["step"])
                if len(ids) == rows.select(pl.len()).collect().item():
                    places = pl.selectors.by_name(name).cast(pl.Int64)
                    return rows.with_row_index(name).with_columns(places * ids.step + ids.start)
    return rows
