"""The labels file: each dimension's distinct answers, with the level that the user gives to each."""

from __future__ import annotations

import os
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.errors import UsageError, counted, default_column, option, quoted, require_columns
from hsuv.responses.coding import Coding, Labels, Missing, normal
from hsuv.storage import replacing

FORMAT_VERSION = 1
MISSING = "missing"
_COLUMNS = ("dimension", "answer", "level")
# A spreadsheet would run such text as a formula, so the file has an apostrophe before it.
_LIVE = r"^'*[=+@-]"


def coding(missing: Missing = None, first_level: int | None = None, labels: Labels = None) -> Coding:
    """The user's declarations, where `labels` may be a labels file, or a frame like one."""
    if isinstance(labels, str | os.PathLike):
        from hsuv.files.reader import collect, open_source
        from hsuv.files.source import ReadOptions

        with open_source(labels, ReadOptions(expected=_COLUMNS)) as source:
            labels = collect(source, source.columns, typed=False)
    return Coding.of(missing, first_level, _by_dimension(frames.collect(labels)) if frames.is_frame(labels) else labels)


def _by_dimension(table: pl.DataFrame) -> dict[str, dict[str, Any]]:
    names = [default_column(name, name, table.columns) for name in _COLUMNS]
    require_columns(names, table.columns)
    if "format_version" in table.columns and (frames.as_text(table["format_version"]) != str(FORMAT_VERSION)).any():
        raise UsageError(f"The labels are not in format {FORMAT_VERSION}. If a later release wrote them, upgrade hsuv.")
    dimensions, answers, levels = (frames.as_text(table[name]).fill_null("").str.strip_chars() for name in names)
    answers = answers.zip_with(~answers.str.contains(f"^'{_LIVE[1:]}"), answers.str.slice(1))
    rows = [row for row in zip(dimensions, answers, levels, strict=True) if any(row)]
    if empty := [(dimension, answer) for dimension, answer, level in rows if not level]:
        raise UsageError(
            f"The labels give no level to {counted(len(empty), 'answer')}, such as {quoted(empty[0][1])} for "
            f"{empty[0][0]}. Fill in the column level with a number, or with the word {MISSING}."
        )
    found: dict[str, dict[str, Any]] = {}
    for dimension, answer, level in rows:
        given = None if level.lower() == MISSING else level.replace(",", ".")
        if found.setdefault(dimension, {}).setdefault(normal(answer), given) != given:
            raise UsageError(f"{option('labels')} gives {quoted(answer)} two levels for {dimension}. Keep one.")
    return found


def save(table: pl.DataFrame, path: str | os.PathLike[str]) -> None:
    """As CSV that Excel opens rightly."""
    with replacing(path) as temporary:
        temporary.write_bytes(as_csv(table).encode("utf-8-sig"))


def as_csv(table: pl.DataFrame) -> str:
    is_live = pl.col("answer").str.contains(_LIVE) & ~pl.col("answer").str.contains("^-[0-9]+$")
    return table.with_columns(answer=pl.when(is_live).then("'" + pl.col("answer")).otherwise("answer")).write_csv()
