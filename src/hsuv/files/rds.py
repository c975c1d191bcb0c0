"""R's RDS files."""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.errors import optional, spelled
from hsuv.files.columnar import reading
from hsuv.files.numbers import whole_if_whole
from hsuv.files.source import ReadOptions, Source, check_names, of_frame, refusal
from hsuv.responses.labelled import ColumnLabels


def open_rds(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    rdata = optional("rdata", "stats")

    def keep(value: Any, attributes: Any) -> tuple[Any, Any]:
        return value, attributes

    classes = ("data.frame", "factor", "ordered", "haven_labelled", "labelled", "Date", "POSIXct", "integer64")
    # rdata raises all manner of errors on a damaged file, and warns of each class that it does not know.
    with reading(name, "RDS", Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_file(path, extension=".rds")
        names = _names(parsed.object, rdata)
        converted = rdata.conversion.convert(
            parsed, dict.fromkeys(classes, keep), default_encoding=options.encoding or "utf-8"
        )
    if not isinstance(converted, tuple) or not isinstance(converted[0], dict):
        raise refusal(name, "it does not hold a data frame. Save one with saveRDS().")
    check_names(name, names)
    columns, labels = [], {}
    for column, value in converted[0].items():
        cells, labels[str(column)] = _column(name, str(column), *(value if isinstance(value, tuple) else (value, {})))
        columns.append(cells.alias(str(column)))
    return of_frame(name, pl.DataFrame(columns), labels)


def _names(frame: Any, rdata: Any) -> list[str]:
    """The columns' names as stored, since conversion would merge a repeated one."""
    converter = rdata.conversion.SimpleConverter(default_encoding="utf-8")
    return [str(name) for name in rdata.conversion.convert_attrs(frame, converter.convert).get("names", ())]


def _cells(value: Any) -> pl.Series:
    import numpy as np
    import pandas as pd

    value = getattr(value, "values", value)  # A vector with names arrives as an xarray.
    cells = frames.from_pandas(pd.Series(np.ma.getdata(value)), "cells")
    return cells.set(pl.Series(np.ma.getmaskarray(value)), None)


def _column(name: str, column: str, value: Any, attributes: Any) -> tuple[pl.Series, ColumnLabels]:
    if isinstance(value, list | dict) or getattr(value, "ndim", 1) != 1:
        raise refusal(name, f"its column {spelled(column)} is a list or a matrix. Drop or flatten it in R.")
    kinds = {str(kind) for kind in attributes.get("class", ())}
    if "integer64" in kinds:
        cells = pl.Series(value.view("int64"))
        return cells.set(cells == -(2**63), None), ColumnLabels()
    cells = _cells(value)
    if "factor" in kinds:
        return _cells(attributes["levels"]).gather(cells - 1), ColumnLabels()
    if "Date" in kinds:
        return cells.cast(pl.Int32).cast(pl.Date), ColumnLabels()
    if "POSIXct" in kinds:
        return (cells * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us", "UTC")), ColumnLabels()
    codes = attributes.get("labels")
    values = (
        {} if codes is None else dict(zip(codes.values.tolist(), map(str, codes[codes.dims[0]].values), strict=True))
    )
    missing = [(code, code) for code in _plain(attributes.get("na_values"))]
    if span := _plain(attributes.get("na_range")):
        missing.append((span[0], span[1]))
    title = next(iter(_plain(attributes.get("label"))), None)
    return whole_if_whole(cells), ColumnLabels(title, {k: v for k, v in values.items() if k == k}, missing)


def _plain(vector: Any) -> list[Any]:
    return [] if vector is None else list(getattr(vector, "values", vector).tolist())
