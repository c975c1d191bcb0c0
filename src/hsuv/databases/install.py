"""`register`, `sql` and `export`: putting the value sets where the data live."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

import polars as pl

from hsuv.catalogue.resolve import ValueSetLike
from hsuv.databases import plain_tables, scripts
from hsuv.databases.contents import Contents
from hsuv.databases.dialects import Dialect
from hsuv.errors import FileError, UsageError, one_of, option, quoted, unused
from hsuv.storage import reason, replacing

_DATABASE_SUFFIXES = (".duckdb", ".ddb", ".db")
_FOLDER_FORMAT = 1
_STORAGE = "v1.3.0"  # so that DuckDB 1.x opens an export. Earlier ones store a lambda in a form that 2.0 deprecates.


def register(connection: Any, value_sets: ValueSetLike = None) -> Any:
    """Give a DuckDB connection the hsuv macros and tables, or a Spark session the lookup views.

    Every shipped set is there, with its crosswalk, and any set that is installed in the database;
    `value_sets` adds more. The objects are temporary,
    so the database file is not changed and may be read-only. A DuckDB cursor is a
    connection of its own, and needs its own call. Returns the connection.

    >>> import duckdb
    >>> register(duckdb.connect()).sql("SELECT hsuv_utility('eq5d-3l-uk-1997', 11112)").fetchall()
    [(0.848,)]
    """
    duckdb = sys.modules.get("duckdb")
    is_spark = hasattr(connection, "createDataFrame")
    if not is_spark and not (duckdb and (connection is duckdb or isinstance(connection, duckdb.DuckDBPyConnection))):
        raise UsageError(f"register takes a DuckDB connection or a Spark session, not {type(connection).__name__}.")
    contents = Contents.of(value_sets, with_shipped=True, dsu=not is_spark)
    if is_spark:
        contents.require_no_mapping("Spark's views")
        scripts.install_in_spark(connection, contents)
    else:
        scripts.install_in_duckdb(connection, contents, temporary=True)
    return connection


def sql(
    value_sets: ValueSetLike = None,
    *,
    dialect: str = "duckdb",
    schema: str | None = None,
    dsu: bool = True,
    temporary: bool = False,
) -> str:
    """One script that installs the tables and functions in DuckDB or PostgreSQL, with no Python.

    dialect: "duckdb" or "postgres". Any other of `sql_expression`, such as "standard", gives plain
        tables with a column per level, and no functions.
    value_sets: the sets to install, each with its crosswalk. By default, all that ship. Mappings of your
        own go here too; those that ship are always installed.
    schema: where PostgreSQL gets them; "hsuv" by default.
    dsu: include the NICE DSU tables that you have imported.
    temporary: in DuckDB, make objects that end with the connection and leave its file unchanged.

    >>> "hsuv_eq5d" in sql("eq5d-5l-uk-2026", dialect="postgres")
    True
    """
    if Dialect(dialect).name not in ("duckdb", "postgres"):
        if schema is not None or temporary:
            raise UsageError(f"{option('schema')} and {option('temporary')} are not for plain tables. Leave them out.")
        plain = Contents.of(value_sets, with_shipped=False, dsu=False)
        plain.require_no_mapping("plain tables")
        return plain_tables.script(plain.sets, Dialect(dialect), are_chosen=value_sets is not None)
    contents = Contents.of(value_sets, with_shipped=False, dsu=dsu)
    if dialect == "postgres":
        if temporary:
            raise UsageError(f"{option('temporary')} is for DuckDB. In PostgreSQL, install into a schema.")
        return scripts.postgres_script(contents, "hsuv" if schema is None else schema)
    if schema is not None:
        raise UsageError(f"{option('schema')} is for PostgreSQL. In DuckDB, run USE before the script.")
    return scripts.duckdb_script(contents, temporary=temporary)


def export(
    path: str | os.PathLike[str], value_sets: ValueSetLike = None, *, format: str | None = None, dsu: bool = True
) -> list[str]:
    """Write a DuckDB database with the tables and macros, or a folder with the tables alone.

    A path that ends in .duckdb gives the database; any other is a folder, whose files are in
    `format`, "parquet" (the default) or "csv". The other options are those of `sql`, but only a
    database holds the NICE DSU tables. Returns the files written.
    """
    ending = "parquet" if format is None else format
    one_of("format", ending, ("parquet", "csv"))
    target = Path(path).expanduser()
    is_database = target.suffix.lower() in _DATABASE_SUFFIXES
    contents = Contents.of(value_sets, with_shipped=False, dsu=dsu and is_database)
    if is_database:
        unused("on a database, only on a folder's files", format=format is not None)
        _export_database(target, contents)
        return [str(target)]
    contents.require_no_mapping("a folder")
    from hsuv import __version__
    from hsuv.files.writer import write

    if target.suffix.lower() in (".csv", ".parquet", ".sql"):
        raise UsageError(f"{quoted(path)} looks like a file. Name a folder, or a database that ends in .duckdb.")
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot create the folder {quoted(path, 500)}: {reason(error)}.") from error
    tables = {
        "hsuv_utilities": contents.utilities(are_chosen=value_sets is not None),
        "hsuv_value_sets": contents.catalogue().lazy(),
        "hsuv_version": pl.LazyFrame({"format_version": [_FOLDER_FORMAT], "hsuv_version": [__version__]}),
    }
    for name, table in tables.items():
        write(table, target / f"{name}.{ending}")
    return [str(target / f"{name}.{ending}") for name in tables]


def _export_database(target: Path, contents: Contents) -> None:
    import duckdb

    try:
        if target.exists():
            _require_own(target)
        with replacing(target) as temporary:
            temporary.unlink()
            with duckdb.connect(
                str(temporary.absolute()), config={"storage_compatibility_version": _STORAGE}
            ) as connection:
                scripts.install_in_duckdb(connection, contents, temporary=False)
    except duckdb.Error as error:
        raise FileError(f"Cannot write {quoted(target, 500)}: {reason(error)}. Nothing was changed.") from error


def _require_own(target: Path) -> None:
    """Only an earlier export is replaced, never a database that holds anything of the user's."""
    import duckdb

    with duckdb.connect(str(target.absolute()), read_only=True) as connection:
        names = connection.sql(
            "SELECT table_name FROM duckdb_tables() UNION ALL SELECT view_name FROM duckdb_views() WHERE NOT internal "
            "UNION ALL SELECT function_name FROM duckdb_functions() WHERE NOT internal "
            "UNION ALL SELECT sequence_name FROM duckdb_sequences()"
        ).fetchall()
    if foreign := [name for (name,) in names if not name.startswith("hsuv_")]:
        raise FileError(
            f"{quoted(target, 500)} holds {quoted(foreign[0])}, which is not hsuv's, so it was left alone. "
            "Export to a new file, or run the script of `hsuv sql` in this one."
        )
