"""What to suggest when the names give no responses: every reading that fits the data, or none."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from hsuv.errors import listed, option
from hsuv.instruments import Instrument
from hsuv.responses import long_layout, trials
from hsuv.responses.columns import VISIT_WORDS, incomplete, nearest_group
from hsuv.responses.evidence import Evidence
from hsuv.responses.names import mentions, names_instrument, without_instrument

_MOST_READINGS = 6
# What may stand beside a number without naming another questionnaire.
_NEUTRAL = re.compile(r"(?:[a-z]|item|question|var|col|column|dim|dimension|frage|pregunta|vraag|qid|ans|answer)?")

Reading = tuple[str, ...]


def advice(data: Evidence, instrument: Instrument) -> str | None:
    """A way to the responses that the data bear out, if there is one."""
    if long := long_layout.advice(data, instrument):
        return long
    order = ", ".join(instrument.dimensions)
    described = _described(data, instrument)
    numbered = _numbered(data, instrument)
    sample = data.sample(name for reading in (*described, *numbered) for name in reading)
    for readings, cause in (
        (described, "Some columns mention the dimensions, but not in one pattern."),
        (numbered, "Numbered columns do not say which dimension each holds."),
    ):
        fitting = [each for each in readings if trials.fit(sample, each, instrument, data.coding)]
        if not fitting:
            continue
        uses = Counter(name for reading in fitting for name in reading)
        if len(fitting) > _MOST_READINGS or max(uses.values()) > 1:
            return f"{cause} They can be read in {len(fitting)} ways. {_how_to_name(instrument)}"
        lines = "\nor ".join(option("columns", list(each)) for each in fitting)
        return f"{cause} If these are {order} in that order, pass {lines}"
    return None


def not_found(data: Evidence, instrument: Instrument) -> str:
    start = f"Found no {instrument.name} responses"
    if offer := advice(data, instrument):
        return f"{start} by name. {offer}"
    if len(nearest := nearest_group(data, instrument)) >= 3:
        return f"{start}: {incomplete(nearest, instrument)} {_how_to_name(instrument)}"
    return f"{start} among the columns {listed(data, 12)}. {_how_to_name(instrument)}"


def _how_to_name(instrument: Instrument) -> str:
    return (
        f"Name the columns of {', '.join(instrument.dimensions)}, in that order, with "
        f"{option('columns', ['...'] * len(instrument.dimensions))}, or name one column of profiles."
    )


def is_neutral(text: str) -> bool:
    words = re.findall(r"[^\W\d_]+", text.lower())
    return all(_NEUTRAL.fullmatch(word) or VISIT_WORDS.fullmatch(word) for word in words)


def _numbered(data: Evidence, instrument: Instrument) -> list[Reading]:
    """Runs of columns numbered from 1 that end with the dimensions, and do not name another questionnaire."""
    size, titles = len(instrument.dimensions), data.titles()
    runs: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for column in data:
        for number in re.finditer(r"\d{1,6}", column):
            runs[column[: number.start()], column[number.end() :]][int(number.group())] = column
    whole = {" ".join(key): run for key, run in runs.items() if all(n in run for n in range(1, size + 1))}
    named = [run for rest, run in whole.items() if names_instrument(rest, instrument)]
    others = [run for rest, run in whole.items() if is_neutral(rest) and size + 2 not in run]
    # One more may be the VAS. If it holds levels too, the run is a longer scale.
    sample = data.sample(run[size + 1] for run in others if size + 1 in run)
    others = [
        run for run in others if size + 1 not in run or not trials.fit(sample, [run[size + 1]], instrument, data.coding)
    ]
    readings = [tuple(run[number] for number in range(1, size + 1)) for run in named or others]
    return [each for each in readings if not _contradicted(each, titles, instrument)]


def _contradicted(reading: Reading, titles: Mapping[str, str], instrument: Instrument) -> bool:
    """Whether a column's name or variable label gives it another dimension than its place does."""
    for column, dimension in zip(reading, instrument.dimensions, strict=True):
        named = _dimensions(column, titles, instrument)
        if named and dimension not in named:
            return True
    return False


def _dimensions(column: str, titles: Mapping[str, str], instrument: Instrument) -> set[str]:
    return {each.dimension for text in (column, titles.get(column) or "") for each in mentions(text, instrument)}


def _described(data: Evidence, instrument: Instrument) -> list[Reading]:
    """Neighbours that mention the dimensions in order; or columns that differ only in naming the instrument."""
    size, titles = len(instrument.dimensions), data.titles()
    named = [_dimensions(column, titles, instrument) for column in data]
    readings = [
        tuple(data[start : start + size])
        for start in range(len(data) - size + 1)
        if all(dimension in each for dimension, each in zip(instrument.dimensions, named[start:], strict=False))
    ]
    plain: dict[str, list[str]] = defaultdict(list)
    for column in data:
        for each in mentions(column, instrument):
            if not without_instrument(each.prefix + each.suffix, instrument):
                plain[each.dimension].append(column)
    if not readings and all(len(plain[dimension]) == 1 for dimension in instrument.dimensions):
        readings = [tuple(plain[dimension][0] for dimension in instrument.dimensions)]
    return [each for each in readings if len(set(each)) == size]
