"""Polars columns of levels, or of keys, as the kernel's vectors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from hsuv.engines import categories, expressions
from hsuv.engines.interface import Plan
from hsuv.engines.kernel import texts
from hsuv.engines.kernel.vectors import Array, Vector, all_known, number_codes, packed
from hsuv.frames import masked, of_columns, plain
from hsuv.responses import decode
from hsuv.responses.keys import Key, index_of

_LEAST_CHUNK = 2**14  # Shorter pieces of a column are joined first.


def of_series(cells: pl.Series, plan: Plan) -> Vector | None:
    if cells.dtype == pl.String and (found := _numbered(cells)):
        return _vector(*found, cells)
    [quick] = categories.narrowed([plain(cells)]) if cells.dtype == pl.String else [plain(cells)]
    if quick.dtype in (pl.Enum, pl.Categorical):
        return _vector(quick.to_physical(), *categories.of(quick), cells)
    if decode.is_number(quick.dtype) and quick.dtype not in (pl.Int128, pl.UInt128, pl.Float16):
        codes = number_codes(plan, cells.name, quick.dtype)
        return _vector(quick, codes, codes, cells)
    return None


def of_key(cells: pl.Series, key: Key) -> tuple[Vector, pl.Series]:
    """A vector whose codes stand for the key's classes, and whether each row is in none. Those count for nothing."""
    found = _numbered(cells) if cells.dtype == pl.String else None
    [quick] = categories.as_enums([cells]) if cells.dtype == pl.String and not found else [cells]
    if quick.dtype in (pl.Enum, pl.Categorical):
        found = plain(quick).to_physical(), *categories.of(quick)
    if found:
        numbers, codes, meanings = found
        classes = index_of(key, meanings)
        if classes.has_nulls():
            is_placed = pl.first().is_in(codes.filter(classes.is_not_null()).cast(numbers.dtype).implode())
            numbers = numbers.to_frame().lazy().select(pl.when(is_placed).then(pl.first())).collect().to_series()
    else:
        numbers = plain(of_columns([cells]).lazy().select(expressions.classes(key, cells.dtype)).collect().to_series())
        codes = classes = pl.int_range(key.size, eager=True)
    return _vector(numbers, codes, classes, cells), numbers.is_null()


def _numbered(cells: pl.Series) -> tuple[pl.Series, pl.Series, pl.Series] | None:
    """For text with few values: each cell's code, the codes, and the text of each."""
    if (found := texts.numbered(_long_chunks(plain(cells)))) is None:
        return None
    numbers, meanings = found
    numbers = masked(numbers, plain(cells).is_not_null()) if cells.has_nulls() else numbers
    return numbers, pl.int_range(len(meanings), eager=True), meanings


def _vector(numbers: pl.Series, codes: pl.Series, meanings: pl.Series, written: pl.Series) -> Vector:
    kind = numbers.clear().to_numpy().dtype
    arrays = [chunk.to_arrow() for chunk in _long_chunks(numbers)]
    return Vector(
        [np.frombuffer(each.buffers()[1], kind, len(each), each.offset * kind.itemsize) for each in arrays],
        codes.to_list(),
        meanings,
        lambda rows: plain(written)[rows].alias(written.name),
        _known(numbers, arrays),
    )


def _long_chunks(cells: pl.Series) -> list[pl.Series]:
    chunks = [chunk for chunk in cells.get_chunks() if len(chunk)]
    if len(chunks) > 1 and (len(cells) < len(chunks) * _LEAST_CHUNK or _has_nulls_apart(chunks)):
        return [cells.rechunk()]
    return chunks


def _has_nulls_apart(chunks: Sequence[pl.Series]) -> bool:
    """Whether the chunks are slices of one array, each with null bits of its own, as a lazy `when` leaves them.

    For Arrow, Polars then writes each chunk's bits anew from the array's start, which takes quadratic time.
    """
    last = next((chunk for chunk in reversed(chunks) if chunk.has_nulls()), None)
    if last is None:
        return False
    one, other = (last.to_arrow(compat_level=pl.CompatLevel.newest()).buffers()[0] for _ in range(2))
    return bool(one.address != other.address)


def _known(numbers: pl.Series, arrays: Sequence[pa.Array]) -> Array:
    """Arrow's own bits serve, if they are in one piece that starts on a byte."""
    if not numbers.has_nulls():
        return all_known()
    if len(arrays) == 1:
        bits, offset = arrays[0].buffers()[0], arrays[0].offset
    else:
        truths = numbers.is_not_null().rechunk().to_arrow()
        bits, offset = truths.buffers()[1], truths.offset
    if offset % 8:
        return packed(numbers.is_not_null().to_numpy())
    return np.frombuffer(bits, np.uint8, offset=offset // 8)
