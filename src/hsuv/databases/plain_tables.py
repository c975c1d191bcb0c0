"""A script of plain tables, for engines in which hsuv has no functions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

import hsuv
from hsuv.catalogue.mappings.formula import double as number
from hsuv.catalogue.valueset import ValueSet
from hsuv.databases.dialects import Dialect
from hsuv.errors import UsageError, listed, phrase

FORMAT_VERSION = 1
_BATCH = 500  # rows in a statement. SQL Server takes 1,000.
_MOST_UNASKED = 20_000  # states of a set that was not named
_ABOUT = ("id", "instrument", "description", "citation")


def script(sets: Sequence[ValueSet], dialect: Dialect, *, are_chosen: bool) -> str:
    if are_chosen and (endless := [each.id for each in sets if not each.instrument.is_listed]):
        other = phrase(python="sql_expression()", cli="`hsuv sql --expression`", r="hsuv_sql_expression()")
        raise UsageError(f"{listed(endless)} has too many states for a table. Use {other}.")
    sets = [each for each in sets if are_chosen or each.instrument.size <= _MOST_UNASKED]
    families: dict[str, list[ValueSet]] = {}
    for each in sets:
        families.setdefault(each.instrument.family, []).append(each)
    text = {size: dialect.type(f"VARCHAR({size})") for size in (200, 2000)}
    about = [[dialect.literal(str(getattr(each, name) or "")[:2000]) for name in _ABOUT] for each in sets]
    lines = [
        f"-- hsuv {hsuv.__version__}, plain tables, format {FORMAT_VERSION}, in UTF-8. It replaces its tables.",
        *_example(sets[0], dialect),
        *_table(
            "hsuv_sets",
            {name: text[200 if n < 2 else 2000] for n, name in enumerate(_ABOUT)}
            | {"format_version": dialect.type("SMALLINT")},
            1,
            [", ".join([*row, str(FORMAT_VERSION)]) for row in about],
            dialect,
        ),
    ]
    for family, members in families.items():
        levels = dict.fromkeys(members[0].instrument.dimensions, dialect.type("SMALLINT"))
        columns = {"value_set": text[200], **levels, "utility": dialect.type("DOUBLE")}
        rows = [row for each in members for row in _rows(each, dialect)]
        lines += _table(_name(family), columns, len(columns) - 1, rows, dialect)
    if dialect.name == "oracle":
        lines.append("COMMIT;")
    return "\n".join(lines) + "\n"


def _name(family: str) -> str:
    return f"hsuv_{family}_states"


def _example(chosen: ValueSet, dialect: Dialect) -> Iterator[str]:
    levels = " AND ".join(f"u.{name} = r.{name}" for name in map(dialect.identifier, chosen.instrument.dimensions))
    yield "-- Join on each level. A key such as 10000 * mo + ... would score 1, 1, 1, 2, -9 as full health."
    yield "-- The levels must be numbers: an engine may read the text '2x' or '1.6' as 2."
    yield "--   SELECT r.*, u.utility FROM responses r"
    id = dialect.literal(" ".join(chosen.id.split()))
    yield f"--   LEFT JOIN {_name(chosen.instrument.family)} u ON u.value_set = {id}"
    yield f"--   AND {levels}"


def _rows(chosen: ValueSet, dialect: Dialect) -> list[str]:
    values = chosen.utilities.unique()
    utility = pl.col("utility").replace_strict(values, list(map(number, values)))
    cells = [pl.lit(dialect.literal(chosen.id)), *map(pl.col, chosen.instrument.dimensions), utility]
    return chosen.frame.select(pl.concat_str(cells, separator=", ")).to_series().to_list()


def _table(name: str, columns: dict[str, str], keys: int, rows: Sequence[str], dialect: Dialect) -> Iterator[str]:
    """The first `keys` columns are its key, so that rows that were loaded twice cannot double a join's."""
    names = list(map(dialect.identifier, columns))
    parts = [
        f"{each} {dtype}{' NOT NULL' * (n < keys)}"
        for n, (each, dtype) in enumerate(zip(names, columns.values(), strict=True))
    ]
    if not dialect.is_spark:
        parts.append(f"PRIMARY KEY ({', '.join(names[:keys])}){' NOT ENFORCED' * (dialect.name == 'bigquery')}")
    if dialect.name == "oracle":  # Before version 23, it has neither IF EXISTS nor several rows in VALUES.
        unless_absent = "EXCEPTION WHEN OTHERS THEN IF SQLCODE != -942 THEN RAISE; END IF;"
        yield f"\nBEGIN EXECUTE IMMEDIATE 'DROP TABLE {name}'; {unless_absent} END;\n/"
    else:
        yield f"\nDROP TABLE IF EXISTS {name};"
    yield f"CREATE TABLE {name} ({', '.join(parts)});"
    for start in range(0, len(rows), _BATCH):
        batch = rows[start : start + _BATCH]
        if dialect.name == "oracle":
            yield f"INSERT INTO {name}\n" + " UNION ALL\n".join(f"SELECT {row} FROM dual" for row in batch) + ";"
        else:
            yield f"INSERT INTO {name} VALUES\n" + ",\n".join(f"({row})" for row in batch) + ";"
