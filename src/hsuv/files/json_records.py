"""JSON: a record per line, an array of records, or FHIR resources."""

from __future__ import annotations

import glob
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from hsuv.errors import quoted
from hsuv.files import fhir
from hsuv.files.source import ReadOptions, Source, choose, of_scan, reading, refusal
from hsuv.responses.columns import response_columns

_SPACE = re.compile(r"\s*")


def strict_json(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Any line end becomes a line feed, and the bare NaN that Python writes becomes null."""
    held: list[bytes] = []
    for chunk in itertools.chain(chunks, [b"\n"]):
        start, end, rest = chunk.replace(b"\r", b"\n").rpartition(b"\n")
        if end:
            lines, held = b"".join([*held, start, end]), []
            yield re.sub(rb'("(?:[^"\\\n]|\\.)*+")|NaN', lambda m: m[1] or b"null", lines) if b"NaN" in lines else lines
        held.append(rest)


def open_json(name: str, path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    """`path` is a private copy in strict JSON."""
    with reading(name, "JSON", ValueError, RecursionError):
        documents = _documents(path)
        first = list(itertools.islice(documents, 2))
        if first and fhir.is_resource(first[0][0] if isinstance(first[0], list) and first[0] else first[0]):
            _refuse_table(name, options)
            return fhir.open_resources(name, itertools.chain(first, documents))
        tables = _tables(first[0]) if len(first) == 1 else {}
        notes = {}
        if tables:
            likely = [key for key, records in tables.items() if response_columns(list(records[0]))]
            chosen = choose(name, "table", options.table, list(tables), likely)
            notes["table"] = f"Read the records under {quoted(chosen)}."
            records: Iterable[Any] = tables[chosen]
        else:
            _refuse_table(name, options)
            each = (item if isinstance(item, list) else [item] for item in itertools.chain(first, documents))
            records = itertools.chain.from_iterable(each)
        if tables or not _is_record_per_line(path):
            path = _as_lines(name, records, path.with_name("records.jsonl"))
    source = of_scan(name, "JSON", lambda: _scan(path), countable=False)
    source.notes |= notes
    return source


def _refuse_table(name: str, options: ReadOptions) -> None:
    if options.table is not None:
        raise refusal(name, f"it holds one set of records, and no table {quoted(options.table)}. Leave that out.")


def _is_record_per_line(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            return isinstance(json.loads(next(filter(bytes.strip, file), b"")), dict)
        except ValueError:
            return False


def _documents(path: Path) -> Iterator[Any]:
    if _is_record_per_line(path):
        with path.open("rb") as file:
            yield from map(json.loads, filter(bytes.strip, file))
        return
    text, decoder, place = path.read_text(encoding="utf-8").strip(), json.JSONDecoder(), 0
    while place < len(text):
        document, place = decoder.raw_decode(text, place)
        place = next(_SPACE.finditer(text, place)).end()
        yield document


def _tables(document: Any) -> dict[str, list[dict[str, Any]]]:
    """The arrays of records within an envelope, such as {"total": 2, "data": [...]}."""
    if not isinstance(document, dict) or response_columns(list(document)):
        return {}
    return {key: each for key, each in document.items() if isinstance(each, list) and each and type(each[0]) is dict}


def _as_lines(name: str, records: Iterable[Any], path: Path) -> Path:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for record in records:
            if not isinstance(record, dict):
                raise refusal(name, f'it holds {quoted(json.dumps(record))}, which is no record such as {{"id": 1}}.')
            print(json.dumps(record), file=file)
    if not path.stat().st_size:
        raise refusal(name, "it holds no records. Check the export.")
    return path


def _scan(path: Path) -> pl.LazyFrame:
    # By its path: on Windows, Polars reads an open file only once. It takes the path for a pattern.
    pattern = glob.escape(str(path))
    schema = pl.scan_ndjson(pattern, infer_schema_length=None).collect_schema()
    # One 1.5 among 19-digit ids would turn them all into floats.
    floats = [column for column, dtype in schema.items() if dtype.is_float()]
    largest = pl.scan_ndjson(pattern, schema=schema).select(pl.selectors.by_name(floats).abs().max())
    for column in largest.collect() if floats else ():
        if (column.item() or 0) >= 2**53:
            schema[column.name] = pl.String()
    return pl.scan_ndjson(pattern, schema=schema)
