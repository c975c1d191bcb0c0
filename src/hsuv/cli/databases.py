"""`hsuv sql` and `hsuv export`."""

from __future__ import annotations

import sys
from argparse import Namespace

import hsuv
from hsuv.cli import options as flags
from hsuv.cli.display import say
from hsuv.errors import UsageError
from hsuv.storage import replacing


def add(command: flags.Command) -> None:
    script = command("sql", "Print a script that installs the tables and functions in a database, with no Python.")
    script.add_argument(
        "--dialect",
        default="duckdb",
        help="duckdb (the default) or postgres; or, for plain tables: standard, sqlite, mariadb, "
        "mysql, spark, databricks, sqlserver, oracle, snowflake or bigquery",
    )
    script.add_argument("--schema", help="for PostgreSQL (default: hsuv)")
    script.add_argument("--temporary", action="store_true", help="for DuckDB: leave the database file unchanged")
    flags.add_output(script, "default: standard output")
    group = script.add_argument_group("in place of a script")
    group.add_argument(
        "--expression", action="store_true", help="print one value set or mapping as an expression for a SELECT"
    )
    group.add_argument("--columns", metavar="A,B,C,D,E", help="the level columns in order, or one of profiles")
    group.add_argument("--first-level", type=int, choices=(0, 1), help="if not the instrument's own")
    group.add_argument("--as-text", action="store_true", help="the columns hold digits as text")
    group.add_argument("--table", metavar="ALIAS", help="to put before each column")
    group.add_argument("--cap", action="store_true", help="make a mapping's results above 1 into 1")
    script.set_defaults(run=sql)

    files = command("export", "Write a DuckDB database with the tables and macros, or a folder with the tables.")
    files.add_argument("path", metavar="FILE.duckdb|DIR")
    files.add_argument("--format", choices=("parquet", "csv"), help="of a folder's files (default: parquet)")
    files.set_defaults(run=export)

    for parser in (script, files):
        flags.add_value_sets(parser, "only this value set, and its crosswalk; repeat for several (default: all)")
        parser.add_argument("--no-dsu", action="store_false", dest="dsu", help="leave out imported NICE DSU tables")


def _mention_dsu(options: Namespace) -> None:
    if options.dsu and len(hsuv.dsu_tables()):
        say("This holds your copy of the NICE DSU tables. To pass it on without them, add --no-dsu.")


def _expression(options: Namespace) -> str:
    if len(options.value_sets or ()) != 1 or options.schema or options.temporary:
        raise UsageError("--expression needs one value set in -v, and takes neither --schema nor --temporary.")
    reading = {name: getattr(options, name) for name in ("dialect", "first_level", "as_text", "table", "cap")}
    return hsuv.sql_expression(options.value_sets[0], columns=flags.columns(options.columns), **reading) + "\n"


def _script(options: Namespace) -> str:
    if options.columns or options.first_level is not None or options.as_text or options.table or options.cap:
        raise UsageError("--columns, --first-level, --as-text, --table and --cap are for --expression. Add that.")
    return hsuv.sql(
        options.value_sets, dialect=options.dialect, schema=options.schema, dsu=options.dsu, temporary=options.temporary
    )


def sql(options: Namespace) -> None:
    flags.protect(options, *(options.value_sets or ()))
    script = _expression(options) if options.expression else _script(options)
    if options.output in (None, "-"):
        sys.stdout.buffer.write(script.encode())
    else:
        with replacing(options.output) as temporary:
            temporary.write_bytes(script.encode())
    if options.dialect in ("duckdb", "postgres") and not options.expression:
        _mention_dsu(options)


def export(options: Namespace) -> None:
    written = hsuv.export(options.path, options.value_sets, format=options.format, dsu=options.dsu)
    for path in written:
        say(f"Wrote {path}")
    if len(written) == 1:
        _mention_dsu(options)
