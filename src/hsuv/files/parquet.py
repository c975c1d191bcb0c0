"""Parquet, Arrow IPC, JSON Lines and DuckDB files."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from hsuv import frames
from hsuv.errors import FileError, listed, option, quoted
from hsuv.files.source import LONGEST_LINE, ReadOptions, Source, check_names, of_frame, refusal
from hsuv.responses.columns import response_columns
from hsuv.storage import reason

_CELLS_PER_BATCH = 4_000_000


@contextmanager
def reading(name: str, kind: str, *faults: type[BaseException]) -> Iterator[None]:
    """Turn a library's failure into ours."""
    known: tuple[type[BaseException], ...] = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, *faults)
    try:
        yield
    except pl.exceptions.DuplicateError as error:
        raise refusal(name, f"a column name is repeated ({reason(error)}). Rename one.") from error
    except known as error:
        raise refusal(name, f"it is not a whole {kind} file ({reason(error)}). Export or copy it again.") from error


def _of_scan(name: str, kind: str, scan: Callable[[], pl.LazyFrame], *, countable: bool = True) -> Source:
    with reading(name, kind):
        frame = scan()
        schema = frame.collect_schema()
        total = frame.select(pl.len()).collect().item() if countable else 0
    check_names(name, schema.names())
    size = max(1000, min(frames.BATCH_ROWS, _CELLS_PER_BATCH // max(len(schema), 1)))

    def batches() -> Iterator[pl.DataFrame]:
        done = 0
        with reading(name, kind):
            for batch in frame.collect_batches(chunk_size=size):
                done += len(batch)
                source.progress = done / total if total else 0.0
                yield batch

    source = Source(name, schema, batches)
    return source


def open_parquet(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    return _of_scan(name, "Parquet", lambda: pl.scan_parquet(path, glob=False, hive_partitioning=False))


def open_parquet_folder(name: str, folder: Path) -> Source:
    def natural(path: Path) -> list[tuple[int, str]]:
        return [(int(piece), "") if piece.isdecimal() else (-1, piece) for piece in re.split(r"(\d+)", str(path))]

    files = [
        path
        for path in sorted(folder.rglob("*"), key=natural)
        if path.is_file() and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
    ]
    parts = [path for path in files if path.suffix.lower() in (".parquet", ".pq", ".parq") or _is_parquet(path)]
    if not parts:
        raise refusal(name, "it is a folder with no Parquet files. Name a file.")

    def scan_part(path: Path) -> pl.LazyFrame:
        part = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        own = part.collect_schema()
        # Folders named key=value hold a column. It stays text, so that 007 keeps its zeros.
        pairs = [unquote(piece).split("=", 1) for piece in path.relative_to(folder).parts[:-1] if "=" in piece]
        return part.with_columns(
            pl.lit(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pl.String).alias(key)
            for key, value in pairs
            if key not in own
        )

    return _of_scan(name, "Parquet", lambda: _stacked([scan_part(path) for path in parts]))


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _stacked(parts: list[pl.LazyFrame]) -> pl.LazyFrame:
    """Parts end to end. Where one has whole numbers too long for another's floats, the column becomes text."""
    schemas = [part.collect_schema() for part in parts]
    floats = {name for schema in schemas for name, dtype in schema.items() if dtype.is_float()}
    long = {
        name
        for part, schema in zip(parts, schemas, strict=True)
        for name in floats & set(schema)
        if schema[name].is_integer()
        and part.select((pl.selectors.by_name(name).cast(pl.Float64).abs() >= 2**53).any()).collect().item()
    }
    as_text = pl.selectors.by_name(long, require_all=False).cast(pl.String)
    return pl.concat([part.with_columns(as_text) for part in parts], how="diagonal_relaxed")


def open_ipc(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    return _of_scan(name, "Arrow IPC", lambda: pl.scan_ipc(path, glob=False, hive_partitioning=False))


def open_ipc_stream(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    with reading(name, "Arrow IPC"), path.open("rb") as file:
        return of_frame(name, pl.read_ipc_stream(file))


def strict_json(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Any line end becomes a line feed, and the bare NaN that Python writes becomes null."""
    rest = b""
    for chunk in itertools.chain(chunks, [b"\n"]):
        lines, end, rest = (rest + chunk.replace(b"\r", b"\n")).rpartition(b"\n")
        if b"NaN" in lines:
            lines = re.sub(rb'("(?:[^"\\\n]|\\.)*")|NaN', lambda match: match[1] or b"null", lines)
        yield lines + end
        if len(rest) > LONGEST_LINE:
            raise FileError(f"A line is longer than the limit of {LONGEST_LINE >> 20} MB. Write a record per line.")


def open_json_lines(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    def scan() -> pl.LazyFrame:
        file = stack.enter_context(path.open("rb"))
        schema = pl.scan_ndjson(file, infer_schema_length=None).collect_schema()
        # One 1.5 among 19-digit ids would turn them all into floats.
        floats = [column for column, dtype in schema.items() if dtype.is_float()]
        largest = pl.scan_ndjson(file, schema=schema).select(pl.selectors.by_name(floats).abs().max())
        for column in largest.collect() if floats else ():
            if (column.item() or 0) >= 2**53:
                schema[column.name] = pl.String()
        return pl.scan_ndjson(file, schema=schema)

    return _of_scan(name, "JSON Lines", scan, countable=False)


def open_duckdb(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    import duckdb

    with reading(name, "DuckDB", duckdb.Error):
        # A view in the file could name a web address, and hsuv makes no network call.
        closed = {"enable_external_access": False, "autoinstall_known_extensions": False}
        connection = stack.enter_context(duckdb.connect(str(path), read_only=True, config=dict(closed)))
        found = connection.sql(
            "SELECT table_schema, table_name, list(column_name ORDER BY ordinal_position) "
            "FROM information_schema.columns WHERE table_catalog = current_database() GROUP BY ALL ORDER BY ALL"
        ).fetchall()
        tables = {table if schema == "main" else f"{schema}.{table}": (schema, table, c) for schema, table, c in found}
        likely = [key for key, (_, _, columns) in tables.items() if response_columns(columns) and key[:5] != "hsuv_"]
        chosen = choose(name, "table", options.table, list(tables), likely)
        relation = connection.sql("FROM " + ".".join(map(frames.identifier, tables[chosen][:2])))
        schema = frames.of(relation).scan().collect_schema()

    def batches() -> Iterator[pl.DataFrame]:
        with reading(name, "DuckDB", duckdb.Error):
            yield from map(pl.DataFrame, relation.to_arrow_reader(frames.BATCH_ROWS))

    return Source(name, schema, batches, notes={"table": f"Read the table {quoted(chosen)}."})


def choose(name: str, noun: str, given: object, names: list[str], likely: list[str]) -> str:
    """The sheet or table that the user named, the only one, or the only one with responses."""
    if given is not None:
        matches = [each for each in names if each == given] or [
            each for each in names if each.lower() == str(given).lower()
        ]
        if not matches:
            raise refusal(name, f"it has no {noun} {quoted(given)}. Set {option(noun)} to one of {listed(names, 20)}.")
        return matches[0]
    if not names:
        raise refusal(name, f"it holds no {noun} with data. Check the export.")
    if len(names) > 1 and len(likely) != 1:
        choices = likely or names
        raise refusal(
            name, f"it holds the {noun}s {listed(choices, 20)}. Choose one, as in {option(noun, choices[0])}."
        )
    return (likely or names)[0]
