"""What calamine would read wrongly in an .xlsx workbook, put right in the sheets' XML beforehand.

It gives error cells and formulas with no stored value as blanks, drops the zeros of a format such as
00000, and sets memory aside for every empty cell up to the farthest one.
"""

from __future__ import annotations

import html
import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import polars as pl

NO_VALUE = "#FORMULA"
_FREE_AREA, _MOST_SPARSE = 2_000_000, 50  # cells; times those that hold something
_P = r"(?:\w+:)?"  # a namespace prefix
_PIECE = re.compile(r'0|"[^"]*"|\\.|[-/ ()]')  # of a number format: a digit, or literal text
_OPEN = rf"<({_P})c(\s[^>]*[^/>])>"
_FORMULA = rf"<{_P}f\b(?:[^>]*/>|[^>]*>[^<]*</{_P}f>)"


@dataclass
class Workbook:
    content: bytes
    # By sheet: a cell so far from the others that the sheet cannot be read; and how many formulas have no value.
    strays: dict[str, str] = field(default_factory=dict)
    unvalued: dict[str, int] = field(default_factory=dict)


def is_xlsx(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def mended(path: Path) -> Workbook:
    book, copy = Workbook(b""), io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as target:
        sheets, formats = _sheets(archive), _padded_styles(archive)
        for entry in archive.namelist():
            content = archive.read(entry)
            if sheet := sheets.get(entry.lower()):
                xml, book.unvalued[sheet] = _mended_cells(content.decode(), formats)
                content = xml.encode()
                if stray := _stray(xml):
                    book.strays[sheet] = stray
            target.writestr(entry, content)
    book.content = copy.getvalue()
    return book


def _sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name of the sheet in each entry."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entries = {link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))) for link in links}
    return {
        entries[link][1:].lower(): sheet.get("name", "")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in entries
    }


def _padded_styles(archive: zipfile.ZipFile) -> dict[str, str]:
    """The format of each style that pads a number with zeros, as 00000, 000-00-0000 and "P"0000 do."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = (codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(style): code for style, code in enumerate(used) if "00" in code and not _PIECE.sub("", code)}


def _padded(digits: str, format: str) -> str:
    """As Excel shows it: any digits for which there is no zero go before the first."""
    pieces = _PIECE.findall(format)
    places = pieces.count("0")
    digits = digits.zfill(places)
    filling = iter([digits[: len(digits) - places + 1], *digits[len(digits) - places + 1 :]])
    return html.escape("".join(next(filling) if each == "0" else each.strip('"').removeprefix("\\") for each in pieces))


def _as_text(cell: re.Match[str], text: str) -> str:
    p, attributes = cell[1], re.sub(r"""\st=["']\w+["']""", "", cell[2])
    return f'<{p}c{attributes} t="inlineStr"><{p}is><{p}t>{text}</{p}t></{p}is></{p}c>'


def _with_zeros(format: str, cell: re.Match[str]) -> str:
    return _as_text(cell, _padded(cell[3], format))


def _mended_cells(xml: str, formats: dict[str, str]) -> tuple[str, int]:
    def valued(attribute: str, value: str) -> str:
        return rf"(?=<{_P}c\s[^>]*\b{attribute}){_OPEN}\s*(?:{_FORMULA})?\s*<{_P}v>({value})</{_P}v>\s*</{_P}c>"

    if 't="e"' in xml:
        xml = re.sub(valued('t="e"', "[^<]*"), lambda cell: _as_text(cell, cell[3]), xml)
    for style, format in formats.items():
        if f's="{style}"' in xml:
            is_number = r"""(?![^>]*\bt=["'](?!n["']))"""
            pattern = is_number + valued(f's="{style}"', "[0-9]+")
            xml = re.sub(pattern, partial(_with_zeros, format), xml)
    if not re.search(r"[<:]f[ >]", xml):
        return xml, 0
    # A formula whose result is empty text has the type "str", and that is a value.
    is_empty_text = rf'[^>]*\bt="str"[^>]*>\s*{_FORMULA}\s*<{_P}v\b'
    no_value = rf"(?:<{_P}v\s*/>|<{_P}v></{_P}v>)?"
    unvalued = rf"(?=<{_P}c\s)(?!{is_empty_text}){_OPEN}\s*{_FORMULA}\s*{no_value}\s*</{_P}c>"
    return re.subn(unvalued, lambda cell: _as_text(cell, NO_VALUE), xml)


def _stray(xml: str) -> str | None:
    """The cell to blame, if the filled cells span a vast and nearly empty area."""
    tags = pl.Series([xml]).str.extract_all(rf"{_OPEN}\s*<{_P}[vif]").explode().drop_nulls()
    cells = (
        tags.str.extract_groups(r"""\sr=["'](?<letters>[A-Z]{1,3})(?<digits>[0-9]{1,9})""").struct.unnest().drop_nulls()
    )
    if cells.is_empty():
        return None
    columns = {each: _column_number(each) for each in cells["letters"].unique()}
    cells = cells.with_columns(row=pl.col("digits").cast(pl.Int64), column=pl.col("letters").replace_strict(columns))
    area = cells.select(pl.col("row").max() * pl.col("column").max()).item()
    if area <= max(_FREE_AREA, _MOST_SPARSE * len(cells)):
        return None
    distance = pl.col("row") / pl.col("row").median() * pl.col("column") / pl.col("column").median()
    return "".join(cells.sort(distance).select("letters", "digits").row(-1))


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
