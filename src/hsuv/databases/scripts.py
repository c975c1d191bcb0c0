"""Scripts that install hsuv's tables and functions in DuckDB and PostgreSQL, and its views in Spark."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import polars as pl

import hsuv
from hsuv.databases import macros, mappings, postgres
from hsuv.databases.contents import FORMAT_VERSION, Contents
from hsuv.databases.templates import sql_files
from hsuv.engines import duckdb as duckdb_engine
from hsuv.errors import UsageError, ValueSetError, option
from hsuv.instruments import Instrument, families

_CODE = ("derived", "cells", "scoring", "profiles", "families", "check", "transfer", "dsu", "qalys")
_PUBLIC = ("code", "utility", "map_dsu", "map_dsu_mean", "us_to_uk", "transfer", "check", "qalys")


def _header(how: str) -> str:
    return (
        f"-- hsuv {hsuv.__version__}, SQL format {FORMAT_VERSION}. Run it with: {how}\n"
        "-- It creates or upgrades objects whose names start with hsuv_, and touches nothing else.\n"
    )


def _values(rows: pl.DataFrame, text: Callable[[str], str], numbers: Callable[[pl.Series], str]) -> str:
    def value(cell: object) -> str:
        if isinstance(cell, list):
            return numbers(pl.Series(cell))
        return text(cell) if isinstance(cell, str) else "NULL" if cell is None else str(cell)

    body = ",\n".join(f"({', '.join(map(value, row))})" for row in rows.iter_rows())
    return f"({', '.join(rows.columns)}) VALUES\n{body};\n"


def _making_room(table: str, rows: pl.DataFrame) -> str:
    """In DuckDB, new rows replace those with the same first cell."""
    if table == "hsuv_version":
        return "DELETE FROM hsuv_version;\n"
    key = rows.to_series().unique(maintain_order=True)
    return f"DELETE FROM {table} WHERE {key.name} IN ({', '.join(map(duckdb_engine.literal, key))});\n"


def _own(contents: Contents, dialect: str) -> tuple[Instrument, ...]:
    """The user's instruments, whose functions must take no name of hsuv's."""
    for each in contents.own_instruments:
        if each.family.startswith("map_") or re.search(
            rf"\bhsuv_{each.family}(_at|_row_\d+)?\b", sql_files(dialect, "tables", *_CODE)
        ):
            raise ValueSetError(f"hsuv has its own hsuv_{each.family} in SQL. Give the [instrument] another id.")
    return contents.own_instruments


def _temporary(script: str) -> str:
    script = re.sub(r"(?m)^(CREATE(?: OR REPLACE)?) ", r"\1 TEMP ", script)
    return re.sub(r"(?m)^(UPDATE|DELETE FROM|INSERT INTO) ", r"\1 temp.main.", script)


def _start(own: tuple[Instrument, ...], *, temporary: bool) -> str:
    return sql_files("duckdb", "tables", *["installed"] * temporary, "earlier", own=own)


def _macros(contents: Contents, own: tuple[Instrument, ...], *, temporary: bool) -> str:
    code, kinds = sql_files("duckdb", *_CODE, own=own), contents.kinds()
    for blank, words in (("'<ids>'", kinds), ("'<kinds>'", kinds.values())):
        code = code.replace(blank, duckdb_engine.literal(" ".join(words)))
    script = "\n".join([code, *map(mappings.in_duckdb, contents.mappings)])
    public = [f"hsuv_{name}" for name in (*_PUBLIC, *(each.family for each in (*families(), *own)))]
    public += [each.sql_name for each in contents.mappings]
    return macros.in_export_order(script, public) + ("" if temporary else macros.obsolete(script, public))


def duckdb_script(contents: Contents, *, temporary: bool) -> str:
    own = _own(contents, "duckdb")
    inserts = [
        f"{_making_room(name, rows)}INSERT INTO {name} {_values(rows, duckdb_engine.literal, duckdb_engine.doubles)}"
        for name, rows in contents.tables().items()
    ]
    body = "\n".join([_start(own, temporary=temporary), *inserts, _macros(contents, own, temporary=temporary)])
    return _header("duckdb my.duckdb < hsuv.sql") + (
        _temporary(body) if temporary else f"\nBEGIN;\n\n{body}\nCOMMIT;\n"
    )


def install_in_duckdb(connection: Any, contents: Contents, *, temporary: bool) -> None:
    """What the script does, with the rows handed over as Arrow tables."""

    def run(script: str) -> None:
        connection.execute(_temporary(script) if temporary else script)

    own, tables = _own(contents, "duckdb"), contents.tables()
    run(_start(own, temporary=temporary))
    for table, rows in tables.items():
        connection.register("hsuv_incoming", rows.to_arrow())
        try:
            run(f"{_making_room(table, rows)}INSERT INTO {table} BY NAME FROM hsuv_incoming;")
        finally:
            connection.unregister("hsuv_incoming")
    run(_macros(contents, own, temporary=temporary))


def postgres_script(contents: Contents, schema: str) -> str:
    if (
        not isinstance(schema, str)
        or not 0 < len(schema.encode()) <= 63
        or schema == "$user"
        or schema.startswith("pg_")
    ):
        raise UsageError(f"{option('schema')} must be a name of 1 to 63 bytes, and not $user or pg_*.")
    own = _own(contents, "postgres")
    inserts = [
        f"INSERT INTO {name}_new {_values(rows, postgres.in_any_encoding, postgres.doubles)}"
        for name, rows in contents.tables().items()
    ]
    return "\n".join(
        [
            _header("psql -v ON_ERROR_STOP=1 -f hsuv.sql"),
            "BEGIN;",
            "SET LOCAL client_encoding = 'UTF8';",
            "SET LOCAL client_min_messages = warning;",
            f"SET LOCAL hsuv.schema = {postgres.literal(schema)};\n",
            sql_files("postgres", "tables", own=own),
            *inserts,
            sql_files("postgres", "storing", *_CODE, own=own),
            *map(mappings.in_postgres, contents.mappings),
            sql_files("postgres", "finishing", "privileges", own=own),
            "COMMIT;\n",
        ]
    )


def install_in_spark(session: Any, contents: Contents) -> None:
    for name, rows in contents.tables().items():
        if name in ("hsuv_version", "hsuv_mappings"):
            continue
        frame = session.createDataFrame(rows.to_arrow(compat_level=pl.CompatLevel.oldest()))
        if session.catalog.tableExists(name) and session.catalog.getTable(name).isTemporary:
            # Keep the user's own sets from an earlier call.
            earlier = session.table(name)
            frame = frame.unionByName(earlier.filter(~earlier[rows.columns[0]].isin(rows.to_series().to_list())))
        frame.createOrReplaceTempView(name)
    session.sql(sql_files("spark", "utilities"))
