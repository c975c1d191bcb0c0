"""Long data, a row per dimension, to a column per dimension."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hsuv.engines import engine_for
from hsuv.engines.interface import Pivot
from hsuv.errors import ColumnError, UsageError, counted, listed, option, quoted, require_columns, warn
from hsuv.instruments import families
from hsuv.responses import columns as response_columns
from hsuv.responses.coding import normal
from hsuv.responses.findings import ResponseError
from hsuv.responses.names import dimension_named
from hsuv.scoring.verbs import Frame

Items = Mapping[str, Any] | None


def _codes(items: Items, present: list[str], item: str) -> dict[str, list[str]]:
    example = option("items", dict.fromkeys(families()[0].dimensions, "..."))
    if items is not None and not isinstance(items, Mapping):
        raise UsageError(f"Give each dimension its item code, as in {example}.")
    # Of two instruments whose items are numbered alike, the longer is tried first.
    for instrument in [families()[0], *sorted(families()[1:], key=lambda each: -len(each.dimensions))]:
        if items is None:
            found = response_columns.complete_sets(present, instrument)
            if len(found) == 1:
                return {name: [code] for name, code in zip(instrument.dimensions, found[0].columns, strict=True)}
            continue
        named = {dimension_named(str(key), instrument): codes for key, codes in items.items()}
        if set(named) == set(instrument.dimensions) and len(named) == len(items):
            wanted = {name: _texts(named[name]) for name in instrument.dimensions}
            if len(set().union(*wanted.values())) < sum(map(len, wanted.values())):
                raise UsageError(f"{option('items')} gives one code to two dimensions. Correct it.")
            codes = {name: [text for text in present if _key(text) in keys] for name, keys in wanted.items()}
            absent = [name for name, texts in codes.items() if not texts]
            if present and len(absent) == len(codes):
                raise ColumnError(
                    f"Column {quoted(item)} holds none of the codes in {option('items')}. It holds {listed(present)}."
                )
            if present and absent:
                warn(
                    f"Column {quoted(item)} never holds the code given for {', '.join(absent)}, "
                    "so that is null throughout."
                )
            return codes
    if items is None:
        raise ColumnError(
            f"The codes in {quoted(item)} ({listed(present)}) do not name one set of dimensions. Pass {example}."
        )
    raise UsageError(f"{option('items')} needs a code for every dimension, as in {example}. It has {listed(items)}.")


def _key(code: object) -> str:
    return normal(code).removesuffix(".0")


def _texts(codes: Any) -> set[str]:
    return set(map(_key, codes if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]))


def from_long(
    data: Frame, *, keys: str | Sequence[str], item: str, value: str, items: Items = None, strict: bool = False
) -> Frame:
    """Turn a row per dimension (CDISC QS, OMOP observation) into a row per key, ready for `score`.

    keys: the columns that identify one completed questionnaire, and any others to keep.
    item, value: the column that says which question a row answers, and the answer.
    items: each dimension's code or codes, as `{"mo": "EQ5D0201", ...}`. CDISC's codes and the
        dimensions' usual names are found without it. Rows with other codes are left out.

    An absent dimension gives null. So do duplicates that disagree, with a warning, or an error if
    `strict`. The data are read now, to look for them, even if the result is lazy.

    >>> import polars as pl
    >>> rows = pl.DataFrame({"id": 7, "q": ["mo", "sc", "ua", "pd", "ad"], "a": [1, 2, 3, 1, 2]})
    >>> from_long(rows, keys="id", item="q", value="a").row(0)
    (7, 1, 2, 3, 1, 2)
    """
    keys = [keys] if isinstance(keys, str) else list(keys)
    if not keys or len({*keys, item, value}) < len(keys) + 2:
        raise UsageError(f"{option('keys')}, {option('item')} and {option('value')} must name different columns.")
    engine = engine_for(data)
    require_columns([*keys, item, value], engine.rows.names)
    present = sorted(text for text in engine.distinct(item, None) if text is not None)
    pivot = Pivot(keys, item, value, _codes(items, present, item))
    if taken := [key for key in keys if key.lower() in pivot.codes]:
        raise ColumnError(f"The key {quoted(taken[0])} has the name of a dimension. Rename it.")
    wide = engine.widen(pivot)
    if count := wide.conflicts:
        first = wide.examples.row(0, named=True)
        where = ", ".join(f"{key}={quoted(first[key])}" for key in keys)
        which = ", ".join(name for name in pivot.codes if first[f"{name}_conflict"])
        message = (
            f"Conflicting duplicates: {counted(count, 'key')} with two answers to one dimension, such as {which} for "
            f"{where}. Remove the wrong rows, or add the column that tells them apart to {option('keys')}."
        )
        if strict:
            raise ResponseError(message)
        warn(f"{message} Those dimensions are null.")
    result: Frame = wide.frame
    return result
