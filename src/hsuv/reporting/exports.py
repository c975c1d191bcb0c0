"""The report's tables as CSV and Excel, with the figures of the page and no others."""

from __future__ import annotations

import csv
import datetime
import io
import os
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

from hsuv.errors import UsageError, option, optional, quoted
from hsuv.reporting.blocks import Table
from hsuv.reporting.cells import HIDDEN, Value

KEY = f"{HIDDEN} is suppressed. A count marked as rounded is not exact."
_DATE = datetime.datetime(2000, 1, 1)  # So that the same tables give the same file.


def file_name(number: int, table: Table) -> str:
    return f"table-{number}-{re.sub(r'[^a-z0-9]+', '-', table.caption.lower())[:50].strip('-')}.csv"


def _as_text(value: Value) -> Value:
    """A spreadsheet would run a text that starts as a formula does."""
    is_formula = isinstance(value, str) and re.match(r"\s*[=+@-]", value) and not re.fullmatch(r"-[0-9.]+", value)
    return f"'{value}" if is_formula else value


def as_csv(table: Table) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_as_text, row) for row in table.records())
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to read UTF-8.


def as_zip(tables: Sequence[Table]) -> bytes:
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for number, table in enumerate(tables, start=1):
            archive.writestr(zipfile.ZipInfo(file_name(number, table)), as_csv(table), zipfile.ZIP_DEFLATED)
    return output.getvalue()


def as_workbook(tables: Sequence[Table]) -> bytes:
    """A sheet for each table, after one that lists them."""
    output = io.BytesIO()
    plain = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with optional("xlsxwriter", "excel").Workbook(output, plain) as book:
        book.set_properties({"created": _DATE})
        names, bold = [f"Table {number + 1}" for number in range(len(tables))], book.add_format({"bold": True})
        listing: list[list[Value]] = [[name, each.caption, each.note] for name, each in zip(names, tables, strict=True)]
        listing = [["Sheet", "Table", "Note"], *listing, [], [None, KEY]]
        for name, rows in zip(["Contents", *names], [listing, *map(Table.records, tables)], strict=True):
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                for place, value in enumerate(row):
                    write = sheet.write_string if isinstance(value, str) else sheet.write
                    write(line, place, value, None if line else bold)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return output.getvalue()


def writer_for(path: str | os.PathLike[str]) -> Callable[[Sequence[Table]], bytes]:
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        optional("xlsxwriter", "excel")
        return as_workbook
    if suffix == ".zip":
        return as_zip
    raise UsageError(
        f"{option('tables')} cannot be {quoted(os.fspath(path), 500)}. Name an .xlsx file, or a .zip for CSV files."
    )
