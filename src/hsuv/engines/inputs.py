"""A plan for mappings, and how a column's cells become an input's numbers, in Polars and in SQL."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from hsuv.catalogue.mappings.model import Input, MappingDefinition
from hsuv.frames import as_text, decimal_numbers, of_columns, plain
from hsuv.responses import codes, decode
from hsuv.responses.coding import Coding, normal
from hsuv.responses.labelled import ColumnLabels

ABOVE_1, CAPPED, BELOW = "above 1", "capped at 1", "below the scale"


@dataclass(frozen=True)
class Reading:
    """An input's column. `words` and `recoded` give the level of a text and of a code; other codes are then none."""

    input: Input
    column: str
    coding: Coding
    words: Mapping[str, int]
    recoded: Mapping[int, int]

    def written(self, cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
        """The number that each cell holds, whatever it stands for."""
        if dtype.is_numeric():
            return decimal_numbers(cells, dtype)
        bare = cells.cast(pl.String).cast(pl.Float64, strict=False)
        rest = pl.when(bare.is_null()).then(cells.cast(pl.String))
        others = [decimal_numbers(decode.narrowed(rest), pl.String())]
        others += [decode.written_code(rest, Coding())] * bool(self.input.levels)
        return pl.coalesce(bare, *others).fill_nan(None)

    def meant(self, cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
        """The input's value, even for a cell that was declared missing."""
        number = self.written(cells, dtype)
        if self.recoded or self.input.words_only:
            recoded = {float(code): level for code, level in self.recoded.items()}
            number = number.replace_strict(
                pl.Series(list(recoded), dtype=pl.Float64),
                pl.Series(list(recoded.values()), dtype=pl.Float64),
                default=None,
            )
        if not self.words or dtype.is_numeric():
            return number
        text = decode.normal(cells.cast(pl.String))
        return pl.coalesce(text.replace_strict(self.words, default=None, return_dtype=pl.Float64), number)

    def is_declared(self, cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
        if not self.coding.codes:
            return pl.lit(False)
        numbers = pl.Series(list(self.coding.missing_codes), dtype=pl.Float64).implode()
        return codes.is_code(cells, dtype, self.coding) | self.written(cells, dtype).is_in(numbers).fill_null(False)

    def number(self, dtype: pl.DataType) -> pl.Expr:
        decode.require_readable(self.column, dtype)
        cells = decode.column(self.column)
        return pl.when(~self.is_declared(cells, dtype)).then(self.meant(cells, dtype))


@dataclass(frozen=True)
class Job:
    """A mapping, its columns, and the name of its result."""

    mapping: MappingDefinition
    readings: Sequence[Reading]
    name: str

    @property
    def outputs(self) -> tuple[str, str, str]:
        return self.name, f"{self.name}_method", f"{self.name}_flag"


@dataclass(frozen=True)
class MappingPlan:
    jobs: Sequence[Job]
    coding: Coding
    cap: bool = False

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(each.column for job in self.jobs for each in job.readings))

    @property
    def outputs(self) -> list[str]:
        return [name for job in self.jobs for name in job.outputs]

    def honoured(self, inputs: pl.DataFrame, labels: Mapping[str, ColumnLabels]) -> pl.DataFrame:
        """With a file's missing values as null. A code gives its label, if that is a word for one of the levels."""
        readings = {each.column: each for job in self.jobs for each in job.readings}

        def read(cells: pl.Series, known: ColumnLabels) -> pl.Series:
            absent = [*known.missing, *((code, code) for code in known.values if not known.is_answer(code))]
            reading, cells = readings[cells.name], ColumnLabels(missing=absent).honoured(plain(cells))
            named = {*reading.words, *reading.coding.missing_texts}
            if reading.recoded or named.isdisjoint(map(normal, known.values.values())):
                return cells
            return as_text(cells).replace({str(code).removesuffix(".0"): text for code, text in known.values.items()})

        return of_columns(read(c, labels[c.name]).alias(c.name) if c.name in labels else c for c in inputs)

    @property
    def flag(self) -> str:
        """For a result above 1."""
        return CAPPED if self.cap else ABOVE_1
