"""Excel workbooks."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from hsuv.errors import FileError, optional, quoted
from hsuv.files import header
from hsuv.files.columnar import choose, reading
from hsuv.files.delimited import without_empty_rows
from hsuv.files.numbers import exact_as_doubles, whole_if_whole
from hsuv.files.source import ReadOptions, Source, check_names, of_frame, refusal
from hsuv.frames import plain
from hsuv.responses.labelled import ColumnLabels

MOST_ROWS, MOST_COLUMNS, LONGEST_CELL = 1_048_575, 16_384, 32_767


def open_excel(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    calamine = optional("python_calamine", "excel")
    with reading(name, "Excel", calamine.CalamineError), path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
        names, given = list(book.sheet_names), options.sheet
        if given not in names and str(given).isdecimal() and 1 <= int(str(given)) <= len(names):
            given = names[int(str(given)) - 1]
        if given is not None:
            names = [choose(name, "sheet", given, names, [])]
        headers = {}
        for sheet in names:
            sample = book.get_sheet_by_name(sheet).to_python(nrows=header.SAMPLE_ROWS)
            if found := header.find([[_text(cell) or "" for cell in row] for row in sample], options.expected):
                headers[sheet] = found
        chosen = choose(name, "sheet", None, list(headers), [key for key, each in headers.items() if each.recognised])
        found = headers[chosen]
        rows = book.get_sheet_by_name(chosen).to_python()[found.index + 1 :]
    check_names(name, found.names)
    cells = list(zip(*rows, strict=True)) or [()] * len(found.names)
    if len(cells) != len(found.names):
        raise refusal(name, f"the rows of sheet {quoted(chosen)} differ in width. Save it again.")
    frame = pl.DataFrame({column: _column(values) for column, values in zip(found.names, cells, strict=True)})
    kept = frame if found.keeps_empty_rows else without_empty_rows(frame)
    source = of_frame(name, kept)
    if len(book.sheet_names) > 1:
        source.notes["sheet"] = f"Read the sheet {quoted(chosen)}."
    found.note(source)
    header.note_empty_rows(source, len(frame) - len(kept))
    return source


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


def write_excel(batches: Iterable[pl.DataFrame], path: Path, labels: Mapping[str, ColumnLabels]) -> None:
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
    sheet.write_row(0, 0, frame.columns, book.add_format({"bold": True}))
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
