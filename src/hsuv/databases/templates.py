"""The files in sql/, with what the dialects share put in place and the rules that Python holds filled in."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

from hsuv.resources import SQL
from hsuv.responses import dates, times
from hsuv.responses.coding import BLANKS

if TYPE_CHECKING:
    import jinja2


@cache
def _environment() -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(SQL), undefined=jinja2.StrictUndefined)
    environment.globals.update(
        blanks=", ".join(f"'{blank}'" for blank in BLANKS),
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
def sql_files(dialect: str, *names: str) -> str:
    """No text of a user's ever passes through a template."""
    return "\n".join(
        _environment().get_template(f"{dialect}/{name}.sql").render(dialect=dialect) + "\n" for name in names
    )
