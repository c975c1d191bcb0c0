"""R's vectors as Polars columns, and back."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from typing import Any

import polars as pl
import pyarrow as pa

from hsuv.errors import ColumnError, quoted
from hsuv.r.transport import Transport
from hsuv.responses.coding import Coding
from hsuv.responses.labelled import ColumnLabels

_NA_INTEGER = -(2**31)
_NA_REAL = struct.unpack("<d", struct.pack("<Q", 0x7FF80000000007A2))[0]


def to_polars(name: str, vector: Mapping[str, Any], transport: Transport, coding: Coding | None) -> pl.Series:
    """Numbers are read where R holds them, so the result must not outlive the call."""
    kind = vector["kind"]
    if kind == "unsupported":
        raise ColumnError(f"Column {quoted(name)} has the class {vector['class']}. Convert it to numbers or text.")
    is_double = vector["storage"] == "double"
    block = transport.take(vector["key"])
    array = pa.Array.from_buffers(
        pa.float64() if is_double else pa.int32(), len(block) // (8 if is_double else 4), [None, pa.py_buffer(block)]
    )
    cells = pl.Series("cells", array)
    if vector["has_na"]:
        known = cells.is_not_nan() if is_double else cells != _NA_INTEGER
        validity = known.rechunk().to_arrow().buffers()[1]
        cells = pl.Series("cells", pa.Array.from_buffers(array.type, len(array), [validity, array.buffers()[1]]))
    if kind in ("character", "factor"):
        levels = pl.Series(vector["levels"], dtype=pl.String)
        if kind == "factor":
            levels = levels.cast(pl.Enum(levels.drop_nulls().unique(maintain_order=True)))
        cells = levels.gather(cells - 1)
    elif kind == "logical":
        cells = cells.cast(pl.Boolean)
    elif kind == "Date":
        cells = cells.cast(pl.Int32, strict=False).cast(pl.Date)
    elif kind == "POSIXct":
        cells = (cells * 1e6).round().cast(pl.Int64, strict=False).cast(pl.Datetime("us", "UTC"))
    if labelled := vector.get("labelled"):
        values = {
            code: text for code, text in zip(labelled["codes"], labelled["texts"], strict=True) if code is not None
        }
        ends = [(low, high) for low, high in zip(labelled["low"], labelled["high"], strict=True)]
        cells = ColumnLabels(values=values, missing=ends).honoured(cells, coding)
    return cells.alias(name)


def to_r(key: str, cells: pl.Series, transport: Transport) -> dict[str, Any]:
    cells, dtype = cells.alias("cells"), cells.dtype
    vector: dict[str, Any] = {"type": "vector", "key": key, "kind": "number", "size": len(cells)}
    if dtype in (pl.Boolean, pl.Null):
        vector["kind"], cells = "logical", cells.cast(pl.Int32)
    elif dtype == pl.Date:
        vector["kind"], cells = "Date", cells.to_physical().cast(pl.Float64)
    elif dtype == pl.Datetime:
        vector["kind"], cells = "POSIXct", cells.dt.epoch("us") / 1e6
    elif dtype.is_integer() and (cells.cast(pl.Float64).abs() < 2**31 - 1).all():
        cells = cells.cast(pl.Int32)
    elif dtype.is_float() or (dtype.is_numeric() and (cells.cast(pl.Float64).abs() < 2**53).all()):
        cells = cells.cast(pl.Float64)
    elif dtype.is_nested() or dtype in (pl.Binary, pl.Object):
        raise ColumnError(f"A column of the type {dtype} has no counterpart in R. Drop or flatten it first.")
    else:  # text, and whole numbers too long for a double
        text = cells.dt.to_string() if dtype.is_temporal() else cells.cast(pl.String)
        levels = dtype.categories if isinstance(dtype, pl.Enum) else text.drop_nulls().unique(maintain_order=True)
        vector |= {"kind": "factor" if isinstance(dtype, pl.Enum) else "character", "levels": levels.to_list()}
        cells = text.cast(pl.Enum(levels)).to_physical().cast(pl.Int32) + 1
    vector["storage"], width = ("double", 8) if cells.dtype == pl.Float64 else ("integer", 4)
    room, start = transport.offer(key, vector["storage"], len(cells)), 0
    for chunk in cells.get_chunks() if len(cells) else ():
        array = chunk.fill_null(_NA_REAL if width == 8 else _NA_INTEGER).to_arrow()
        size = len(array) * width
        room[start : start + size] = memoryview(array.buffers()[1]).cast("B")[array.offset * width :][:size]
        start += size
    return vector
