"""A table in a DuckDB file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import polars as pl

from hsuv import frames
from hsuv.errors import quoted
from hsuv.files.source import ReadOptions, Source, choose, reading
from hsuv.frames import relations
from hsuv.responses.columns import response_columns


def open_duckdb(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    import duckdb

    with reading(name, "DuckDB", duckdb.Error):
        # A view in the file could name a web address, and hsuv makes no network call.
        closed = {"enable_external_access": False, "autoinstall_known_extensions": False}
        connection = stack.enter_context(duckdb.connect(str(path), read_only=True, config=dict(closed)))
        found = connection.sql(
            "SELECT table_schema, table_name, list(column_name ORDER BY ordinal_position) "
            "FROM information_schema.columns WHERE table_catalog = current_database() GROUP BY ALL ORDER BY ALL"
        ).fetchall()
        tables = {table if schema == "main" else f"{schema}.{table}": (schema, table, c) for schema, table, c in found}
        likely = [key for key, (_, _, columns) in tables.items() if response_columns(columns) and key[:5] != "hsuv_"]
        chosen = choose(name, "table", options.table, list(tables), likely)
        relation = connection.sql("FROM " + ".".join(map(frames.identifier, tables[chosen][:2])))
        rows = relations.Reader(relation, {column: place for place, column in enumerate(relation.columns)})
        schema = rows.schema

    def batches() -> Iterator[pl.DataFrame]:
        with reading(name, "DuckDB", duckdb.Error):
            yield from rows.batches(frames.BATCH_ROWS)

    return Source(name, schema, batches, notes={"table": f"Read the table {quoted(chosen)}."})
