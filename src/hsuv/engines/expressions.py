"""A plan as Polars expressions: compute each row's place in the lookup table, and gather."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import polars as pl

from hsuv.catalogue.valueset import ValueSet
from hsuv.engines.interface import Plan, Task
from hsuv.responses import decode
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses
from hsuv.responses.keys import Key, index_of

Schema = Mapping[str, pl.DataType]
TEMPORARY = "\x00hsuv "


def read_numbers(responses: Responses, schema: Schema, coding: Coding) -> list[pl.Expr]:
    coding = responses.coded(coding)
    profiles_of = responses.instrument if responses.is_profile else None
    for name in responses.columns:
        decode.require_readable(name, schema[name])
    return [
        decode.numbers(decode.column(name), schema[name], coding.of_column(name), profiles_of)
        for name in responses.columns
    ]


def read_cells(
    responses: Responses, schema: Schema, coding: Coding, numbers: Sequence[pl.Expr] | None = None
) -> list[decode.Cell]:
    numbers = numbers or read_numbers(responses, schema, coding)
    names, coding = responses.columns, responses.coded(coding)
    return decode.cells(
        numbers, [schema[name] for name in names], responses.instrument, [*map(coding.of_column, names)]
    )


def looked_up(sets: Sequence[ValueSet], position: pl.Expr, choice: pl.Expr | None = None) -> pl.Expr:
    """The utility at a row of the lookup table, in the set whose number is `choice`."""
    instrument = sets[0].instrument
    if instrument.is_listed:
        table = pl.concat([each.utilities for each in sets], rechunk=True)
        return pl.lit(table).gather(position if choice is None else position + choice * instrument.size)
    if choice is None:
        return sets[0].at(position)
    return pl.coalesce(pl.when(choice == number).then(each.at(position)) for number, each in enumerate(sets))


@functools.lru_cache(maxsize=16)
def _padded(value_set: ValueSet) -> pl.Series:
    """A table with a row for every UInt16. Gathering by positions with nulls would take twice as long."""
    table = value_set.utilities
    return table.extend_constant(0.0, 2**16 - len(table)).rechunk()


def expression(value_set: ValueSet, responses: Responses, coding: Coding) -> pl.Expr:
    """One expression, which takes its shape when Polars plans the query and the types are known."""

    def build(typed: Sequence[tuple[pl.Expr, pl.DataType]]) -> pl.Expr:
        dtypes = [dtype for _, dtype in typed]
        row = read_cells(responses, dict(zip(responses.columns, dtypes, strict=True)), coding)
        position = pl.when(decode.valid(row)).then(decode.position(row, responses.instrument))
        return looked_up([value_set], position)

    return pl.pipe_with_dtype([decode.column(name) for name in responses.columns], build).alias("utility")


def valid_column(task: int) -> str:
    return f"{TEMPORARY}valid {task}"


def position_column(task: int) -> str:
    return f"{TEMPORARY}position {task}"


def choice_column(task: int) -> str:
    return f"{TEMPORARY}choice {task}"


def key_column(key: int) -> str:
    return f"{TEMPORARY}key {key}"


def classes(key: Key, dtype: pl.DataType) -> pl.Expr:
    """Each row's class. An Enum's texts are read once each."""
    decode.require_readable(key.column, dtype)
    cells = decode.column(key.column)
    if isinstance(dtype, pl.Enum) and len(dtype.categories):
        return pl.lit(index_of(key, dtype.categories)).gather(cells.to_physical())
    return key.index(cells, dtype)


def _choice(plan: Plan, task: Task) -> pl.Expr:
    """The number of each row's value set among the task's; null for a row that the task does not serve."""
    index = pl.col(key_column(0)).cast(pl.UInt32)
    for number, key in enumerate(plan.keys[1:], start=1):
        index = index * key.size + pl.col(key_column(number))
    if len(task.classes) == plan.size:
        return index
    places = {served: place for place, served in enumerate(task.classes)}
    return pl.lit(pl.Series([places.get(each) for each in range(plan.size)], dtype=pl.UInt32)).gather(index)


def with_workings(frame: pl.LazyFrame, plan: Plan) -> pl.LazyFrame:
    """Add the outputs, and the temporary columns that led to them."""
    return functools.reduce(pl.LazyFrame.with_columns, stages(frame.collect_schema(), plan), frame)


def stages(schema: Schema, plan: Plan) -> list[list[pl.Expr]]:
    """The columns of `with_workings`. Each stage reads those before it."""
    read: dict[str, pl.Expr] = {}
    located: dict[str, pl.Expr] = {}
    outputs: dict[str, list[pl.Expr]] = defaultdict(list)
    for number, key in enumerate(plan.keys):
        read[key_column(number)] = classes(key, schema[key.column])
    for number, task in enumerate(plan.tasks):
        numbers = read_numbers(task.responses, schema, plan.coding)
        names = [f"{TEMPORARY}number {number} {index}" for index in range(len(numbers))]
        read |= zip(names, numbers, strict=True)
        row = read_cells(task.responses, schema, plan.coding, [pl.col(name) for name in names])
        located[valid_column(number)] = decode.valid(row)
        located[position_column(number)] = decode.position(row, task.responses.instrument)
        position: pl.Expr = pl.when(valid_column(number)).then(position_column(number))
        anywhere = pl.col(position_column(number)).fill_null(0)
        if plan.keys:
            located[choice_column(number)] = _choice(plan, task)
        for name, sets in task.outputs.items():
            if plan.keys:
                outputs[name].append(looked_up(sets, position, pl.col(choice_column(number))))
            elif decode.position_type(sets[0].instrument) == pl.UInt16:
                outputs[name].append(pl.when(valid_column(number)).then(pl.lit(_padded(sets[0])).gather(anywhere)))
            else:
                outputs[name].append(looked_up(sets, position))
    gathered = [(parts[0] if len(parts) == 1 else pl.coalesce(parts)).alias(name) for name, parts in outputs.items()]
    return [*([each.alias(name) for name, each in stage.items()] for stage in (read, located)), gathered]
