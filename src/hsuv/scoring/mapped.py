"""The plan for mappings from other questionnaires: which column holds each input, and how it is coded."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from hsuv.catalogue.mappings import finding
from hsuv.catalogue.mappings.model import Input, MappingDefinition
from hsuv.engines.inputs import Job, MappingPlan, Reading
from hsuv.errors import ColumnError, UsageError, listed, option, quoted, require_columns, spelled
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Columns, Selection
from hsuv.responses.names import fold
from hsuv.scoring import plan as plans


def chosen(sources: Any, *, by: str | None, cap: bool = False) -> list[MappingDefinition]:
    """The mappings that a call names, which then names no value set. Empty if it names none."""
    found, others = finding.apart(sources)
    if found and (others is not None or by is not None):
        raise UsageError(f"A mapping goes with neither a value set nor {option('by')}. Score in two steps.")
    if cap and not found:
        raise UsageError(f"{option('cap')} is for mappings, whose results can lie above 1. Leave it out.")
    return found


def make(
    available: Sequence[str],
    mappings: Sequence[MappingDefinition],
    coding: Coding,
    *,
    columns: Columns | None,
    name: str,
    cap: bool,
) -> MappingPlan:
    plans.require_name(name)
    coding.require_columns(available)
    jobs = []
    for mapping in mappings:
        found = zip(mapping.as_given, _columns(available, mapping, columns), strict=True)
        own = name if len(mappings) == 1 else f"{name}_{re.sub(r'[^0-9A-Za-z]+', '_', mapping.id)}"
        jobs.append(Job(mapping, [_reading(given, column, coding) for given, column in found], own))
    _require_use([each for job in jobs for each in job.readings], coding)
    return MappingPlan(jobs, coding, cap)


def _reading(given: Input, column: str, coding: Coding) -> Reading:
    own = coding.of_column(column)
    if not given.levels:
        return Reading(given, column, own, {}, {})
    own = own.merged([key for key in coding.by_dimension if key == column or fold(key) == fold(given.name)])
    truths = {"false": 0, "true": 1} if given.levels == (0, 1) else {}
    shifted = {level - given.levels[0] + coding.first_level: level for level in given.levels}
    recoded = own.code_labels or (shifted if _counts_from_first(given, coding) else {})
    wrong = [level for level in (*own.text_labels.values(), *recoded.values()) if level not in given.levels]
    if wrong and coding.by_dimension:  # Labels for all items may name more levels than some have.
        raise UsageError(f"{option('labels')} gives the level {wrong[0]}, which {given} does not have.")
    return Reading(given, column, own, {**truths, **given.words, **own.text_labels}, recoded)


def _counts_from_first(given: Input, coding: Coding) -> bool:
    """Codes that stand for words, as those of sex do, have no order to go by."""
    return coding.first_is_stated and bool(given.levels) and not given.words


def _require_use(readings: Sequence[Reading], coding: Coding) -> None:
    items = [each for each in readings if each.input.levels]
    if coding.first_is_stated and not any(_counts_from_first(each.input, coding) for each in readings):
        raise UsageError(f"{option('first_level')} is for items with levels, and this mapping has none. Leave it out.")
    keys = {key for each in items for key in (fold(each.column), fold(each.input.name))}
    strangers = [key for key in coding.by_dimension if fold(key) not in keys]
    if strangers or ((coding.text_labels or coding.code_labels) and not items):
        names = listed(each.input.name for each in items) or "none"
        raise UsageError(f"{option('labels')} is for the inputs that have levels, and here those are: {names}.")


def named_columns(mapping: MappingDefinition, columns: Columns | None) -> list[str]:
    """Where the data cannot be seen, an input that is given no column has one of its own name."""
    own = [each.name for each in mapping.inputs]
    if columns is None or isinstance(columns, Mapping):
        given = {fold(str(key)) for key in columns or ()}
        columns = {name: name for name in own if fold(name) not in given} | dict(columns or {})
    names = columns.values() if isinstance(columns, Mapping) else _as_names(columns)
    return _columns(list(dict.fromkeys(names)), mapping, columns)


def _as_names(columns: Any) -> list[str]:
    found = list(columns) if isinstance(columns, list | tuple) else [columns]
    if not all(isinstance(name, str) for name in found):
        raise UsageError(f"{option('columns')} takes the names of columns, in order, not {spelled(columns)}.")
    return found


def _columns(available: Sequence[str], mapping: MappingDefinition, columns: Columns | None) -> list[str]:
    names = [each.name for each in mapping.inputs]
    if isinstance(columns, Selection):  # in the order of the data, so their names say which is which if they can
        with suppress(ColumnError):
            return _by_name(columns, mapping, {})
    if columns is None or isinstance(columns, Mapping):
        named = {fold(str(key)): column for key, column in (columns or {}).items()}
        if unknown := [key for key in columns or () if fold(str(key)) not in map(fold, names)]:
            raise UsageError(f"{mapping.id} has no input {quoted(unknown[0])}. Its inputs are {listed(names, 30)}.")
        found = _by_name(available, mapping, {name: named[fold(name)] for name in names if fold(name) in named})
    else:
        found = _as_names(columns)
        if len(found) != len(names):
            raise UsageError(f"{option('columns')} needs a column for each input, in this order: {', '.join(names)}.")
        _require_order(found, mapping)
    require_columns(found, available)
    if twice := [column for column in found if found.count(column) > 1]:
        raise ColumnError(f"Column {quoted(twice[0])} cannot hold two inputs. Check {option('columns')}.")
    return found


def _require_order(columns: Sequence[str], mapping: MappingDefinition) -> None:
    """Two scores with one range would be swapped in silence."""
    for column, given in zip(columns, mapping.inputs, strict=True):
        named = [each.name for each in mapping.inputs if _surroundings(str(column), each)]
        if named and given.name not in named:
            order = [each.name for each in mapping.inputs]
            raise ColumnError(
                f"{option('columns')} gives {quoted(column)} for {given.name}, though it is named like {named[0]}. Put "
                f"them in the order {', '.join(order)}; or name each input's, as in "
                f"{option('columns', dict.fromkeys(order[:2], 'COLUMN'))}."
            )


def _surroundings(column: str, given: Input) -> list[tuple[str, str]]:
    """For each place where a column's name holds one of the input's, the words before and after it."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z]{2})", " ", column[:500])
    words = [fold(word) for word in re.findall(r"[^\W\d_]+|\d+", spaced)]
    names = {fold(name) for name in (given.name, *given.names)}
    return [
        ("".join(words[:start]), "".join(words[end:]))
        for start in range(len(words))
        for end in range(start + 1, len(words) + 1)
        if "".join(words[start:end]) in names
    ]


