"""A mapping as a function in DuckDB or PostgreSQL, and as one expression in any dialect."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import polars as pl

from hsuv.catalogue.mappings import finding, formula
from hsuv.catalogue.mappings.model import MappingDefinition
from hsuv.databases import postgres
from hsuv.databases.dialects import Dialect
from hsuv.engines import mapped
from hsuv.errors import UsageError, ValueSetError, option, quoted
from hsuv.frames import identifier

_LONGEST_NAME = 63  # in PostgreSQL
_LONGEST_EXPRESSION = 1_000_000


def with_shipped(own: Sequence[MappingDefinition]) -> list[MappingDefinition]:
    found = {each.sql_name: each for each in finding.all_shipped()}
    for each in own:
        is_taken = found.setdefault(each.sql_name, each).id != each.id or each.sql_name.startswith("hsuv_map_dsu")
        if is_taken or len(each.sql_name) > _LONGEST_NAME:
            raise ValueSetError(
                f"In SQL, {quoted(each.id)} would be {each.sql_name}, which is taken or is over {_LONGEST_NAME} "
                "characters. Give the mapping another id."
            )
    return list(found.values())


def rows(mappings: Sequence[MappingDefinition]) -> pl.DataFrame:
    """Of `hsuv_mappings`. Equal digests mean equal results."""

    def digest(each: MappingDefinition) -> str:
        written = formula.of(each, "{:.12g}".format)
        return hashlib.sha256(repr(([given.name for given in each.inputs], written)).encode()).hexdigest()[:16]

    return finding.catalogue(mappings).with_columns(
        function=pl.Series([each.sql_name for each in mappings]), digest=pl.Series(list(map(digest, mappings)))
    )


def in_duckdb(mapping: MappingDefinition) -> str:
    """It calls no other macro, so an export imports in any order. A list of one element works that out once."""
    written, names = formula.of(mapping), [identifier(each.name) for each in mapping.inputs]
    numbers = {key: f"TRY_CAST({name} AS DOUBLE)" for key, name in zip(written.tests, names, strict=True)}
    *steps, last = [numbers, *written.steps("hsuv_step_{}.{}".format)]
    body = last["result"]
    for number, step in reversed(list(enumerate(steps))):
        fields = ", ".join(f"{name}: {text}" for name, text in step.items())
        body = f"list_transform([{{{fields}}}], lambda hsuv_step_{number}:\n{body})[1]"
    return f"CREATE OR REPLACE MACRO {mapping.sql_name}({', '.join(names)}) AS {body};\n"


def in_postgres(mapping: MappingDefinition) -> str:
    written, names = formula.of(mapping, postgres.double), [identifier(each.name) for each in mapping.inputs]
    places = [f"${number}" for number in range(1, len(names) + 1)]
    body = written.inline(places)
    if written.stages:
        steps = [dict(zip(written.tests, places, strict=True)), *written.steps("{1}_{0}".format)]
        body = mapped.as_subquery(
            [{f"{name}_{n}": text for name, text in step.items()} for n, step in enumerate(steps)]
        )
    parameters = ", ".join(f"{name} float8" for name in names)
    return (
        f"CREATE OR REPLACE FUNCTION {mapping.sql_name}({parameters}) RETURNS float8 IMMUTABLE PARALLEL SAFE\n"
        f"RETURN {body};\n"
    )


def expression(mapping: MappingDefinition, dialect: Dialect, cells: Sequence[str], *, cap: bool) -> str:
    number = postgres.double if dialect.name == "postgres" else formula.double
    utility = formula.of(mapping, number).inline(cells)
    if len(utility) > _LONGEST_EXPRESSION:
        raise UsageError(
            f"{mapping.id} is too long for an expression. With {option('dialect', 'duckdb')} or "
            f"{option('dialect', 'postgres')} and no expression, it is installed as a function."
        )
    # LEAST is not everywhere, and where it is it may turn NULL into the cap.
    return f"CASE WHEN {utility} > {number(1)} THEN {number(1)} ELSE {utility} END" if cap else utility
