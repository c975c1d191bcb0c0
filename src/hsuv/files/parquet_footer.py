"""What a Parquet file says of itself. The numbers are those of parquet.thrift, in Apache Parquet's specification.

PyArrow would say the same, but is slow to load, and refuses a file with one of Polars' 128-bit integers.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from hsuv.files import thrift
from hsuv.files.thrift import Struct

MARK = b"PAR1"
ARROW_SCHEMA = b"ARROW:schema"  # the note that holds the types that Parquet lacks
SCHEMA, GROUPS, NOTES, ORDERS, ENCRYPTION = 2, 4, 5, 7, 8  # FileMetaData
TYPE, NAME, CHILDREN, _OLD_MEANING, _MEANING = 1, 4, 5, 6, 10  # SchemaElement
ROWS = 3  # RowGroup
_INT96 = 3
_OLD_MEANINGS, _MEANINGS = {19: "JSON", 21: "INTERVAL"}, {12: "JSON", 14: "UUID"}


class Footer:
    """`text` is the footer as it is stored, which is quick to search. It is parsed only if more is asked."""

    def __init__(self, file: IO[bytes]) -> None:
        file.seek(-8, io.SEEK_END)
        size, mark = struct.unpack("<I4s", file.read(8))
        if mark != MARK:
            raise OSError("it does not end as one does")
        file.seek(-8 - size, io.SEEK_END)
        self.text = file.read(size)

    @classmethod
    def of(cls, path: Path) -> Footer:
        with path.open("rb") as file:
            return cls(file)

    @cached_property
    def fields(self) -> Struct:
        try:
            return thrift.read(self.text, shallow=True)
        except ValueError as error:
            raise OSError("its footer is damaged") from error

    def items(self, number: int) -> list[Any]:
        return thrift.items(self.fields, number)

    def group_lengths(self) -> list[int]:
        return [group[ROWS][1] for group in self.items(GROUPS)]

    def note(self, key: bytes) -> bytes | None:
        return next(
            (each[2][1] for each in self.items(NOTES) if each.get(1) == (thrift.BINARY, key) and 2 in each), None
        )

    @cached_property
    def unusual(self) -> dict[str, str]:
        """By its path, each innermost column that is stored as INT96, INTERVAL, JSON or UUID."""
        elements = iter(self.items(SCHEMA))

        def within(parent: Struct, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
            for _ in range(parent.get(CHILDREN, (0, 0))[1]):
                element = next(elements)
                names = (*path, element[NAME][1].decode(errors="replace"))
                if kind := _kind(element):
                    yield ".".join(names), kind
                yield from within(element, names)

        try:
            return dict(within(next(elements), ()))
        except (StopIteration, RuntimeError, LookupError, TypeError, AttributeError) as error:
            raise OSError("its footer is damaged") from error


def _kind(element: Struct) -> str | None:
    values = {number: value for number, (_, value) in element.items()}
    if values.get(TYPE) == _INT96:
        return "INT96"
    return _MEANINGS.get(next(iter(values.get(_MEANING, ())), 0)) or _OLD_MEANINGS.get(values.get(_OLD_MEANING, 0))