def _by_name(available: Sequence[str], mapping: MappingDefinition, known: Mapping[str, str]) -> list[str]:
    """Columns that are named for the inputs, with the same words round each, or none."""
    wanted = [each for each in mapping.inputs if each.name not in known]
    groups: dict[tuple[str, str], dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for column in available if wanted else ():
        for given in wanted:
            for around in _surroundings(column, given) if column not in known.values() else ():
                groups[around][given.name][column] = None
    plain = groups.get(("", ""), {})
    # What is the same at every visit, such as sex, may lack the words of the others.
    fixed = {each.name: plain[each.name] for each in wanted if each.higher_is == "neither" and each.name in plain}
    complete = [fixed | group for group in groups.values() if len(fixed | group) == len(wanted)]
    sets = {tuple(tuple(group[each.name]) for each in wanted) for group in complete}
    if len(plain) == len(wanted):
        sets = {tuple(tuple(plain[each.name]) for each in wanted)}
    choices = sorted({tuple(names[place] for names in each) for each in sets for place in (0, -1)} if wanted else [()])
    if len(choices) == 1:
        found = {**known, **{each.name: column for each, column in zip(wanted, choices[0], strict=True)}}
        return [found[each.name] for each in mapping.inputs]
    if choices:
        ways = [
            option("columns", {**known, **dict(zip((e.name for e in wanted), c, strict=True))}) for c in choices[:3]
        ]
        raise ColumnError(f"Several sets of columns could hold the inputs of {mapping.id}. Pass {' or '.join(ways)}.")
    best = max(groups.values(), key=len, default={})
    absent = [each for each in wanted if each.name not in best and each.name not in fixed]
    near = {name: next(iter(columns)) for name, columns in best.items()}
    example = option("columns", {**known, **near, **{each.name: "COLUMN" for each in absent}})
    raise ColumnError(
        f"{mapping.id} needs a column for {', '.join(map(str, absent))}. Name each one's, as in {example}. "
        f"The columns are {listed(available, 20)}."
    )
