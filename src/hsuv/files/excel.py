"""Excel workbooks."""

from __future__ import annotations

import datetime
import io
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import polars as pl

from hsuv.errors import FileError, counted, listed, option, optional, quoted
from hsuv.files import header, worksheets
from hsuv.files.delimited import without_empty_rows
from hsuv.files.header import Header
from hsuv.files.numbers import exact_as_doubles, whole_if_whole
from hsuv.files.source import ReadOptions, Source, choose, of_frame, reading, refusal
from hsuv.frames import plain, without_infinities

MOST_ROWS, MOST_COLUMNS, LONGEST_CELL = 1_048_575, 16_384, 32_767
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_PROTECTED = "the workbook is protected by a password. Open it, and save a copy without one."


def open_excel(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    calamine = optional("python_calamine", "excel")
    faults = (calamine.CalamineError, zipfile.BadZipFile, zlib.error, ParseError, KeyError, UnicodeDecodeError)
    with reading(name, "Excel", *faults):
        is_xlsx = worksheets.is_xlsx(path)
        content = worksheets.mended(path) if is_xlsx else worksheets.Workbook(path.read_bytes())
        if not is_xlsx and _ENCRYPTED in content.content:
            raise refusal(name, _PROTECTED)
        try:
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content.content))
        except calamine.PasswordError:
            raise refusal(name, _PROTECTED) from None
        chosen, found, rows = _sheet(name, book, content, options, calamine.SheetVisibleEnum.Visible)
    names = found.columns(name, options.expected)
    cells = list(zip(*rows[found.last + 1 :], strict=True)) or [()] * len(names)
    if len(cells) != len(names):
        raise refusal(name, f"the rows of sheet {quoted(chosen)} differ in width. Save it again.")
    frame = pl.DataFrame({column: _column(values) for column, values in zip(names, cells, strict=True)})
    kept = frame if found.keeps_empty_rows else without_empty_rows(frame)
    source = of_frame(name, kept)
    if len(book.sheet_names) > 1:
        source.notes["sheet"] = f"Read the sheet {quoted(chosen)}."
    found.describe(source)
    header.note_empty_rows(source, len(frame) - len(kept))
    if count := content.unvalued.get(chosen):
        source.guesses["formulas"] = (
            f"The workbook stores no value for {counted(count, 'formula')}, so they were read as "
            f"{worksheets.NO_VALUE}. Open it in a spreadsheet program, and save it."
        )
    if content.strays and options.sheet is None:
        sheet, cell = next(iter(content.strays.items()))
        source.guesses["stray"] = f"The sheet {quoted(sheet)} was passed over: its cell {cell} is far from the rest."
    if not is_xlsx and any(kept[column].has_nulls() for column in found.recognised & set(names)):
        source.guesses["errors"] = (
            "In a workbook of this format, an error such as #REF! cannot be told from a blank response. "
            "To have them told apart, save it as .xlsx."
        )
    return source


def _sheet(
    name: str, book: Any, content: worksheets.Workbook, options: ReadOptions, visible: object
) -> tuple[str, Header, list[list[Any]]]:
    """The sheet to read, its header and its rows. A hidden sheet is read only if the user names it."""
    names, given = list(book.sheet_names), options.sheet
    if given not in names and str(given).isdecimal() and 1 <= int(str(given)) <= len(names):
        given = names[int(str(given)) - 1]
    if given is not None:
        names = [choose(name, "sheet", given, names, [])]
    sheets, headers = {each: book.get_sheet_by_name(each) for each in names if each not in content.strays}, {}
    for title, sheet in sheets.items():
        sample = sheet.to_python(nrows=header.SAMPLE_ROWS)
        if found := header.find([[_text(cell) or "" for cell in row] for row in sample], options.expected):
            headers[title] = found
    likely = [title for title, each in headers.items() if each.recognised]
    if not likely and (strayed := [title for title in names if title in content.strays]):
        raise refusal(
            name,
            f"in the sheet {quoted(strayed[0])}, cell {content.strays[strayed[0]]} lies far outside the table, with "
            "millions of empty cells between. Clear that cell, or save the table as CSV.",
        )
    shown = [each.name for each in book.sheets_metadata if each.visible == visible and each.name in headers]
    if given is None and shown:
        if likely and set(likely).isdisjoint(shown):
            raise refusal(
                name,
                f"responses were found only in the hidden sheet {quoted(likely[0])}, which may be an old copy. "
                f"Choose from {listed([*shown, *likely], 20)} with {option('sheet')}.",
            )
        headers, likely = {title: headers[title] for title in shown}, [title for title in likely if title in shown]
    chosen = choose(name, "sheet", None, list(headers), likely)
    return chosen, headers[chosen], sheets[chosen].to_python()


