"""R's vectors as Polars columns, and back."""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import polars as pl
import pyarrow as pa

from hsuv.errors import ColumnError, quoted
from hsuv.frames import masked
from hsuv.r.transport import Transport
from hsuv.responses.coding import Coding
from hsuv.responses.labelled import ColumnLabels

_BLOCK = 2**18
NA_INTEGER = -(2**31)
NA_REAL = struct.unpack("<d", struct.pack("<Q", 0x7FF80000000007A2))[0]


def numbers(vector: Mapping[str, Any], transport: Transport) -> pl.Series:
    """A vector's integers or doubles, where R holds them, so the result must not outlive the call."""
    is_double, block = vector["storage"] == "double", transport.take(vector["key"])
    dtype, width = (pa.float64(), 8) if is_double else (pa.int32(), 4)
    return pl.Series("cells", pa.Array.from_buffers(dtype, len(block) // width, [None, pa.py_buffer(block)]))


def to_polars(name: str, vector: Mapping[str, Any], transport: Transport, coding: Coding | None) -> pl.Series:
    if vector["kind"] == "unsupported":
        raise ColumnError(f"Column {quoted(name)} has the class {vector['class']}. Convert it to numbers or text.")
    return meant(name, numbers(vector, transport), vector, coding)


def meant(name: str, cells: pl.Series, vector: Mapping[str, Any], coding: Coding | None) -> pl.Series:
    """What some of a vector's numbers stand for, by its class."""
    kind, known = vector["kind"], cells.is_not_nan() if cells.dtype.is_float() else cells != NA_INTEGER
    if not known.all():
        cells = masked(cells, known)
    if kind in ("character", "factor"):
        levels = pl.Series(vector["levels"], dtype=pl.String)
        if kind == "factor":
            levels = levels.cast(pl.Enum(levels.drop_nulls().unique(maintain_order=True)))
        cells = levels.gather(cells - 1)
    elif kind == "logical":
        cells = cells.cast(pl.Boolean)
    elif kind == "Date":
        cells = cells.floor().cast(pl.Int32, strict=False).cast(pl.Date)
    elif kind == "POSIXct":
        cells = _microseconds(cells).cast(pl.Datetime("us", "UTC"))
        with suppress(pl.exceptions.PolarsError):  # R also takes zones such as GMT+2, which stay as UTC.
            cells = cells.dt.convert_time_zone(vector["zone"] or "UTC")
    elif kind == "difftime":
        cells = _microseconds(cells).cast(pl.Duration("us"))
    if "labelled" in vector:
        cells = labels(vector).honoured(cells, coding and coding.of_column(name))
    return cells.alias(name)


def labels(vector: Mapping[str, Any]) -> ColumnLabels:
    labelled = vector["labelled"]
    values = {code: text for code, text in zip(labelled["codes"], labelled["texts"], strict=True) if code is not None}
    return ColumnLabels(values=values, missing=list(zip(labelled["low"], labelled["high"], strict=True)))


def _microseconds(seconds: pl.Series) -> pl.Series:
    return (seconds * 1e6).round().cast(pl.Int64, strict=False)


def to_r(key: str, cells: pl.Series, transport: Transport) -> dict[str, Any]:
    cells, dtype = cells.alias("cells"), cells.dtype
    vector: dict[str, Any] = {"type": "vector", "key": key, "kind": "number", "size": len(cells)}
    if dtype in (pl.Boolean, pl.Null):
        vector["kind"], cells = "logical", cells.cast(pl.Int32)
    elif dtype == pl.Date:
        vector["kind"], cells = "Date", cells.to_physical().cast(pl.Float64)
    elif isinstance(dtype, pl.Datetime):
        vector |= {"kind": "POSIXct", "zone": dtype.time_zone or "UTC"}
        cells = cells.dt.epoch("us") / 1e6
    elif dtype == pl.Duration:
        vector["kind"], cells = "difftime", cells.dt.total_microseconds() / 1e6
    elif dtype.is_integer() and (cells.cast(pl.Float64).abs() < 2**31 - 1).all():
        cells = cells.cast(pl.Int32)
    elif dtype.is_float() or (dtype.is_numeric() and (cells.cast(pl.Float64).abs() < 2**53).all()):
        cells = cells.cast(pl.Float64)
    elif dtype.is_nested() or dtype in (pl.Binary, pl.Object):
        raise ColumnError("A column holds lists or raw bytes, which hsuv does not bring into R. Drop or flatten it.")
    else:  # text, and whole numbers too long for a double
        text = cells.dt.to_string() if dtype.is_temporal() else cells.cast(pl.String)
        levels = dtype.categories if isinstance(dtype, pl.Enum) else text.drop_nulls().unique(maintain_order=True)
        vector |= {"kind": "factor" if isinstance(dtype, pl.Enum) else "character", "levels": levels.to_list()}
        cells = text.cast(pl.Enum(levels)).to_physical().cast(pl.Int32) + 1
    vector["storage"], width = ("double", 8) if cells.dtype == pl.Float64 else ("integer", 4)
    room = transport.offer(key, vector["storage"], len(cells))
    if len(cells):
        _copy(cells, room, width)
    return vector


def _copy(cells: pl.Series, room: memoryview, width: int) -> None:
    """In several threads for a large result, since most of the time goes in mapping R's fresh memory."""
    target = ctypes.addressof(ctypes.c_char.from_buffer(room))

    def copy(rows: range) -> None:
        for start in rows:
            part = cells.slice(start, _BLOCK).fill_null(NA_REAL if width == 8 else NA_INTEGER)
            for chunk in part.get_chunks():
                array = chunk.to_arrow()
                source = array.buffers()[1].address + array.offset * width
                ctypes.memmove(target + start * width, source, len(array) * width)
                start += len(array)

    blocks, threads = range(0, len(cells), _BLOCK), min(pl.thread_pool_size(), 4)
    if len(blocks) < 2 * threads:
        return copy(blocks)
    with ThreadPoolExecutor(threads) as pool:
        share = -(-len(blocks) // threads)
        list(pool.map(copy, (blocks[first : first + share] for first in range(0, len(blocks), share))))
