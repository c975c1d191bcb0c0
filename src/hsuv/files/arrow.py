"""Arrow IPC files and streams."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

import polars as pl

from hsuv.files.source import ReadOptions, Source, of_frame, of_scan, reading


def open_ipc(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    return of_scan(name, "Arrow IPC", lambda: pl.scan_ipc(path, glob=False, hive_partitioning=False))


def open_ipc_stream(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    with reading(name, "Arrow IPC"):
        return of_frame(name, pl.read_ipc_stream(path.read_bytes()))
