"""Arrow IPC files and streams."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

import polars as pl

from hsuv.files.pandas_notes import with_index
from hsuv.files.source import ReadOptions, Source, of_frame, of_scan, reading


def open_ipc(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    import pyarrow as pa

    with reading(name, "Arrow IPC", pa.ArrowException), pa.OSFile(str(path)) as file:
        notes = (pa.ipc.open_file(file).schema.metadata or {}).get(b"pandas")
    return of_scan(name, "Arrow IPC", lambda: with_index(pl.scan_ipc(path, glob=False, hive_partitioning=False), notes))


def open_ipc_stream(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    with reading(name, "Arrow IPC"):
        return of_frame(name, pl.read_ipc_stream(path.read_bytes()))
