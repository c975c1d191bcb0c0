"""What a file's value labels say of the levels: how many there are, and the code of the first."""

from __future__ import annotations

from collections.abc import Mapping

from hsuv.errors import DataError, option, quoted, warn
from hsuv.instruments import Instrument, families
from hsuv.responses.coding import Coding, normal
from hsuv.responses.columns import Responses, groups
from hsuv.responses.labelled import ColumnLabels


def labelled_levels(labels: ColumnLabels, coding: Coding) -> range | None:
    """The run of codes, from 0 or 1, that have the label of an answer."""
    if labels.codes_mislead():
        return None
    codes = {
        code
        for code, text in labels.values.items()
        if labels.is_answer(code) and code not in coding.missing_codes and normal(text) not in coding.missing_texts
    }
    first = end = 0 if 0 in codes else 1
    while end in codes:
        end += 1
    return range(first, end) if end - first > 1 else None


def contradict(labels: ColumnLabels, instrument: Instrument, count: int, coding: Coding) -> range | None:
    """The labelled codes, if they are a whole scale but not the one being read. The user's own labels settle it."""
    codes = None if coding.text_labels or coding.code_labels else labelled_levels(labels, coding)
    if codes is None or len(codes) not in (count, instrument.other_version):
        return None
    return None if codes == range(coding.first_level, coding.first_level + count) else codes


def review(responses: Responses, labels: Mapping[str, ColumnLabels], coding: Coding) -> None:
    if responses.is_profile or not labels:
        return
    instrument, coding = responses.instrument, responses.coded(coding)
    for name, count in zip(responses.columns, instrument.levels, strict=True):
        codes = contradict(labels[name], instrument, count, coding.of_column(name)) if name in labels else None
        if codes is None:
            continue
        low, high = (f"{code} ({quoted(labels[name].values[code], 30)})" for code in (codes[0], codes[-1]))
        told = f"The value labels of {quoted(name)} run from {low} to {high}"
        if codes[0] == coding.first_level:
            warn(
                f"{told}: {len(codes)} levels, where {instrument.name} has {count}. "
                f"If these are {len(codes)}L responses, use a {len(codes)}L value set."
            )
        elif coding.first_is_stated:
            warn(f"{told}, but {option('first_level', coding.first_level)} says otherwise, and was followed.")
        else:
            raise DataError(f"{told}, so its codes are not the levels. Pass {option('first_level', codes[0])}.")
        return


def warn_of_first_level(labels: Mapping[str, ColumnLabels]) -> None:
    """A frame may lose its labels before it is scored, so what they say of the first level is told on reading."""
    for instrument in families():
        found = [group for group in groups(list(labels), instrument) if len(group) == len(instrument.dimensions)]
        for group in found:
            name, count = group[instrument.dimensions[0]][0][0], instrument.levels[0]
            codes = contradict(labels[name], instrument, count, Coding().on(instrument))
            if codes and codes[0] != instrument.first_level:
                warn(
                    f"The value labels of {quoted(name)} start at {codes[0]}. "
                    f"Score with {option('first_level', codes[0])}."
                )
                return
