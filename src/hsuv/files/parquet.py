"""Parquet files and folders of them."""

from __future__ import annotations

import glob
import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from hsuv import frames
from hsuv.errors import quoted
from hsuv.files import lakes, pandas_notes
from hsuv.files.parquet_copy import Original
from hsuv.files.parquet_footer import ARROW_SCHEMA, Footer
from hsuv.files.source import ReadOptions, Source, of_scan, reading, refusal

_SUFFIXES = (".parquet", ".pq", ".parq")
# How a footer describes values of twelve bytes, as intervals are. Polars panics on those.
_TWELVE_BYTES = b"\x15\x0e\x15\x18"
_UUID = "(.{8})(.{4})(.{4})(.{4})(.{12})"
_NANOSECOND_YEARS = (1678, 2261)


def open_parquet(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    def original() -> Original | None:
        with reading(name, "Parquet"):
            return Original.of(path, footer, source.schema)

    with reading(name, "Parquet"):
        footer = Footer.of(path)
        if _has_intervals(footer):
            return of_scan(name, "Parquet", lambda: _through_duckdb(name, path, stack))
    source = of_scan(name, "Parquet", lambda: _with_index(path, footer), groups=footer.group_lengths)
    source.original = original
    return source


def _has_intervals(footer: Footer) -> bool:
    return _TWELVE_BYTES in footer.text and "INTERVAL" in footer.unusual.values()


def _scan(name: str, path: Path, stack: ExitStack) -> pl.LazyFrame:
    footer = Footer.of(path)
    return _through_duckdb(name, path, stack) if _has_intervals(footer) else _with_index(path, footer)


def _with_index(path: Path, footer: Footer) -> pl.LazyFrame:
    notes = footer.note(b"pandas") if b'"kind": "range"' in footer.text else None
    return pandas_notes.with_index(_in_polars(path, footer), notes)


def _in_polars(path: Path, footer: Footer) -> pl.LazyFrame:
    def scan(schema: Mapping[str, pl.DataType] | None = None) -> pl.LazyFrame:
        return pl.scan_parquet(path, glob=False, hive_partitioning=False, schema=schema)

    schema = scan().collect_schema()
    if not re.search("Binary|Extension|time_unit='ns', time_zone=None", str(schema.dtypes())):
        return scan()
    stored = footer.unusual.items()
    is_from_arrow = footer.note(ARROW_SCHEMA) is not None  # Then its times fit the unit that it names.
    old = [
        column
        for column in schema
        if not is_from_arrow
        and any(kind == "INT96" and (leaf == column or leaf.startswith(f"{column}.")) for leaf, kind in stored)
    ]
    # Spark's INT96 times reach the year 9999. In nanoseconds, Polars would stop them at 2262.
    coarse = scan({**schema, **{column: _in_microseconds(schema[column]) for column in old}})
    far = [column for column in old if schema[column].is_nested() or _is_far(coarse, column)]
    rows = scan({**schema, **{column: _in_microseconds(schema[column]) for column in far}})
    texts = {"UUID": _uuid_text, "JSON": _json_text}
    return rows.with_columns(
        texts[kind](pl.selectors.by_name(leaf).as_expr(), schema[leaf])
        for leaf, kind in stored
        if kind in texts and leaf in schema
    )


def _in_microseconds(dtype: Any) -> Any:
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: _in_microseconds(field.dtype) for field in dtype.fields})
    if isinstance(dtype, pl.List):
        return pl.List(_in_microseconds(dtype.inner))
    return pl.Datetime("us") if dtype == pl.Datetime("ns", None) else dtype


def _is_far(rows: pl.LazyFrame, column: str) -> bool:
    years = pl.selectors.by_name(column).dt.year()
    return not rows.select(years.is_between(*_NANOSECOND_YEARS).all()).collect().item()


