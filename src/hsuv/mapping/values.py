"""Numbers that arrive one at a time or as a column, and go back in the same shape."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.errors import UsageError, counted, listed, warn
from hsuv.frames import decimal_numbers
from hsuv.responses import decode
from hsuv.responses.coding import BLANKS

# A mean that was rounded for print can lie this far past the end of its scale.
ROUNDING = 0.0005


class Utility(float):
    """A number that says how it was obtained (`method`) and which value set's `scale` it is on."""

    method: str
    scale: str
    edition: str  # of a NICE DSU table
    norms: str


def is_single(values: object) -> bool:
    return isinstance(values, str) or not isinstance(values, Iterable)


def as_series(values: Any, name: str) -> pl.Series:
    if frames.is_frame(values):
        raise UsageError(f"{name} takes a number or one column, not a whole frame.")
    if isinstance(values, getattr(sys.modules.get("pandas"), "Series", ())):
        return frames.from_pandas(values, name)
    if is_single(values):
        values = [values]
    if isinstance(values, pl.Series):
        return values.alias(name)
    if hasattr(values, "__array__"):
        return pl.Series(name, values)
    return pl.Series(name, list(values), strict=False)


def as_numbers(values: Any, name: str) -> pl.Series:
    """Float64, with a warning for each value that is neither a number nor blank."""
    cells = as_series(values, name)
    decode.require_readable(name, cells.dtype)
    numbers = pl.select(decimal_numbers(pl.lit(cells), cells.dtype)).to_series().alias(name)
    if not cells.dtype.is_numeric():
        rest = cells.cast(pl.String).filter(numbers.is_null()).drop_nulls()
        if len(wrong := rest.filter(~pl.select(decode.normal(pl.lit(rest)).is_in(BLANKS)).to_series())):
            warn(f"{name} holds {counted(len(wrong), 'value')} that is no number, read as null: {listed(wrong, 3)}.")
    return numbers


def aligned(columns: list[pl.Series]) -> pl.DataFrame:
    """The columns side by side, with any single value repeated."""
    lengths = {len(column) for column in columns} - {1}
    if len(lengths) > 1:
        raise UsageError(
            f"{', '.join(column.name for column in columns)} differ in length. Give each one value, or all as many."
        )
    size = lengths.pop() if lengths else 1
    return pl.DataFrame([column if len(column) == size else column.new_from_index(0, size) for column in columns])


def first_column(*arguments: Any) -> Any:
    """The argument whose shape the result takes."""
    return next((values for values in arguments if not is_single(values)), arguments[0])


def shaped_like(values: Any, result: pl.Series, method: str, scale: str, **more: str) -> Any:
    result = result.alias("utility")
    if is_single(values):
        if result[0] is None:
            return None
        number = Utility(result[0])
        vars(number).update(method=method, scale=scale, **more)
        return number
    match type(values).__module__.split(".")[0]:
        case "polars":
            return result
        case "pandas":
            column = sys.modules["pandas"].Series(result.to_numpy(writable=True), values.index, name="utility")
            column.attrs.update(method=method, scale=scale, **more)
            return column
        case "numpy":
            return result.to_numpy(writable=True)
        case "pyarrow":
            return result.to_arrow()
        case _:
            return result.to_list()
