"""Scoring a DuckDB relation: projections that need nothing installed and keep the rows' order."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import polars as pl

from hsuv.engines import sql_plan
from hsuv.engines.long import Pivot
from hsuv.engines.plan import Plan
from hsuv.frames import identifier
from hsuv.responses.coding import SPACES


def literal(text: str) -> str:
    """Control characters are spelled out, so that no shell takes a line of the text for a command."""
    text = text.replace("'", "''")
    for character in "\x00\r\n":
        text = text.replace(character, f"' || chr({ord(character)}) || '")
    return f"('{text}')"


def doubles(values: pl.Series) -> str:
    """As text, a list parses far faster than as literals."""
    return f"'[{sql_plan.numbers_text(values)}]'::DOUBLE[]"


class Spelling(sql_plan.Table):
    divide = "//"

    def cell(self, column: str) -> str:
        return identifier(column)

    def literal(self, text: str) -> str:
        return literal(text)

    def trimmed(self, column: str) -> str:
        return f"trim({self.text(column)}, {literal(SPACES)})"

    def digits(self, text: str) -> str:
        return f"regexp_replace({text}, '[^0-9]', '', 'g')"

    def element(self, values: pl.Series, index: str) -> str:
        return f"(SELECT {doubles(values)})[{index} + 1]"


class _Relation(Spelling):
    def __init__(self, relation: Any) -> None:
        self.relation = relation
        self.types = dict(zip(relation.columns, map(str, relation.types), strict=True))

    def kind(self, column: str) -> sql_plan.Kind:
        dtype = self.types[column]
        if dtype.endswith("]") or dtype.startswith(("STRUCT", "MAP", "BLOB", "INTERVAL")):
            return "other"
        if dtype.endswith(("INT", "INTEGER")):
            return "integer"
        return "float" if dtype in ("FLOAT", "DOUBLE") else "decimal" if dtype.startswith("DECIMAL") else "text"

    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        values = self.relation.project(self.text(column)).distinct()
        return [value for (value,) in (values.limit(limit) if limit else values).fetchall()]


def _named(expressions: Mapping[str, str]) -> str:
    return ", ".join(f"{value} AS {identifier(name)}" for name, value in expressions.items())


def score(relation: Any, plan: Plan) -> Any:
    query = sql_plan.Query(_Relation(relation), plan, base_7=True)
    for stage in query.stages:
        relation = relation.project(f"*, {_named(stage)}")
    return relation.project(f"* EXCLUDE ({', '.join(itertools.chain(*query.stages))}), {_named(query.outputs())}")


def distinct(relation: Any, column: str, limit: int | None) -> list[str | None]:
    return _Relation(relation).distinct(column, limit)


def with_texts(relation: Any, texts: Mapping[str, str]) -> Any:
    return relation.project(f"*, {_named({name: literal(text) for name, text in texts.items()})}")


def pivot(relation: Any, layout: Pivot) -> tuple[Any, int, pl.DataFrame]:
    """The wide relation, the number of keys with conflicts, and the first such key."""
    keep, answers, flags = sql_plan.pivot_parts(_Relation(relation), layout)
    keys = ", ".join(map(identifier, layout.keys))
    wide = relation.filter(keep).aggregate(f"{keys}, {_named(answers | flags)}", keys)
    conflicts = wide.filter(" OR ".join(flags))
    return wide.project(f"{keys}, {', '.join(answers)}").order(keys), len(conflicts), conflicts.limit(1).pl()
