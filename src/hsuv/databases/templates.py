"""The files in sql/, with what the dialects share put in place and the rules that Python holds filled in."""

from __future__ import annotations

import sys
from functools import cache
from typing import TYPE_CHECKING

import polars as pl

from hsuv.catalogue import resolve, shipped
from hsuv.databases import contents
from hsuv.engines import sql
from hsuv.instruments import LARGEST_TABLE, Instrument, families, instruments
from hsuv.mapping import demographics
from hsuv.resources import SQL
from hsuv.responses import coding, dates, decode, findings, reasons, times

if TYPE_CHECKING:
    import jinja2

_DIVIDE = {"duckdb": "//", "postgres": "/", "spark": "div"}


def _identifier(name: str) -> str:
    return f'"{name}"'


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _escaped(text: str) -> str:
    """In ASCII, as PostgreSQL's patterns and its unistr read it, so that a database of any encoding takes it."""
    return _quoted("".join(each if each.isascii() else f"\\u{ord(each):04x}" for each in text))


def _row_of(instrument: Instrument, function: str = "") -> str:
    """A state's row, from parameters that are named for the dimensions."""
    cells = [f"{function}({name})" if function else name for name in map(_identifier, instrument.dimensions)]
    return sql.position(instrument, [(cell, instrument.first_level) for cell in cells])


def _row_of_digits(instrument: Instrument, number: str) -> str:
    """The same in DuckDB, from a profile that is not too long."""
    digits = sql.digits_of(number, len(instrument.levels), _DIVIDE["duckdb"])
    return sql.position(instrument, [(each, instrument.first_level) for each in digits])


@cache
def _environment() -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(SQL), undefined=jinja2.StrictUndefined)
    environment.filters.update(identifier=_identifier, quoted=_quoted, escaped=_escaped)
    environment.tests.update(ascii=str.isascii)
    environment.globals.update(
        format_version=contents.FORMAT_VERSION,
        cell_types=("smallint", "integer", "bigint", "numeric", "float8", "text"),
        lookups=None,
        text_width=len(str(-sys.float_info.min)),
        largest_table=LARGEST_TABLE,
        # Instruments
        grid=max(filter(sql.is_small, instruments().values()), key=lambda each: each.size),
        # Those whose profile is a number with no leading zero, of which each of two parts takes some digits.
        halved=[
            each for each in families() if contents.in_utilities(each) and len(each.parts) == 2 and each.first_level
        ],
        is_small=sql.is_small,
        shape=contents.shape,
        family_name=contents.family_name,
        row_of=_row_of,
        row_of_digits=_row_of_digits,
        in_base_7=sql.in_base_7,
        digits_of=sql.digits_of,
        signs=sql.SIGNS,
        without_noise=sql.without_noise,
        # Cells
        blanks=", ".join(f"'{blank}'" for blank in coding.BLANKS),
        exact_single=decode.EXACT_BELOW[pl.Float32()],
        wide=coding.WIDE,
        narrow=coding.NARROW,
        code_pattern=coding.CODE_PATTERN,
        small_profile_pattern=coding.profile_pattern(sql.SMALL_SIDE),
        any_profile_pattern=coding.any_profile_pattern(),
        reasons=reasons,
        many_rows=findings.MANY_ROWS,
        age_pattern=demographics.AGE_PATTERN,
        age_breaks=demographics.AgeKey.breaks,
        sex_words=demographics.SEX_WORDS,
        # Times
        unit_patterns=times.UNIT_PATTERNS,
        period_pattern=times.PERIOD_PATTERN,
        counting_pattern=times.COUNTING_PATTERN,
        months=dates.MONTHS,
        time_of_day=dates.TIME_OF_DAY,
        excel_1970=times.EXCEL_1970,
        excel_2100=times.EXCEL_2100,
        longest_life=times.LONGEST_LIFE,
    )
    return environment


@cache
def _stored_columns() -> dict[str, list[str]]:
    """The columns of each table that a script fills."""
    one = contents.Contents([resolve.by_id(min(shipped.paths()))], [])
    return {name: rows.columns for name, rows in one.tables().items()}


@cache
def sql_files(dialect: str, *names: str, own: tuple[Instrument, ...] = ()) -> str:
    """Of a user's text, only the checked names of `own` instruments pass through a template."""
    values = {
        "stored": _stored_columns(),
        "dialect": dialect,
        "divide": _DIVIDE[dialect],
        "own": own,
        "families": [*families(), *own],
    }
    return "\n".join(_environment().get_template(f"{dialect}/{name}.sql").render(values) + "\n" for name in names)
