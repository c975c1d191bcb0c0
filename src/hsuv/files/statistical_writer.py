"""Writing SPSS and Stata files, with their labels and missing values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.errors import FileError, optional, quoted, warn
from hsuv.files.numbers import exact_as_doubles
from hsuv.responses.labelled import ColumnLabels
from hsuv.responses.names import fold
from hsuv.storage import reason

_KINDS = {"sav": "SPSS", "dta": "Stata"}
_RESERVED = {
    "sav": "all and by eq ge gt le lt ne not or to with",
    "dta": "byte double float if in int long strl using with",
}
_LARGEST = 2.0**1023  # Stata keeps the numbers from here on for its missing values.
_LONGEST = {"sav": (64, 255, 120, 32_767), "dta": (32, 80, 32_000, 2_000_000_000)}  # name, title, label, text


def _legal_names(kind: str, names: list[str]) -> dict[str, str]:
    limit, reserved = _LONGEST[kind][0], _RESERVED[kind].split()
    pattern = r"[^\W\d_][\w.]*(?<!\.)" if kind == "sav" else r"[A-Za-z_][A-Za-z0-9_]*"
    key: Callable[[str], str] = str.lower if kind == "sav" else str
    legal, taken = {}, set()
    for name in names:
        if (
            re.fullmatch(pattern, name)
            and len(name.encode()) <= limit
            and name.lower() not in reserved
            and key(name) not in taken
        ):
            legal[name] = name
            taken.add(key(name))
    for name in names:
        if name not in legal:
            letters = "".join(c if c.isascii() else fold(c) for c in name)
            stem = re.sub("[^A-Za-z0-9]+", "_", letters).strip("_")
            stem = stem if stem[:1].isalpha() and stem.lower() not in reserved else f"v_{stem}"
            new, number = stem[:limit], 1
            while key(new) in taken:
                number += 1
                new = f"{stem[: limit - len(str(number)) - 1]}_{number}"
            legal[name] = new
            taken.add(key(new))
    return {name: legal[name] for name in names}


def _cut(text: str, size: int) -> str:
    return text.encode()[:size].decode(errors="ignore")


def _storable(name: str, column: pl.Series, kind: str) -> pl.Series:
    column = frames.without_infinities(column)
    dtype = column.dtype
    if dtype.is_float() and not (column.fill_nan(None).abs() < _LARGEST).all():
        return column.cast(pl.String)
    if (
        dtype.is_float()
        or dtype in (pl.Date, pl.Time)
        or (dtype == pl.Datetime and not getattr(dtype, "time_zone", None))
    ):
        return column
    if dtype in (pl.Boolean, pl.Null) or (dtype.is_numeric() and exact_as_doubles(column)):
        fits_a_long = not dtype.is_decimal() and (column.cast(pl.Float64).abs() < 2e9).all()
        return column.cast(pl.Int32 if fits_a_long else pl.Float64)
    text = column.dt.to_string() if dtype.is_temporal() else column.cast(pl.String)
    if (text.str.len_bytes() > _LONGEST[kind][3]).any():
        raise FileError(f"Column {quoted(name)} has a text too long for {_KINDS[kind]}. Write CSV or Parquet.")
    return text


def writer(kind: str) -> Callable[[Iterable[pl.DataFrame], Path, Mapping[str, ColumnLabels]], None]:
    return lambda batches, path, labels: _write(kind, batches, path, labels)


def _write(kind: str, batches: Iterable[pl.DataFrame], path: Path, labels: Mapping[str, ColumnLabels]) -> None:
    readstat = optional("pyreadstat", "stats")
    frame = pl.concat(batches)
    names = _legal_names(kind, frame.columns)
    if renamed := [(old, new) for old, new in names.items() if old != new]:
        warn(
            f"{_KINDS[kind]} does not allow {len(renamed)} of the column names, so they were changed, as "
            f"{quoted(renamed[0][0])} to {quoted(renamed[0][1])}. The variable labels hold the old names."
        )
    _, longest_title, longest_label, _ = _LONGEST[kind]
    columns: list[pl.Series] = []
    settings: dict[str, dict[str, Any]] = {"column_labels": {}, "variable_value_labels": {}, "variable_format": {}}
    missing = settings.setdefault("missing_ranges" if kind == "sav" else "missing_user_values", {})
    for old, new in names.items():
        known, column = labels.get(old, ColumnLabels()), _storable(old, frames.plain(frame[old]), kind)
        if known.stored and known.stored.kind == kind:
            column, settings["variable_format"][new] = known.stored.numbers, known.stored.format
            known = known.stored.labels
        is_text = column.dtype == pl.String
        values = {code: text for code, text in known.values.items() if isinstance(code, str) == is_text}
        if kind == "dta":  # Stata labels whole numbers only.
            values = {} if is_text else {int(code): text for code, text in values.items() if code == int(code)}
            if known.tags is not None:
                missing[new] = sorted(known.tags.drop_nulls().unique())
                values |= {code: text for code, text in known.values.items() if code in missing[new]}
                pairs = zip(known.tags, column.cast(pl.Float64), strict=True)
                column = pl.Series([tag or number for tag, number in pairs], dtype=pl.Object)
        elif values and not is_text:
            column, values = column.cast(pl.Float64), {float(code): text for code, text in values.items()}
        if kind == "sav" and known.missing:
            missing[new] = [low if low == high else {"lo": low, "hi": high} for low, high in known.missing]
        if title := known.title or (old if old != new else None):
            settings["column_labels"][new] = _cut(title, longest_title)
        if values:
            settings["variable_value_labels"][new] = {code: _cut(text, longest_label) for code, text in values.items()}
        columns.append(column.alias(new))
    try:
        getattr(readstat, f"write_{kind}")(pl.DataFrame(columns), str(path), **settings)
        # The library does not notice a full disk, so the file must read back to its last row.
        last, _ = getattr(readstat, f"read_{kind}")(
            str(path), row_offset=max(len(frame) - 1, 0), disable_datetime_conversion=True
        )
    except (readstat.ReadstatError, readstat.PyreadstatError) as error:
        raise OSError(reason(error)) from error
    if len(last) != min(len(frame), 1):
        raise OSError("the file was cut short")
