"""A value set as one SQL expression, for people who may create nothing in their database."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from hsuv.catalogue import resolve
from hsuv.catalogue.mappings.formula import double as number
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.databases import mappings
from hsuv.databases.dialects import Dialect
from hsuv.errors import UsageError, option, quoted
from hsuv.files.numbers import EXACT_DIGITS
from hsuv.instruments import Instrument
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Columns, Responses, declared
from hsuv.scoring import mapped

_MOST_DECIMALS = 8  # of a sum that is worked out in whole numbers, which fit every engine's INTEGER
_MOST_BRANCHES = 20_000
_NOISE = 1e-13


@dataclass(frozen=True)
class _Level:
    """A dimension's cell, and what it holds at each level."""

    cell: str
    codes: Sequence[str]

    def choose(self, results: Sequence[str]) -> str:
        """NULL for anything else, so no other test is needed."""
        return f"CASE {self.cell} {' '.join(map('WHEN {} THEN {}'.format, self.codes, results))} END"


def sql_expression(
    value_set: ValueSetLike,
    *,
    dialect: str = "standard",
    columns: Columns | None = None,
    first_level: int | None = None,
    as_text: bool = False,
    table: str | None = None,
    cap: bool = False,
) -> str:
    """The utility as an expression for a SELECT. It needs nothing installed. A cell that is no level gives NULL.

    dialect: "standard", "duckdb", "postgres", "sqlite", "mariadb", "mysql", "spark", "databricks",
        "sqlserver", "oracle", "snowflake" or "bigquery".
    columns: the level columns, in order or by dimension, or one column of profiles. By default, the
        dimensions' own names.
    as_text: the columns hold digits as text, such as '2' or '11223', and not numbers.
    table: the name or alias to put before each column.
    cap: make a mapping's results above 1 into 1.

    A mapping from another questionnaire may stand for the value set. Its `columns` are its inputs, as numbers.

    >>> import sqlite3
    >>> utility = sql_expression("eq5d-5l-england-2018", dialect="sqlite", columns="p")
    >>> sqlite3.connect(":memory:").execute(f"SELECT {utility} FROM (SELECT 23245 AS p)").fetchall()
    [(0.247,)]
    """
    spelling = Dialect(dialect)
    if mapping := mapped.chosen([value_set], by=None, cap=cap):
        if as_text or first_level is not None:
            raise UsageError(
                f"A mapping reads numbers, as its inputs have them. Leave out {option('as_text')} and "
                f"{option('first_level')}, and convert the columns in a subquery."
            )
        cells = _cells(mapped.named_columns(mapping[0], columns), spelling, table)
        # An error for text, which DuckDB would round to a level.
        return mappings.expression(
            mapping[0], spelling, [f"({c} * 1)" for c in cells] if dialect == "duckdb" else cells, cap=cap
        )
    chosen = resolve.value_set(value_set)
    instrument = chosen.instrument
    chosen.value(instrument.best)  # Refuse a broken set.
    responses = declared(instrument.dimensions if columns is None else columns, instrument)
    first = Coding.of(first_level=first_level).on(instrument).first_level
    levels, guard = _levels(responses, spelling, first, table, as_text=as_text)
    utility = _of_parts(chosen, levels, spelling) if chosen.parts else _of_table(chosen.utilities, levels, spelling)
    if utility is None:
        raise UsageError(
            f"{quoted(chosen.id)} is a table of {instrument.size:,} values, which is too long for an expression. "
            f"Load it as a table, with {option('dialect', dialect)} and no expression."
        )
    return f"CASE WHEN {guard} THEN {utility} END" if guard else f"({utility})"


def _cells(columns: Sequence[str], dialect: Dialect, table: str | None) -> list[str]:
    owner = "".join(f"{dialect.identifier(part)}." for part in table.split(".")) if table else ""
    return [owner + dialect.identifier(name) for name in columns]


