"""The page, from its template. Every text is escaped."""

from __future__ import annotations

import base64
import importlib.util
from collections.abc import Sequence
from functools import cache

import jinja2

from hsuv.reporting import exports
from hsuv.reporting.blocks import Chart, Section, Table


def tables_of(sections: Sequence[Section]) -> list[Table]:
    return [block for section in sections for block in section.blocks if isinstance(block, Table)]


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hsuv.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(base64=lambda data: base64.b64encode(data).decode(), csv=exports.as_csv)
    environment.tests.update(table=lambda each: isinstance(each, Table), chart=lambda each: isinstance(each, Chart))
    environment.globals.update(file_name=exports.file_name)
    return environment


def page(title: str, lead: str, sections: Sequence[Section]) -> str:
    workbook = exports.as_workbook(tables_of(sections)) if importlib.util.find_spec("xlsxwriter") else None
    return (
        _environment().get_template("report.html").render(title=title, lead=lead, sections=sections, workbook=workbook)
    )


def overview(sections: Sequence[Section]) -> str:
    """The findings, tables and charts alone, for another page."""
    return _environment().get_template("overview.html").render(sections=sections)


def overview_style() -> str:
    return f".overview {{ {_environment().get_template('report.css').render()} }}"