def _text(cell: object) -> str | None:
    if cell == "":
        return None
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _column(cells: tuple[Any, ...]) -> pl.Series:
    """A column of one type keeps it; a column of several becomes text."""
    values = [None if cell == "" else cell for cell in cells]
    kinds = set(map(type, values)) - {type(None)}
    if kinds and kinds <= {int, float}:
        return whole_if_whole(pl.Series(values, dtype=pl.Float64, strict=False))
    if kinds == {datetime.date, datetime.datetime}:
        midnight = datetime.time()
        return pl.Series([datetime.datetime.combine(v, midnight) if type(v) is datetime.date else v for v in values])
    return pl.Series(values) if len(kinds) == 1 else pl.Series(list(map(_text, cells)), dtype=pl.String)


def _for_sheet(name: str, column: pl.Series) -> pl.Series:
    """As text, whatever a sheet would change or cannot hold."""
    column = without_infinities(column)
    dtype = column.dtype
    if dtype in (pl.Date, pl.Datetime):
        fits = getattr(dtype, "time_zone", None) is None and (column.dt.year() > 1900).all()
    elif dtype.is_float():
        column = column.fill_nan(None)
        fits = column.is_finite().all()
    else:
        fits = dtype == pl.Boolean or (dtype.is_numeric() and exact_as_doubles(column))
    if fits:
        return column
    text = column.dt.to_string() if dtype.is_temporal() else column.cast(pl.String)
    if (text.str.len_chars() > LONGEST_CELL).any():
        raise FileError(
            f"Column {quoted(name)} has a cell longer than the {LONGEST_CELL:,} characters that Excel holds. "
            "Write CSV or Parquet instead."
        )
    return text


def write_excel(batches: Iterable[pl.DataFrame], path: Path, headings: Mapping[str, str]) -> None:
    xlsxwriter = optional("xlsxwriter", "excel")
    kept, rows = [], 0
    for batch in batches:
        kept.append(batch)
        rows += len(batch)
        if rows > MOST_ROWS or batch.width > MOST_COLUMNS:
            raise FileError(
                f"An Excel sheet holds {MOST_ROWS:,} rows under its header and {MOST_COLUMNS:,} columns, and these "
                "data have more. Nothing was written. Write CSV or Parquet instead."
            )
    frame = pl.DataFrame({column.name: _for_sheet(column.name, plain(column)) for column in pl.concat(kept)})
    # In memory, since xlsxwriter's temporary files would leave patient data behind after a failure.
    book = xlsxwriter.Workbook(str(path), {"in_memory": True, "use_zip64": True})
    sheet, unstyled = book.add_worksheet("hsuv"), book.add_format()

    def write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> Any:
        # Never a formula, a link or a number; and xlsxwriter takes <r>...</r> for its own markup.
        if text.startswith("<r>") and text.endswith("</r>"):
            return sheet.write_rich_string(row, column, text[:1], unstyled, text[1:])
        return sheet.write_string(row, column, text, *style)

    sheet.add_write_handler(str, write_text)
    sheet.write_row(0, 0, [headings.get(name, name) for name in frame.columns], book.add_format({"bold": True}))
    sheet.freeze_panes(1, 0)
    formats = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss"}
    for index, column in enumerate(frame):
        style = next((book.add_format({"num_format": f}) for kind, f in formats.items() if column.dtype == kind), None)
        sheet.set_column(index, index, max(20 if style else 9, min(len(column.name) + 2, 40)))
        sheet.write_column(1, index, column.to_list(), style)
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None
