"""Finding the response columns, from their names, their labels and their cells."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from hsuv.errors import ColumnError, listed, option, quoted, require_columns, warn
from hsuv.instruments import Instrument
from hsuv.responses import columns as by_name
from hsuv.responses import evidence, offers, trials, value_labels
from hsuv.responses.columns import VISIT_WORDS, Columns, Responses, Selection, complete_sets
from hsuv.responses.evidence import Evidence
from hsuv.responses.names import fold, mentions, names_instrument, without_instrument


def find(available: Sequence[str], instrument: Instrument, columns: Columns | None = None) -> list[Responses]:
    """Every set of response columns, in the order of the data. `available` may be `Evidence`."""
    data = evidence.behind(available)
    if isinstance(columns, Selection) and complete_sets(columns, instrument):
        found = _search(Evidence(columns), instrument)
    elif columns is not None:
        found = [by_name.declared(columns, instrument)]
        require_columns(found[0].columns, data)
    else:
        found = _search(data, instrument)
    found = [replace(each, evidence=data) for each in found]
    data.coding.require_dimensions(instrument, [each.columns for each in found])
    for each in found:
        value_labels.review(each, data.labels(each.columns), data.coding)
    return found


def _search(data: Evidence, instrument: Instrument) -> list[Responses]:
    named = complete_sets(data, instrument)
    found = named or _without_names(data, instrument)
    used = [column for responses in found for column in responses.columns]
    require_columns(used, data)
    if len(set(used)) < len(used):
        raise ColumnError(
            f"The columns {listed(dict.fromkeys(used), 10)} can be read as {instrument.name} responses in "
            f"more than one way. Name one set with {option('columns')}."
        )
    for group in by_name.groups(data, instrument):
        if len(group) == len(instrument.dimensions) - 1 and set(used).isdisjoint(by_name.first_columns(group)):
            warn(f"Not used: {by_name.incomplete(group, instrument)}")
    for responses in found:
        _ask_about_numbered_items(responses, data)
    for responses in named:
        _ask_about_rivals(responses, data, used)
    return _of_this_version(found, instrument)


def _without_names(data: Evidence, instrument: Instrument) -> list[Responses]:
    """Columns of profiles; or those whose variable labels name the dimensions."""
    profiles = by_name.profiles(data, instrument)
    if profiles and not _are_no_profiles(profiles, data):
        return profiles
    if titled := _by_titles(data, instrument):
        return titled
    if profiles and offers.advice(data, instrument) is None:
        return profiles  # Their cells will be reported.
    raise ColumnError(offers.not_found(data, instrument))


def _are_no_profiles(found: list[Responses], data: Evidence) -> bool:
    """A column called `state` or `eq5d` may hold a place or an index."""
    sample = data.sample(each.columns[0] for each in found) if data.looks_ahead else None
    return sample is not None and all(
        trials.rule_out_profiles(cells, found[0].instrument, data.coding) for cells in sample
    )


def _by_titles(data: Evidence, instrument: Instrument) -> list[Responses]:
    titles = data.titles()
    columns, counts = {title: column for column, title in titles.items()}, Counter(titles.values())
    try:
        found = complete_sets(list(columns), instrument)
    except ColumnError:
        return []
    if any(counts[title] > 1 for each in found for title in each.columns):
        return []
    found = [replace(each, columns=tuple(columns[title] for title in each.columns)) for each in found]
    sample = data.sample(name for each in found for name in each.columns)
    return [each for each in found if trials.fit(sample, each.columns, instrument, data.coding)]


def _ask_about_rivals(responses: Responses, data: Evidence, used: Sequence[str]) -> None:
    """Beside `pain`, a column `pain_eq5d` may be the real one. So may any that holds levels, where `pain` does not."""
    instrument, own = responses.instrument, responses.prefix + responses.suffix
    for place, (dimension, column) in enumerate(zip(instrument.dimensions, responses.columns, strict=True)):
        rests = {
            other: each.prefix + each.suffix
            for other in data
            for each in mentions(other, instrument)
            if each.dimension == dimension and other not in used
        }
        # A column of another visit or version has partners of its own.
        rivals = [
            other
            for other, rest in rests.items()
            if names_instrument(rest, instrument)
            and without_instrument(rest, instrument) == without_instrument(own, instrument)
        ]
        sample = data.sample([column, *rests]) if rests and data.looks_ahead else None
        is_ruled_out = (
            sample is not None and column in sample.columns and trials.runs_on(sample[column], instrument, data.coding)
        )
        fitting = [
            each
            for each in rivals or (rests if is_ruled_out else ())
            if trials.fit(sample, [each], instrument, data.coding)
        ]
        if not fitting:
            continue
        lines = " or ".join(
            option("columns", [*responses.columns[:place], each, *responses.columns[place + 1 :]]) for each in fitting
        )
        if is_ruled_out:
            raise ColumnError(
                f"Column {quoted(column)} holds numbers of another scale, so it is not the dimension {dimension}. "
                f"If {listed(fitting)} is, pass {lines}"
            )
        warn(
            f"{quoted(column)} was read as the dimension {dimension}, but the name of {listed(fitting)} suggests "
            f"that it is the one. To use it, pass {lines} (or name the columns, to keep {quoted(column)})."
        )


def _ask_about_numbered_items(responses: Responses, available: Sequence[str]) -> None:
    """Items known by their numbers alone, as q1 to q12 are, may be those of another questionnaire."""
    instrument, count, last = responses.instrument, len(responses.columns), responses.columns[-1]
    if not instrument.dimensions[-1].endswith(str(count)):
        return
    before, number, after = last.rpartition(str(count))
    rest = re.sub(f"{fold(instrument.name)}|{fold(instrument.short_name)}", "", fold(responses.visit))
    doubts = {
        "the numbered columns go on": number and f"{before}{count + 1}{after}" in available,
        f"{quoted(responses.visit)} may name another questionnaire": not VISIT_WORDS.fullmatch(rest),
    }
    if doubt := next((text for text, applies in doubts.items() if applies), None):
        warn(
            f"{quoted(responses.columns[0])} to {quoted(last)} were read as {instrument.name}, but {doubt}. "
            f"Check the value set; if it is right, name them with {option('columns')}."
        )


def _version(responses: Responses) -> int | None:
    """The number of levels that the columns' names claim, as `eq5d_5l_mo` and CDISC's codes do."""
    text = f"{responses.prefix} {responses.suffix}".lower()
    if stated := re.search(r"(?<!\d)([35])l(?![a-z])", text):
        return int(stated[1])
    if coded := re.search(r"eq5d0([12])(?!\d)", text):
        return {"1": 3, "2": 5}[coded[1]]
    return None


def _of_this_version(found: list[Responses], instrument: Instrument) -> list[Responses]:
    if instrument.other_version is None:
        return found
    matching = [responses for responses in found if _version(responses) in (None, instrument.levels[0])]
    for responses in found:
        if responses not in matching:
            claim = f"The name of {quoted(responses.columns[0])} suggests {_version(responses)}L responses"
            if matching:
                warn(f"{claim}, so its set of columns was not used as {instrument.name}.")
            else:
                warn(f"{claim}, but they were read as {instrument.name}. Check the value set.")
    return matching or found
