"""The rows that a mapping is fitted to, and their folds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from hsuv.catalogue.mappings import reading
from hsuv.catalogue.mappings.model import CONSTANT
from hsuv.catalogue.valueset import ValueSet
from hsuv.engines import engine_for, expressions
from hsuv.engines.interface import Plan, Task
from hsuv.errors import ColumnError, DataError, UsageError, default_column, option, quoted, require_columns, warn
from hsuv.frames import Rows, plain
from hsuv.mapping.fitting import design
from hsuv.mapping.fitting.design import Array
from hsuv.responses import decode, evidence, ids, search
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Columns

_ENOUGH_CLUSTERS = 10


@dataclass(frozen=True)
class Target:
    """Responses to score on a value set; or without one, a column of utilities."""

    value_set: ValueSet | None
    responses: Columns | None
    column: str


@dataclass(frozen=True)
class Sample:
    """Complete rows. `clusters` numbers the values of the column `cluster`, from 0."""

    inputs: pl.DataFrame
    utility: pl.Series
    levels: pl.DataFrame
    cluster: str | None
    clusters: Array | None
    left_out: int

    def folds(self, count: int, seed: int) -> Array:
        """Each row's fold. The units are dealt out at random."""
        units = np.arange(len(self.utility)) if self.clusters is None else self.clusters
        dealt: Array = np.random.default_rng(seed).permutation(units.max() + 1)[units] % count
        return dealt


def named_inputs(inputs: Sequence[str] | Mapping[str, str]) -> dict[str, str]:
    """Each input's name and column."""
    columns = [inputs] if isinstance(inputs, str) else list(inputs.values() if isinstance(inputs, Mapping) else inputs)
    if not 0 < len(set(columns)) == len(columns) <= reading.MOST_INPUTS or not all(isinstance(c, str) for c in columns):
        raise UsageError(f"{option('inputs')} takes the names of 1 to {reading.MOST_INPUTS} columns, each once.")
    if not isinstance(inputs, Mapping):
        return dict(zip(design.input_names(columns), columns, strict=True))
    if wrong := [name for name in inputs if name == CONSTANT or not re.fullmatch(reading.INPUT_NAME, str(name))]:
        raise UsageError(f"{quoted(wrong[0])} cannot name an input. Use lower-case letters, digits and _.")
    return dict(inputs)


def gather(data: Rows, inputs: Mapping[str, str], target: Target, cluster: str | None, coding: Coding) -> Sample:
    coding.require_columns(data.names)
    require_columns([*inputs.values(), *filter(None, [cluster])], data.names)
    utility, levels = (
        _scored(data, target.value_set, target, coding) if target.value_set else _read(data, target, coding)
    )
    if (own := default_column(target.column, "utility", data.names)) in inputs.values() and not target.value_set:
        raise UsageError(f"Column {quoted(own)} holds the utilities. Leave it out of {option('inputs')}.")
    cells = data.collect(list(inputs.values()))
    rows = pl.DataFrame({name: design.read(cells[column], coding) for name, column in inputs.items()})
    usable = rows.select(pl.all_horizontal(pl.all().is_not_null())).to_series() & utility.is_not_null()
    if not usable.any():
        raise DataError("No row has every input and a utility.")
    name, clusters = _clusters(data, cluster, usable)
    return Sample(
        rows.filter(usable),
        utility.filter(usable),
        levels.filter(usable) if levels.width else levels,
        name,
        clusters,
        int((~usable).sum()),
    )


def _read(data: Rows, target: Target, coding: Coding) -> tuple[pl.Series, pl.DataFrame]:
    name = default_column(target.column, "utility", data.names)
    if name == "utility" and name not in data.names:
        raise ColumnError(
            f'There is no column "utility". Name it with {option("utility")}, or score the responses by naming a '
            f"{option('value_set')}."
        )
    require_columns([name], data.names)
    utility = design.read(data.collect([name]).to_series(), coding)
    if utility.dtype == pl.String or not utility.is_between(-3, 1.1).all():
        raise DataError(f"Column {quoted(name)} holds what is no utility. Name one of utilities, which are at most 1.")
    return utility, pl.DataFrame()


def _scored(data: Rows, chosen: ValueSet, target: Target, coding: Coding) -> tuple[pl.Series, pl.DataFrame]:
    responses, *others = search.find(evidence.of(data, coding), chosen.instrument, target.responses)
    if others:
        ways = " or ".join(option("columns", list(each.columns)) for each in (responses, *others[:2]))
        raise ColumnError(f"There are several sets of responses. Name the one of the same visit as the inputs: {ways}.")
    findings = engine_for(data).inspect(Plan([Task(responses)], coding))
    for message in findings.judge(strict=False, consequence="Some rows were left out."):
        warn(message)
    cells = data.collect(responses.columns)
    row = expressions.read_cells(responses, cells.schema, coding)
    levels = cells.select(**dict(zip(chosen.instrument.dimensions, map(decode.level, row), strict=True)))
    return cells.select(expressions.expression(chosen, responses, coding)).to_series(), levels


def _clusters(data: Rows, given: str | None, usable: pl.Series) -> tuple[str | None, Array | None]:
    if (name := given or ids.sole_id(data.names)) is None:
        return None, None
    cells = plain(data.collect([name]).to_series()).filter(usable)
    decode.require_readable(name, cells.dtype)
    text = cells.cast(pl.String)
    is_blank = text.to_frame().select(decode.is_blank(pl.col("cells"))).to_series()
    if given is None and not text.filter(~is_blank).is_duplicated().any():
        return None, None
    if is_blank.any():
        raise DataError(f"Column {quoted(name)} sets the folds, and is blank in some rows. Fill it, or drop those.")
    numbers = text.rank("dense").to_numpy().astype(np.intp) - 1
    if (count := numbers.max() + 1) < 2:
        raise DataError(f"Column {quoted(name)} has one value, so it makes no folds. Name another {option('cluster')}.")
    if count < _ENOUGH_CLUSTERS:
        warn(f"Column {quoted(name)} has only {count} values, so the standard errors, which rest on those, are rough.")
    return name, numbers