def _json_text(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    return (cells.ext.storage() if isinstance(dtype, pl.BaseExtension) else cells).cast(pl.String)


def _uuid_text(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    raw = cells.ext.storage() if isinstance(dtype, pl.BaseExtension) else cells
    return raw.bin.encode("hex").str.replace(_UUID, "${1}-${2}-${3}-${4}-${5}")


def _through_duckdb(name: str, path: Path, stack: ExitStack) -> pl.LazyFrame:
    import duckdb

    with reading(name, "Parquet", duckdb.Error):
        connection = stack.enter_context(duckdb.connect(config={"autoinstall_known_extensions": False}))
        connection.execute("SET TimeZone = 'UTC'")
        return frames.of(connection.read_parquet(glob.escape(str(path)), hive_partitioning=False)).scan()


def open_folder(name: str, folder: Path, stack: ExitStack) -> Source:
    if table := lakes.open_table(name, folder):
        return table
    files = _files(name, folder)
    parts = [path for path in files if path.suffix.lower() in _SUFFIXES or _is_parquet(path)]
    if not parts:
        raise refusal(name, "it is a folder with no Parquet files. Name a file.")

    def scan_part(path: Path) -> pl.LazyFrame:
        part = _scan(name, path, stack)
        own = part.collect_schema()
        # Folders named key=value hold a column. It stays text, so that 007 keeps its zeros.
        pairs = [unquote(piece).split("=", 1) for piece in path.relative_to(folder).parts[:-1] if "=" in piece]
        return part.with_columns(
            pl.lit(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pl.String).alias(key)
            for key, value in pairs
            if key not in own
        )

    source = of_scan(
        name, "Parquet", lambda: _stacked(name, {str(path.relative_to(folder)): scan_part(path) for path in parts})
    )
    if others := sorted(set(files) - set(parts)):
        source.notes["others"] = f"Left out what is not Parquet, such as {quoted(others[0].relative_to(folder))}."
    return source


def _files(name: str, folder: Path) -> list[Path]:
    """In their natural order. Links are followed, and a file that two paths lead to counts once."""
    seen: set[Path] = set()
    found, waiting, links = list[Path](), [folder], list[Path]()
    while waiting or links:
        path = (waiting or links).pop()
        if not path.exists():
            raise refusal(name, f"the link {quoted(path.relative_to(folder))} leads nowhere. Mend it or remove it.")
        if (real := path.resolve()) in seen:
            continue
        seen.add(real)
        if path.is_file():
            found.append(path)
        elif path.is_dir():
            if path != folder and lakes.kind_of(path):
                raise refusal(name, f"it holds the {lakes.kind_of(path)} table {quoted(path.name)}. Name that folder.")
            with reading(name, "Parquet"):
                inner = sorted(each for each in path.iterdir() if not each.name.startswith((".", "_")))
            for each in inner:
                (links if each.is_symlink() else waiting).append(each)
    return sorted(found, key=_natural)


def _natural(path: Path) -> list[tuple[int, str]]:
    return [(int(piece), "") if piece.isdecimal() else (-1, piece) for piece in re.split(r"(\d+)", str(path))]


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _stacked(name: str, parts: Mapping[str, pl.LazyFrame]) -> pl.LazyFrame:
    """Parts end to end, each column in a type that changes no part's cells."""
    schemas = {file: part.collect_schema() for file, part in parts.items()}
    shared: dict[str, pl.DataType] = {}
    for column in dict.fromkeys(column for schema in schemas.values() for column in schema):
        files = {schema[column]: file for file, schema in schemas.items() if schema.get(column, pl.Null) != pl.Null}
        if len(files) > 1:
            cells = [
                parts[file].select(cells=pl.selectors.by_name(column)) for file in parts if column in schemas[file]
            ]
            if (dtype := _shared_type(list(files), cells)) is None:
                told = " and ".join(f"{dtype} in {quoted(file)}" for dtype, file in files.items())
                raise refusal(
                    name,
                    f"its parts disagree on the type of column {quoted(column)}: {told}. Give the column one type, "
                    "or read the parts one at a time.",
                )
            shared[column] = dtype
    casts = [pl.selectors.by_name(column, require_all=False).cast(dtype) for column, dtype in shared.items()]
    return pl.concat([part.with_columns(casts) for part in parts.values()], how="diagonal_relaxed")


def _shared_type(dtypes: list[pl.DataType], parts: list[pl.LazyFrame]) -> pl.DataType | None:
    def holds(wide: pl.DataType) -> bool:
        cells = pl.col("cells")
        return all(
            part.select(cells.cast(wide, strict=False).cast(own, strict=False).eq_missing(cells).all()).collect().item()
            for part in parts
            if (own := part.collect_schema()["cells"]) not in (wide, pl.Null)
        )

    if any(dtype in (pl.String, pl.Categorical, pl.Enum) for dtype in dtypes):
        has_text = not any(dtype.is_nested() or dtype in (pl.Binary, pl.Duration) for dtype in dtypes)
        return pl.String() if has_text else None
    are_numbers = all(dtype.is_numeric() for dtype in dtypes)
    are_times = all(dtype in (pl.Date, pl.Datetime) for dtype in dtypes)
    if are_times and len({getattr(dtype, "time_zone", None) is None for dtype in dtypes}) > 1:
        return None
    if not (are_numbers or are_times or len({dtype.base_type() for dtype in dtypes}) == 1):
        return None
    try:
        wide = pl.concat([part.clear() for part in parts], how="vertical_relaxed").collect_schema()["cells"]
    except pl.exceptions.PolarsError:
        return None
    if wide.is_nested() or holds(wide):
        return wide
    # Whole numbers that are too long for another part's floats keep their digits as text.
    return pl.String() if are_numbers else None
