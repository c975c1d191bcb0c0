"""Tables whose folders also hold old and deleted rows: Delta Lake, Iceberg and Hudi."""

from __future__ import annotations

import re
from pathlib import Path

import polars as pl

from hsuv.errors import optional, quoted
from hsuv.files.source import Source, of_scan, refusal
from hsuv.storage import reason

_DELTA = "Delta Lake"
_EXPORT = "Export its current rows to Parquet, and name that."


def kind_of(folder: Path) -> str | None:
    if (folder / "_delta_log").is_dir():
        return _DELTA
    if (folder / ".hoodie").is_dir():
        return "Hudi"
    return "Iceberg" if any((folder / "metadata").glob("*.metadata.json*")) else None


def open_table(name: str, folder: Path) -> Source | None:
    """The table's current rows; None for a plain folder."""
    for outer in folder.resolve().parents:
        if kind := kind_of(outer):
            raise refusal(
                name,
                f"it is part of the {kind} table {quoted(outer, 500)}, and may hold deleted rows. Name that folder.",
            )
    if (kind := kind_of(folder)) is None:
        return None
    if kind != _DELTA:
        raise refusal(name, f"it is an Apache {kind} table, whose files may hold old and deleted rows. {_EXPORT}")
    deltalake = optional("deltalake", "delta")
    try:
        table = deltalake.DeltaTable(folder)
        # A shallow clone's log names files elsewhere, and hsuv makes no network call.
        logged = pl.DataFrame(table.get_add_actions())["path"].to_list()
        if any(re.match(r"(?!file:)[A-Za-z][\w+.-]+:/", path) for path in logged):
            raise refusal(name, f"its rows are kept on another machine, and hsuv reads local files only. {_EXPORT}")
        rows = pl.scan_delta(table)
    except (deltalake.exceptions.DeltaError, OSError) as error:
        raise refusal(name, f"this Delta Lake table cannot be read ({reason(error)}). {_EXPORT}") from error
    source = of_scan(name, _DELTA, lambda: rows)
    source.notes["table"] = f"Read version {table.version()} of the Delta Lake table, which is its current one."
    return source
