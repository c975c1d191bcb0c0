"""The kernel's inner step: from a block of cells to its results.

`_compiled.c` takes it in one pass over memory. Where hsuv was installed with no C compiler, NumPy takes several.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from hsuv.engines.kernel.vectors import Array, Vector, packed

try:
    import hsuv.engines.kernel._compiled as compiled
except ImportError:
    compiled = None  # type: ignore[assignment]

PLACES = 2**16
_NO_LEVEL = 255
_MOST_CODE = 2**30


class Digits:
    """How a column's codes become digits. A digit below `count` stands for the level `ranks[digit] + 1`."""

    def __init__(self, levels: Mapping[float, int], count: int) -> None:
        self._levels, self.count = levels, count
        are_whole = all(abs(code) < _MOST_CODE and code == int(code) for code in levels)
        self._first = int(min(levels, default=0)) if are_whole else 0
        self._are_near = are_whole and all(code - self._first < _NO_LEVEL for code in levels)
        self._are_bytes = are_whole and all(0 <= code < _NO_LEVEL // 2 for code in levels)
        # A run of codes, in any order of levels, needs one subtraction. Others need a further step.
        self._is_run = self._are_bytes and sorted(levels) == list(range(self._first, self._first + count))
        self.ranks = np.array([levels[code] - 1 for code in sorted(levels)] if self._is_run else range(count))
        by_offset = ((levels.get(self._first + offset, 0) - 1) % 256 for offset in range(256))
        self._of_offset = b"" if self._is_run else bytes(by_offset)

    def for_compiled(self, cells: Array, known: Array) -> tuple[Array, Array, int, bytes, int]:
        if not self._are_near:
            return self.of(cells), known, 0, b"", self.count
        return (
            np.require(cells, requirements=["CONTIGUOUS", "ALIGNED"]),
            known,
            self._first,
            self._of_offset,
            self.count,
        )

    def of(self, cells: Array) -> Array:
        cells = _as_bytes(cells) if self._are_bytes else cells
        if self._is_run:
            return cells - self._first
        digits = np.full(len(cells), _NO_LEVEL, np.uint8)
        for code, level in self._levels.items():
            matches = np.equal(cells, int(code) if self._are_bytes else code).view(np.uint8)
            digits += np.multiply(matches, level, out=matches)  # 255 + 1 is the digit 0.
        return digits


def block_rows() -> int:
    """In shorter blocks the threads would wait for Python's lock. In longer ones NumPy would outgrow the cache."""
    return 2**20 if compiled else 2**18


def look_up(
    inputs: Sequence[Vector], digits: Sequence[Digits], start: int, stop: int, outputs: list[tuple[Array, Array]]
) -> tuple[Array, Array]:
    """Fill each output's results from its table, for a run of rows. `start` is a multiple of 8.

    A row's place in a table is the number that its digits make. A row that is no state may have any of the PLACES.
    Gives a bit for each row that is a state, and a bit for each with a code that counts and is no level.
    """
    rows = stop - start
    columns = [vector.between(start, stop) for vector in inputs]
    known = [vector.known[start // 8 : -(-stop // 8)] for vector in inputs]
    valid, faulty = np.empty((2, -(-rows // 8)), np.uint8)
    if compiled:
        compiled.look_up(rows, list(map(Digits.for_compiled, digits, columns, known)), outputs, valid, faulty)
        return valid, faulty
    places, valid[:], faulty[:] = np.zeros(rows, np.uint16), 0xFF, 0
    for each, cells, bits in zip(digits, columns, known, strict=True):
        found, counts = each.of(cells), bits if len(bits) else 0xFF
        is_level = packed(found < each.count)
        valid &= counts & is_level
        faulty |= counts & ~is_level
        places *= each.count
        places += found
    for table, results in outputs:
        table.take(places, out=results, mode="wrap")
    return valid, faulty


def _as_bytes(cells: Array) -> Array:
    """Whole numbers from 0 to 127 as they are, and any other number as a byte above those."""
    if cells.itemsize == 1:
        return cells.view(np.uint8)
    with np.errstate(invalid="ignore"):
        found = cells.astype(np.uint8)
    if cells.dtype.kind == "f":
        lost = (cells != found).view(np.uint8)
    elif (unsigned := cells.view(f"u{cells.itemsize}")).max(initial=0) > _NO_LEVEL:
        lost = (unsigned > _NO_LEVEL).view(np.uint8)
    else:
        return found
    found |= np.negative(lost, out=lost)
    return found
