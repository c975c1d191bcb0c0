"""A job as the page's controls describe it, and the commands that carry it out."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hsuv.responses.coding import OTHER_COLUMNS

Options = Mapping[str, Any]
_ONE_VALUE = ("id", "before", "after")  # The command takes a lone column here as it stands.


@dataclass(frozen=True)
class Upload:
    """A file by its bare name, with the options of `read`, and those of `from_long` if it has a row per question."""

    name: str
    reading: Options = field(default_factory=dict)
    long: Options = field(default_factory=dict)

    @property
    def stem(self) -> str:
        return self.name.partition(".")[0][:100]

    @property
    def arguments(self) -> list[str]:
        return [self.name, *flags(self.reading), *flags(self.long)]


@dataclass(frozen=True)
class Step:
    """One call of `score`, with its own options."""

    source: str
    output: str
    options: Options


@dataclass(frozen=True)
class Job:
    """`sets` has each new column's name and its responses' columns, or nothing if they are to be found."""

    upload: Upload
    value_set: str
    sets: Mapping[str, Sequence[str]]
    coding: Options
    suffix: str
    analysis: Options

    @property
    def scored(self) -> str:
        return f"{self.upload.stem}-scored{self.suffix}"

    @property
    def report(self) -> str:
        return f"{self.upload.stem}-report.html"

    @property
    def steps(self) -> list[Step]:
        named = [{"columns": list(columns), "name": name} for name, columns in self.sets.items()] or [{}]
        files = [self.upload.name, *[f"{self.upload.stem}-half-scored{self.suffix}"] * (len(named) - 1), self.scored]
        return [Step(files[n], files[n + 1], options | dict(self.coding)) for n, options in enumerate(named)]

    @property
    def report_options(self) -> Options:
        sets = [list(columns) for columns in self.sets.values()]
        named = dict(zip(("before", "after") if len(sets) > 1 else ("columns",), sets, strict=False))
        return {**named, **self.coding, **self.analysis}

    def score_command(self, step: Step) -> list[str]:
        source = self.upload.arguments if step.source == self.upload.name else [step.source]
        return ["score", *source, "-v", self.value_set, *flags(step.options), "-o", step.output]

    @property
    def report_command(self) -> list[str]:
        source = [self.scored] if self.upload.long else self.upload.arguments
        return ["report", *source, "-v", self.value_set, *flags(self.report_options), "-o", self.report]


def _item(text: str, is_label: bool) -> str:
    """Quotes protect a comma, and keep a label such as n/a=1 from being taken for the path of a labels file."""
    is_plain = not re.search(r'[,"\n/\\~]' if is_label else r'[,"\n]', text)
    return text if is_plain else '"' + text.replace('"', '""') + '"'


def _text(name: str, value: Any) -> str:
    if name == "missing" and isinstance(value, Mapping):
        own = {column: codes for column, codes in value.items() if column != OTHER_COLUMNS}
        items = [*value.get(OTHER_COLUMNS, ())]
        for column, (first, *others) in ((column, codes or [""]) for column, codes in own.items()):
            items += [f"{column}={first}", *others]
    elif isinstance(value, Mapping):
        items = [f"{key}={each}" for key, each in value.items()]
    elif isinstance(value, list) and not (len(value) == 1 and name in ("columns", *_ONE_VALUE)):
        items = value
    else:
        return str(value[0] if isinstance(value, list) else value)
    return ",".join(_item(str(each), name == "labels") for each in items)


def flags(options: Options) -> list[str]:
    """Options of the functions as words of a command.

    >>> flags({"missing": {"*": [-9], "vas": [998, 999]}, "first_level": 0, "labels": {"no, none": 1}})
    ['--missing=-9,vas=998,999', '--first-level', '0', '--labels', '"no, none=1"']
    """
    words = []
    for name, value in options.items():
        flag, text = f"--{name.replace('_', '-')}", _text(name, value)
        words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words
