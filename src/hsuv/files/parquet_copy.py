"""A Parquet file with columns added. Its own are copied as they are stored, as encoding them is most of the work."""

from __future__ import annotations

import base64
import io
import itertools
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import polars as pl

from hsuv.files import thrift
from hsuv.files.parquet_footer import (
    ARROW_SCHEMA,
    CHILDREN,
    ENCRYPTION,
    GROUPS,
    MARK,
    NOTES,
    ORDERS,
    ROWS,
    SCHEMA,
    TYPE,
    Footer,
)
from hsuv.files.thrift import BINARY, I32, I64, LIST, STRUCT, Struct

# Rows. A short file is written anew in no time. Short groups are better merged, and long ones would fill the memory.
_LEAST_FILE, _LEAST_GROUP, _MOST_GROUP = 500_000, 20_000, 5_000_000
_PIECE = 2**22
_CHANGED = "the input changed while it was read"

_CHUNKS, _GROUP_SIZE, _SORTING, _GROUP_START, _GROUP_STORED = 1, 2, 4, 5, 6  # RowGroup
_OBSOLETE_START, _DETAILS = 2, 3  # ColumnChunk
_SIZE, _STORED, _DATA_START, _DICTIONARY_START = 6, 7, 9, 11  # ColumnMetaData
# All that is said of a chunk, but for what points beyond its pages, as to a Bloom filter.
_KEPT = (1, 2, 3, 4, 5, _SIZE, _STORED, 8, 12, 13, 16, 17)
_ORDER_OF_TYPE: Struct = {1: (STRUCT, {})}


@dataclass(frozen=True)
class Original:
    path: Path
    width: int
    footer: Footer
    arrow_schema: Any  # Without it, categories and time zones would be lost.

    @classmethod
    def of(cls, path: Path, footer: Footer, schema: pl.Schema) -> Original | None:
        """None if the file is better written anew. `schema` is what hsuv reads it as."""
        stored = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        if schema != stored.collect_schema() or (rows := stored.select(pl.len()).collect().item()) < _LEAST_FILE:
            return None
        lengths = footer.group_lengths()
        if rows < _LEAST_GROUP * len(lengths) or max(lengths) > _MOST_GROUP:
            return None
        if footer.unusual or ENCRYPTION in footer.fields:
            return None
        try:
            return cls(path, len(schema), footer, _arrow_schema(footer))
        except (ValueError, NotImplementedError, OSError):  # PyArrow does not know every type of Polars'.
            return None

    def write(self, batches: Iterator[pl.DataFrame], file: IO[bytes], notes: Mapping[str, str], **options: Any) -> None:
        """`batches` hold the new columns of the file's rows. `options` say how Polars writes them."""
        groups, old = [], [group for group in self.footer.items(GROUPS) if group[ROWS][1]]
        file.write(MARK)
        with self.path.open("rb") as original:
            for columns, group in zip(_cut(batches, [each[ROWS][1] for each in old]), old, strict=True):
                columns.rechunk().write_parquet(part := io.BytesIO(), row_group_size=len(columns), **options)
                (beside,) = (added := Footer(part)).items(GROUPS)
                groups.append(thrift.written(_joined(file, (original, group), (part, beside))))
        ending = thrift.written(self._footer(groups, added, notes))
        file.write(ending + struct.pack("<I", len(ending)) + MARK)

    def _footer(self, groups: list[bytes], added: Footer, notes: Mapping[str, str]) -> Struct:
        """Other programs' notes are left out: Spark would take its own for the list of columns."""
        (root, *old), (new_root, *new) = self.footer.items(SCHEMA), added.items(SCHEMA)
        root = root | {CHILDREN: (I32, root[CHILDREN][1] + new_root[CHILDREN][1])}
        pairs = {key.encode(): text.encode() for key, text in notes.items()}
        if (schema := self.arrow_schema) is not None:
            for each in _arrow_schema(added):
                schema = schema.append(each)
            pairs[ARROW_SCHEMA] = base64.b64encode(schema.remove_metadata().serialize())
        changed = {
            SCHEMA: [root, *old, *new],
            GROUPS: groups,
            NOTES: [{1: (BINARY, key), 2: (BINARY, text)} for key, text in pairs.items()],
        }
        if orders := self.footer.items(ORDERS):
            changed[ORDERS] = orders + (added.items(ORDERS) or [_ORDER_OF_TYPE for each in new if TYPE in each])
        return self.footer.fields | {number: (LIST, (STRUCT, items)) for number, items in changed.items()}


def _arrow_schema(footer: Footer) -> Any:
    if (text := footer.note(ARROW_SCHEMA)) is None:
        return None
    import pyarrow as pa

    return pa.ipc.read_schema(pa.py_buffer(base64.b64decode(text)))


def _cut(batches: Iterator[pl.DataFrame], lengths: Sequence[int]) -> Iterator[pl.DataFrame]:
    """The same rows in runs of these lengths."""
    waiting = list[pl.DataFrame]()
    for length in lengths:
        while sum(map(len, waiting)) < length:
            if (batch := next(batches, None)) is None:
                raise OSError(_CHANGED)
            waiting.append(batch)
        rows = pl.concat(waiting)
        yield rows.head(length)
        waiting = [rows.slice(length)]
    if any(map(len, itertools.chain(waiting, batches))):
        raise OSError(_CHANGED)


def _joined(file: IO[bytes], *parts: tuple[IO[bytes], Struct]) -> Struct:
    """Copy some files' row groups side by side, and describe the one that they make."""
    start, first = file.tell(), parts[0][1]
    details = [
        _copied(chunk[_DETAILS][1], origin, file)
        for origin, group in parts
        for chunk in thrift.items(thrift.read(thrift.written(group)), _CHUNKS)
    ]
    return {number: first[number] for number in (ROWS, _SORTING) if number in first} | {
        _CHUNKS: (LIST, (STRUCT, [{_OBSOLETE_START: (I64, 0), _DETAILS: (STRUCT, each)} for each in details])),
        _GROUP_SIZE: (I64, sum(each[_SIZE][1] for each in details)),
        _GROUP_START: (I64, start),
        _GROUP_STORED: (I64, file.tell() - start),
    }


def _copied(details: Struct, origin: IO[bytes], file: IO[bytes]) -> Struct:
    """Copy a column's chunk, and describe it where it now lies."""
    # Some writers say that there is no dictionary by starting it at 0.
    starts = {number: at for number in (_DATA_START, _DICTIONARY_START) if (at := details.get(number, (I64, 0))[1])}
    shift, left = file.tell() - origin.seek(min(starts.values())), details[_STORED][1]
    while left > 0:
        if not (piece := origin.read(min(left, _PIECE))):
            raise OSError(_CHANGED)
        left -= file.write(piece)
    kept = {number: details[number] for number in _KEPT if number in details}
    return kept | {number: (I64, at + shift) for number, at in starts.items()}
