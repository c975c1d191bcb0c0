"""Flags that several commands share, and their values as the functions take them."""

from __future__ import annotations

import csv
import os
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from hsuv.cli.display import say, table
from hsuv.errors import UsageError, quoted, unused, warn

if TYPE_CHECKING:
    from hsuv.files.source import Source

# Adds a command, given its name and a summary.
Command = Callable[[str, str], ArgumentParser]


def split(values: str | Iterable[str] | None) -> list[str]:
    """Values given with commas between, or by repeating the flag. Double quotes protect a comma."""
    texts = [values] if isinstance(values, str) else values or ()
    return [item.strip() for row in csv.reader(texts, skipinitialspace=True) for item in row]


def pairs(flag: str, values: Iterable[str] | None) -> dict[str, str] | None:
    found: dict[str, str] = {}
    for item in split(values):
        key, equals, value = item.rpartition("=")
        if not equals:
            raise UsageError(f"{flag} takes pairs such as a=b, not {quoted(item)}.")
        if found.setdefault(key.strip(), value.strip()) != value.strip():
            raise UsageError(f"{flag} gives {quoted(key)} twice.")
    return found or None


def columns(text: str | None, available: Sequence[str] = ()) -> list[str] | dict[str, str] | None:
    if text is None or text in available:
        return None if text is None else [text]
    names = split(text)
    if all("=" in name and name not in available for name in names):
        return {key.strip(): value.strip() for key, _, value in (name.partition("=") for name in names)}
    return names


