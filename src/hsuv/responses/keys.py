"""Columns that choose each row's value set: a column of ids, or age and sex."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import polars as pl

from hsuv.responses.codes import is_code
from hsuv.responses.coding import Coding


class Key(Protocol):
    """A column whose cells fall into `size` classes."""

    @property
    def column(self) -> str: ...

    @property
    def size(self) -> int: ...

    @property
    def breaks(self) -> tuple[float, ...]:
        """For a column of numbers, the `size + 1` edges of the classes, each closed below; or empty."""

    @property
    def known(self) -> Mapping[str, int] | None:
        """The class of every cell in the data, by its text, if the data have been read for them."""

    def index(self, cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
        """Each cell's class, from 0, or null."""

    def reason(self, text: pl.Expr) -> pl.Expr:
        """Why a cell has no class."""

    def advice(self, problems: pl.DataFrame) -> str | None:
        """What to do about this column's rows of the problems table."""


@dataclass(frozen=True)
class ValueSetKey:
    """A column that names each row's value set."""

    column: str
    known: Mapping[str, int]
    size: int
    breaks: tuple[float, ...] = ()

    def index(self, cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
        return cells.cast(pl.String).replace_strict(dict(self.known), default=None, return_dtype=pl.UInt32)

    def reason(self, text: pl.Expr) -> pl.Expr:
        return pl.lit("no value set")

    def advice(self, problems: pl.DataFrame) -> str | None:
        return None


@dataclass(frozen=True)
class CodedKey:
    """A key whose column has missing codes of its own, such as an age of 99."""

    key: Key
    coding: Coding
    breaks: tuple[float, ...] = ()
    known: None = None

    @property
    def column(self) -> str:
        return self.key.column

    @property
    def size(self) -> int:
        return self.key.size

    def index(self, cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
        return pl.when(~is_code(cells, dtype, self.coding)).then(self.key.index(cells, dtype))

    def reason(self, text: pl.Expr) -> pl.Expr:
        return self.key.reason(pl.when(~is_code(text, pl.String(), self.coding)).then(text))

    def advice(self, problems: pl.DataFrame) -> str | None:
        return self.key.advice(problems.filter(~is_code(pl.col("value"), pl.String(), self.coding)))


def index_of(key: Key, values: pl.Series) -> pl.Series:
    """The class of each of some values."""
    return values.to_frame("value").select(key.index(pl.col("value"), values.dtype)).to_series()


def classes_of(key: Key, values: pl.Series) -> dict[str, int]:
    """The class of each of a column's distinct values, by its text, for engines that speak SQL."""
    return dict(pl.DataFrame({"value": values, "index": index_of(key, values)}).drop_nulls().iter_rows())
