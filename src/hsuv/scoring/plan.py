"""What to score, worked out from the names of the columns and the same for every engine."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from hsuv.catalogue import resolve
from hsuv.catalogue.valueset import ValueSet
from hsuv.engines.interface import Plan, Task
from hsuv.errors import ColumnError, UnknownValueSetError, UsageError, listed, option, quoted, require_columns, spelled
from hsuv.instruments import Instrument, find_instrument
from hsuv.responses import search
from hsuv.responses.coding import BLANKS, Coding, normal
from hsuv.responses.columns import Columns, Responses
from hsuv.responses.findings import ResponseError
from hsuv.responses.keys import Key, ValueSetKey

_FIRST_NAMES = 2000  # So many of a `by` column's values are tried first, in case it is the wrong column.

# Gives a column's distinct values as text: all of them, or as many as a limit.
Distinct = Callable[[str, int | None], Sequence[str | None]]


def require_new(names: Iterable[str], available: Iterable[str], *, any_case: bool = False) -> None:
    """Refuse to overwrite a column. SQL engines and some file formats take `a` and `A` as one name."""
    taken = {name.lower() if any_case else name for name in available}
    for name in names:
        if (name.lower() if any_case else name) in taken:
            raise ColumnError(
                f"The data already have a column {quoted(name)}, and hsuv never overwrites one. "
                f"Choose another name, for example with {option('name', 'utility_new')}."
            )


def make(
    available: Sequence[str],
    value_set: object,
    coding: Coding,
    *,
    columns: Columns | None,
    name: str,
    by: str | None,
    distinct: Distinct,
) -> Plan:
    coding.require_columns(available)
    if by is not None:
        require_columns([by], available)
        key, sets = _value_set_key(by, cells := distinct(by, _FIRST_NAMES), value_set)
        if len(cells) >= _FIRST_NAMES:
            key, sets = _value_set_key(by, distinct(by, None), value_set)
        return per_class(available, sets, [key], coding, columns=columns, name=name)
    if isinstance(value_set, Mapping):
        raise UsageError(f"Value sets with names need {option('by')}, the column that holds those names.")
    sets = resolve.several(value_set)
    require_name(name)
    tasks = []
    for instrument in dict.fromkeys(each.instrument for each in sets):
        for responses, stem in _labelled(available, instrument, columns, name):
            outputs = {
                stem if len(sets) == 1 else f"{stem}_{re.sub(r'[^0-9A-Za-z]+', '_', each.id)}": [each]
                for each in sets
                if each.instrument == instrument
            }
            if len(outputs) < sum(each.instrument == instrument for each in sets):
                raise UsageError(f"The ids {listed(each.id for each in sets)} give one column name. Change one.")
            tasks.append(Task(responses, outputs))
    return Plan(tasks, coding)


def for_checking(available: Sequence[str], subject: object, coding: Coding, columns: Columns | None) -> Plan | None:
    """A plan that reads the responses and scores nothing, if `subject` is an instrument."""
    instrument = find_instrument(subject)
    if instrument is None:
        return None
    coding.require_columns(available)
    return Plan([Task(responses) for responses in search.find(available, instrument, columns)], coding)


def per_class(
    available: Sequence[str],
    sets: Sequence[ValueSet],
    keys: Sequence[Key],
    coding: Coding,
    *,
    columns: Columns | None,
    name: str,
) -> Plan:
    """A plan that scores each row on the value set of its class. The last key varies fastest."""
    require_name(name)
    require_columns([key.column for key in keys], available)
    coding.require_columns(available)
    tasks = []
    for instrument in dict.fromkeys(each.instrument for each in sets):
        classes = [index for index, each in enumerate(sets) if each.instrument == instrument]
        for responses, stem in _labelled(available, instrument, columns, name):
            tasks.append(Task(responses, {stem: [sets[index] for index in classes]}, classes))
    return Plan(tasks, coding, keys)


def require_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise UsageError(f"{option('name')} must be the name of the new column, not {spelled(name)}.")


def _labelled(
    available: Sequence[str], instrument: Instrument, columns: Columns | None, name: str
) -> list[tuple[Responses, str]]:
    found = search.find(available, instrument, columns)
    return [(responses, name if len(found) == 1 else responses.label(name)) for responses in found]


def _value_set_key(by: str, cells: Iterable[str | None], own: object) -> tuple[Key, list[ValueSet]]:
    """Resolve the cells of a `by` column. A cell never opens a file: it is an id or one of `own`."""
    if isinstance(own, Mapping):
        named = {normal(cell): resolve.value_set(source) for cell, source in own.items()}
    else:
        named = {} if own is None else {normal(each.id): each for each in resolve.several(own)}
    sets = dict.fromkeys(named.values())
    chosen: dict[str, ValueSet] = {}
    for cell in sorted(cell for cell in cells if cell is not None):
        text = normal(cell).removesuffix(".0")
        if text not in named and text in BLANKS:
            continue
        try:
            chosen[cell] = named.get(text) or resolve.by_id(cell)
        except UnknownValueSetError as error:
            advice = f"The names given are {listed(named)}." if named else ""
            raise ResponseError(f"Column {quoted(by)} names no known value set. {error} {advice}".strip()) from None
        sets[chosen[cell]] = None
    if not sets:
        raise ResponseError(f"Column {quoted(by)} names no value set in any row. Fill it with value set ids.")
    order = list(dict.fromkeys(chosen.values())) or list(sets)
    return ValueSetKey(by, {cell: order.index(each) for cell, each in chosen.items()}, len(order)), order