def _levels(
    responses: Responses, dialect: Dialect, first: int, table: str | None, *, as_text: bool
) -> tuple[list[_Level], str | None]:
    """Each dimension; and for a profile, the test that it has no other digits."""
    instrument, size = responses.instrument, len(responses.instrument.levels)
    cells, guard = _cells(responses.columns, dialect, table), None
    if responses.is_profile and as_text:
        guard = dialect.spelled(f"LENGTH(hsuv_cell) = {size}", cells[0])
        cells = [dialect.spelled(f"SUBSTRING(hsuv_cell, {place}, 1)", cells[0]) for place in range(1, size + 1)]
    elif responses.is_profile:
        _require_short(instrument)
        guard = f"{cells[0]} = FLOOR({cells[0]}) AND {cells[0]} >= 0 AND {cells[0]} < {10**size}"
        heads = [f"FLOOR({cells[0]} / {number(10**power)})" for power in reversed(range(size))]
        cells = [head if place == 0 else f"{head} - 10 * {heads[place - 1]}" for place, head in enumerate(heads)]
    elif dialect.name == "duckdb" and not as_text:
        cells = [f"{cell} * 1" for cell in cells]  # An error for text, which DuckDB would round to a level.
    codes = [
        [f"'{code}'" if as_text else str(code) for code in range(first, first + count)] for count in instrument.levels
    ]
    return list(map(_Level, cells, codes)), guard


def _require_short(instrument: Instrument) -> None:
    if len(instrument.levels) > EXACT_DIGITS:
        raise UsageError(f"A profile of {instrument.name} is too long for a number. Pass {option('as_text', True)}.")


def _alone(values: Sequence[float], levels: Sequence[_Level]) -> list[list[float]]:
    """For each dimension, the values of the states that differ from the first in that dimension alone."""
    sizes = [len(each.codes) for each in levels]
    return [[values[n * math.prod(sizes[place + 1 :])] for n in range(size)] for place, size in enumerate(sizes)]


def _as_sum(values: Sequence[float], levels: Sequence[_Level], dialect: Dialect) -> str | None:
    """In whole numbers, so that the one division gives the very double that the table holds."""
    for scale in (10**decimals for decimals in range(_MOST_DECIMALS + 1)):
        whole = [round(value * scale) for value in values]
        if all(each / scale == value for each, value in zip(whole, values, strict=True)):
            break
    else:
        return None
    steps = [[int(each) - whole[0] for each in run] for run in _alone(whole, levels)]
    totals = [whole[0]]
    for run in steps:
        totals = [total + step for total in totals for step in run]
    if totals != whole:
        return None
    terms = "".join(f"\n  + {level.choose(list(map(str, run)))}" for level, run in zip(levels, steps, strict=True))
    return f"({whole[0]}{terms}) / {_double(scale, dialect)}"


def _as_product(values: Sequence[float], levels: Sequence[_Level], dialect: Dialect) -> str | None:
    if not values[0]:
        return None
    factors = [[round(each / values[0], 14) for each in run] for run in _alone(values, levels)]
    totals = [values[0]]
    for run in factors:
        totals = [total * factor for total in totals for factor in run]
    if any(abs(total - value) > _NOISE for total, value in zip(totals, values, strict=True)):
        return None
    terms = "".join(f"\n  * {level.choose(list(map(number, run)))}" for level, run in zip(levels, factors, strict=True))
    return f"({_double(values[0], dialect)}{terms})"


def _as_branches(values: Sequence[float], levels: Sequence[_Level]) -> str:
    if not levels:
        return number(values[0])
    size = len(values) // len(levels[0].codes)
    results = [_as_branches(values[start : start + size], levels[1:]) for start in range(0, len(values), size)]
    return ("\n" if len(levels) == 1 else "") + levels[0].choose(results)


def _double(value: float, dialect: Dialect) -> str:
    """PostgreSQL reads any literal as a decimal. The standard's own name for the type is not in every engine."""
    return f"CAST({number(value)} AS {dialect.type('DOUBLE')})" if dialect.name == "postgres" else number(value)


def _of_table(table: pl.Series, levels: Sequence[_Level], dialect: Dialect) -> str | None:
    values = table.to_list()
    if short := _as_sum(values, levels, dialect) or _as_product(values, levels, dialect):
        return short
    if len(values) > _MOST_BRANCHES:
        return None
    return f"{_double(1, dialect)} * {_as_branches(values, levels)}"


def _of_parts(chosen: ValueSet, levels: Sequence[_Level], dialect: Dialect) -> str:
    parts, terms, start = chosen.parts, [], 0
    assert parts is not None
    for part, values in zip(chosen.instrument.parts, parts.values, strict=True):
        terms.append(f"({_of_table(values, levels[start : start + len(part.levels)], dialect)})")
        start += len(part.levels)
    total = f"{(' + ' if parts.combination == 'sum' else ' * ').join(terms)} + ({number(parts.offset)})"
    if parts.cap is None:
        return total
    # LEAST is not everywhere, and where it is it may turn NULL into the cap.
    return f"CASE WHEN {total} > {number(parts.cap)} THEN {number(parts.cap)} ELSE {total} END"
