"""The DuckDB engine: projections that need nothing installed and keep the rows' order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from hsuv.engines import mapped, sql
from hsuv.engines.input_findings import InputFindings
from hsuv.engines.inputs import MappingPlan
from hsuv.engines.interface import Pivot, Plan, Widened
from hsuv.engines.polars import InMemory
from hsuv.frames import identifier
from hsuv.responses.coding import SPACES
from hsuv.responses.findings import Findings


def literal(text: str) -> str:
    """Control characters are spelled out, so that no shell takes a line of the text for a command."""
    text = text.replace("'", "''")
    for character in "\x00\r\n":
        text = text.replace(character, f"' || chr({ord(character)}) || '")
    return f"('{text}')"


def doubles(values: pl.Series) -> str:
    """As text, a list parses far faster than as literals."""
    return f"'[{sql.numbers_text(values)}]'::DOUBLE[]"


class Spelling(sql.Table):
    divide = "//"
    byte_count = "strlen"

    def cell(self, column: str) -> str:
        return identifier(column)

    def literal(self, text: str) -> str:
        return literal(text)

    def trim(self, text: str) -> str:
        return f"trim({text}, {literal(SPACES)})"

    def digits(self, text: str) -> str:
        return f"regexp_replace({text}, '[^0-9]', '', 'g')"

    def element(self, values: pl.Series, index: str) -> str:
        return f"(SELECT {doubles(values)})[{index} + 1]"


class _Relation(Spelling):
    def __init__(self, relation: Any) -> None:
        self.relation = relation
        self.types = dict(zip(relation.columns, map(str, relation.types), strict=True))

    def cell(self, column: str) -> str:
        """By its place, as DuckDB takes `a` and `A` for one name."""
        return f"#{self.relation.columns.index(column) + 1}"

    def kind(self, column: str) -> sql.Kind:
        dtype = self.types[column]
        if dtype.endswith("]") or dtype.startswith(("STRUCT", "MAP", "BLOB", "INTERVAL")):
            return "other"
        if dtype.endswith(("INT", "INTEGER")):
            return "integer"
        return "float" if dtype in ("FLOAT", "DOUBLE") else "decimal" if dtype.startswith("DECIMAL") else "text"

    def is_single(self, column: str) -> bool:
        return self.types[column] == "FLOAT"

    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        values = self.relation.project(self.text(column)).distinct()
        return [value for (value,) in (values.limit(limit) if limit else values).fetchall()]


def _named(expressions: Mapping[str, str]) -> str:
    return ", ".join(f"{value} AS {identifier(name)}" for name, value in expressions.items())


class DuckDB(InMemory):
    """Polars looks for what is wrong, in batches that stream from the relation."""

    folds_case = True

    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        return _Relation(self.rows.native).distinct(column, limit)

    def score(self, plan: Plan, texts: Mapping[str, str]) -> tuple[Any, Findings | None]:
        query = sql.Query(_Relation(self.rows.native), plan, base_7=True)
        return self._extended(query.stages, query.outputs() | {name: literal(t) for name, t in texts.items()}), None

    def map(self, plan: MappingPlan) -> tuple[Any, InputFindings | None]:
        return self._extended(*mapped.query(_Relation(self.rows.native), plan)), None

    def _extended(self, stages: Sequence[Mapping[str, str]], added: Mapping[str, str]) -> Any:
        relation = self.rows.native
        for stage in stages:
            relation = relation.project(f"*, {_named(stage)}")
        kept = ", ".join(f"#{place} AS {identifier(name)}" for place, name in enumerate(self.rows.names, start=1))
        return relation.project(f"{kept}, {_named(added)}")

    def widen(self, pivot: Pivot) -> Widened:
        table = _Relation(self.rows.native)
        keep, answers, flags = sql.pivot_parts(table, pivot)
        cells, keys = {key: table.cell(key) for key in pivot.keys}, ", ".join(map(identifier, pivot.keys))
        wide = self.rows.native.filter(keep).aggregate(_named(cells | answers | flags), ", ".join(cells.values()))
        conflicts = wide.filter(" OR ".join(flags))
        return Widened(
            wide.project(f"{keys}, {', '.join(answers)}").order(keys), len(conflicts), conflicts.limit(1).pl()
        )
