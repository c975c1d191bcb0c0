"""`hsuv sql` and `hsuv export`."""

from __future__ import annotations

import sys
from argparse import Namespace

import hsuv
from hsuv.cli import options as flags
from hsuv.cli.display import say
from hsuv.storage import replacing


def add(command: flags.Command) -> None:
    script = command("sql", "Print a script that installs the tables and functions in a database, with no Python.")
    script.add_argument("--dialect", choices=("duckdb", "postgres"), default="duckdb")
    script.add_argument("--schema", help="for PostgreSQL (default: hsuv)")
    script.add_argument("--temporary", action="store_true", help="for DuckDB: leave the database file unchanged")
    flags.add_output(script, "default: standard output")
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


def sql(options: Namespace) -> None:
    flags.protect(options, *(options.value_sets or ()))
    script = hsuv.sql(
        options.value_sets, dialect=options.dialect, schema=options.schema, dsu=options.dsu, temporary=options.temporary
    )
    if options.output in (None, "-"):
        sys.stdout.write(script)
    else:
        with replacing(options.output) as temporary:
            temporary.write_text(script, encoding="utf-8")
    _mention_dsu(options)


def export(options: Namespace) -> None:
    written = hsuv.export(options.path, options.value_sets, format=options.format, dsu=options.dsu)
    for path in written:
        say(f"Wrote {path}")
    if len(written) == 1:
        _mention_dsu(options)
