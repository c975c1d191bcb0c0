"""A column as the kernel reads it: codes in the user's own memory, and what they mean."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from hsuv.engines import categories, expressions
from hsuv.engines.interface import Plan
from hsuv.engines.kernel import texts
from hsuv.frames import masked, of_columns, plain
from hsuv.instruments import MOST_LEVELS
from hsuv.responses import decode
from hsuv.responses.coding import Coding
from hsuv.responses.keys import Key, index_of

Array = np.ndarray[Any, Any]

_LEAST_CHUNK = 2**14  # Shorter pieces of a column are joined first.


def _all_known() -> Array:
    return np.empty(0, np.uint8)


@dataclass(frozen=True)
class Vector:
    """A column as codes. Every code that may be a level is among `codes`, beside what it stands for in `meanings`."""

    chunks: Sequence[Array]
    codes: Sequence[float]
    meanings: pl.Series
    at: Callable[[Array | slice], pl.Series]  # the cells of some rows, under the column's name
    # A bit for each row, which is clear where the code counts for nothing. Empty if all count.
    known: Array = field(default_factory=_all_known)
    blank: float | None = None  # the code of an empty cell, which may be NaN

    @cached_property
    def starts(self) -> list[int]:
        """Each chunk's first row, and then the number of rows."""
        return [0, *itertools.accumulate(map(len, self.chunks))]

    def is_filled(self, codes: Array) -> Array:
        if self.blank is None:
            return np.ones(len(codes), bool)
        return np.asarray(~np.isnan(codes) if math.isnan(self.blank) else codes != self.blank)

    def between(self, start: int, stop: int) -> Array:
        """The codes of a run of rows. They are copied only if they lie in several chunks."""
        numbers = range(bisect.bisect_right(self.starts, start) - 1, bisect.bisect_left(self.starts, stop))
        pieces = [self.chunks[each][max(start - self.starts[each], 0) : stop - self.starts[each]] for each in numbers]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def levels(inputs: Sequence[Vector], counts: Sequence[int], codings: Sequence[Coding]) -> list[dict[float, int]]:
    """By column, the level of each code that is one. Texts under the same rules are read together, which is quicker."""
    rules, found = list(zip(counts, codings, strict=True)), {}
    for number, (vector, (count, coding)) in enumerate(zip(inputs, rules, strict=True)):
        if decode.is_number(vector.meanings.dtype):
            found[number] = list(map(coding.levels(count).get, vector.meanings))
        elif number not in found:
            alike = {
                other: plain(each.meanings).cast(pl.String)
                for other, each in enumerate(inputs)
                if rules[other] == (count, coding) and not decode.is_number(each.meanings.dtype)
            }
            read = iter(decode.levels_of(pl.concat(alike.values()), count, coding))
            found |= {other: list(itertools.islice(read, len(each))) for other, each in alike.items()}
    return [
        {code: level for code, level in zip(vector.codes, found[number], strict=True) if level}
        for number, vector in enumerate(inputs)
    ]


def number_codes(plan: Plan, name: str, dtype: pl.DataType) -> pl.Series:
    """The numbers that may be a level in a column."""
    codings = [task.responses.coded(plan.coding).of_column(name) for task in plan.tasks]
    return _held(frozenset(code for coding in codings for code in coding.levels(MOST_LEVELS)), dtype).clone()


@lru_cache
def _held(numbers: frozenset[float], dtype: pl.DataType) -> pl.Series:
    codes = pl.Series(sorted(numbers), dtype=pl.Float64)
    held = codes.cast(dtype, strict=False)
    return held.filter(held.cast(pl.Float64) == codes)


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


def packed(truths: Array) -> Array:
    return np.packbits(truths, bitorder="little")


def _known(numbers: pl.Series, arrays: Sequence[pa.Array]) -> Array:
    """Arrow's own bits serve, if they are in one piece that starts on a byte."""
    if not numbers.has_nulls():
        return _all_known()
    if len(arrays) == 1:
        bits, offset = arrays[0].buffers()[0], arrays[0].offset
    else:
        truths = numbers.is_not_null().rechunk().to_arrow()
        bits, offset = truths.buffers()[1], truths.offset
    if offset % 8:
        return packed(numbers.is_not_null().to_numpy())
    return np.frombuffer(bits, np.uint8, offset=offset // 8)