def add_file(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (each is detected if left out)")
    group.add_argument("--encoding", help="such as utf-8, utf-16 or cp1250")
    group.add_argument("--separator", help="a character, or the word tab")
    group.add_argument("--sheet", help="an Excel sheet's name, or its number from 1")
    group.add_argument("--table", help="in a file of several: DuckDB, an R workspace, SAS transport or JSON")


def add_missing(parser: Any) -> None:
    parser.add_argument(
        "--missing",
        action="append",
        metavar="CODES",
        help="codes that mean no answer, such as 9,99; a column's own follow its name, as in 9,vas=998,999",
    )


def add_design(parser: Any) -> None:
    parser.add_argument("--cluster", metavar="COL", help="the sites or other units that were sampled whole")
    parser.add_argument("--strata", metavar="COL", help="the strata that they were sampled in")


def add_coding(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the responses")
    group.add_argument("--columns", metavar="A,B,C,D,E", help="the level columns in order, or one of profiles")
    add_missing(group)
    group.add_argument(
        "--first-level", type=int, choices=(0, 1), help="the code of the lowest level, if not the instrument's own"
    )
    group.add_argument(
        "--labels",
        action="append",
        metavar="TEXT=LEVEL|FILE",
        help="such as none=1,slight=2; or a file from hsuv labels",
    )


def add_output(parser: ArgumentParser, help: str) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help=help)
    parser.add_argument("--overwrite", action="store_true", help="allow the output to replace an input file")


def add_value_sets(parser: ArgumentParser, help: str) -> None:
    parser.add_argument("-v", "--value-set", action="append", dest="value_sets", metavar="ID", help=help)


def missing(values: Iterable[str] | None) -> list[str] | dict[str, list[str]]:
    """Codes for all columns, then each `COLUMN=` with its own. A text such as 9=refused is one code.

    >>> missing(["9,vas=998,999", "99"])
    {'*': ['9', '99'], 'vas': ['998', '999']}
    """
    found: dict[str, list[str]] = {"*": []}
    for value in values or ():
        codes = found["*"]
        for item in split(value):
            column, equals, code = (part.strip() for part in item.rpartition("="))
            if equals and not re.fullmatch(r"[-+]?[0-9.]*", column):
                codes, item = found.setdefault(column, []), code
            codes.append(item)
    return found if len(found) > 1 else found["*"]


def _labels(values: list[str] | None) -> str | dict[str, str] | None:
    if values and len(values) == 1 and os.path.isfile(os.path.expanduser(values[0])):
        return values[0]
    if other := next((each for each in values or () if "=" not in each), None):
        raise UsageError(f"--labels takes pairs such as a=b, or one file. {quoted(other, 500)} is neither.")
    return pairs("--labels", values)


def coding(options: Namespace) -> dict[str, Any]:
    return {
        "missing": missing(options.missing),
        "first_level": options.first_level,
        "labels": _labels(options.labels),
    }


def protect(options: Namespace, *inputs: str | None) -> None:
    """Refuse an output that is one of the inputs, by any name, or lies in an input folder."""
    unused("without an output file", overwrite=options.overwrite and options.output in (None, "-"))
    if options.output in (None, "-") or options.overwrite:
        return
    output = os.path.realpath(os.path.expanduser(options.output))
    for name in filter(None, (*inputs, *(getattr(options, "labels", None) or ()))):
        path = os.path.expanduser(name if os.path.exists(name) else name.partition("+")[0])
        if name == "-":
            same = os.path.exists(output) and os.path.samestat(os.fstat(0), os.stat(output))
        elif os.path.isdir(path):
            same = output.startswith(os.path.realpath(path) + os.sep)
        else:
            same = os.path.exists(path) and os.path.exists(output) and os.path.samefile(path, output)
        if same:
            raise UsageError(
                f"The output {quoted(options.output, 500)} would overwrite the input. Choose another name, "
                "or pass --overwrite."
            )


@contextmanager
def opened(path: str, options: Namespace) -> Iterator[Source]:
    """Open a file as the flags say. What the reader chose or left out is printed at the end."""
    from hsuv.files.reader import open_source
    from hsuv.files.source import ReadOptions

    named = columns(getattr(options, "columns", None)) or []
    expected = list(named.values() if isinstance(named, dict) else named)
    expected += [name for flag in ("item", "value") if (name := getattr(options, flag, None))]
    reading = ReadOptions(options.encoding, options.separator, options.sheet, options.table, expected)
    with open_source(path, reading) as source:
        try:
            yield source
        finally:
            for note in source.notes.values():
                say(note)
            for guess in source.guesses.values():
                say(f"warning: {guess}")


@contextmanager
def rows(options: Namespace, coding: dict[str, Any]) -> Iterator[Any]:
    """The file of an analysis, as a lazy frame. Groups give their value labels."""
    from hsuv import frames
    from hsuv.files import labels
    from hsuv.files.reader import as_evidence, as_lazy

    protect(options, options.file, *(getattr(options, "value_sets", None) or ()))
    named = [name for flag in ("by", "provider", "sex", "state") for name in split(getattr(options, flag, None))]
    with opened(options.file, options) as source, as_lazy(source, labels.coding(**coding), labelled=named) as lazy:
        time = getattr(options, "time", None) or ""
        if time in source.labels and (hasattr(options, "before") or source.labels[time].numbers_events()):
            named = [*filter(None, [getattr(options, "before", None)]), *(pairs("--visits", _named(options)) or ())]
            visits = source.labels[time].as_visits(frames.collect(lazy, [time])[time], named[0] if named else None)
            lazy = lazy.with_columns(visits)
        _warn_of_labelled_codes(source, lazy, options, labels.coding(**coding))
        yield frames.with_labels(lazy, as_evidence(source, named))


def _warn_of_labelled_codes(source: Source, rows: Any, options: Namespace, coding: Any) -> None:
    """A utility or a time of -1 is a value, unless its label says otherwise."""
    from hsuv import frames
    from hsuv.responses.codes import plain

    wanted = {str(getattr(options, flag, None)).lower() for flag in ("utility", "time", "death", "age")}
    for name, labels in source.labels.items():
        codes = [code for code in labels.values if not (isinstance(code, str) or labels.is_answer(code))]
        if codes and name.lower() in wanted:
            held = frames.collect(rows, [name]).to_series().unique().to_list()
            for code in (each for each in codes if each in held and each not in coding.of_column(name).missing_codes):
                warn(
                    f"Column {quoted(name)} holds {plain(code)}, labelled {quoted(labels.values[code])}, and this was "
                    f"taken as a real value. If it means missing, pass {coding.declaring([plain(code)], name)}."
                )


def _named(options: Namespace) -> list[str]:
    return [each for each in getattr(options, "visits", None) or () if "=" in each]


def emit(frame: Any, output: str | None) -> None:
    """Write a small result to a file, or as CSV to standard output."""
    emit_parts([frame], output)


def emit_problems(problems: Any, output: str | None) -> None:
    """As a table on a terminal."""
    if output or not sys.stdout.isatty():
        emit(problems, output)
    elif len(problems):
        print(table(problems.columns, problems.iter_rows()), end="\n\n")


def emit_parts(parts: Iterable[Any], output: str | None) -> None:
    from hsuv.files import writer

    if output is not None and output != "-":
        return writer.write_batches(parts, output)
    sys.stdout.flush()
    for number, part in enumerate(parts):
        # As text, Windows would change each line break.
        sys.stdout.buffer.write(part.write_csv(include_header=not number).encode())
    return None
