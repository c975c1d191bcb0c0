"""R's data frames and dbplyr tables, which hand over only the columns that are asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv.engines import mapped, sql
from hsuv.engines.input_findings import InputFindings
from hsuv.engines.inputs import MappingPlan
from hsuv.engines.interface import Engine, Plan
from hsuv.engines.polars import InMemory
from hsuv.engines.scorer import Scorer
from hsuv.frames import Rows, of_columns
from hsuv.r import remote, vectors
from hsuv.r.transport import Transport
from hsuv.responses.coding import Coding
from hsuv.responses.findings import Findings

_KERNEL_ROWS = 100_000  # Below this, building the kernel's table costs more than it saves.


class Needs(BaseException):
    """R is asked for more, such as some columns of a frame, and repeats the call."""

    def __init__(self, **need: Any) -> None:
        self.need = need


@dataclass(frozen=True)
class Added:
    """New columns, or the SQL for them, which R adds to its frame of this number."""

    frame: int
    columns: Mapping[str, pl.Series] | Mapping[str, str]
    is_sql: bool = False


class Frame(Rows):
    """`native` is R's description of the frame. With `room`, new columns may be written straight into R's memory."""

    def __init__(
        self,
        native: Mapping[str, Any],
        link: Transport,
        coding: Coding | None,
        room: Callable[[str, int], memoryview] | None,
    ) -> None:
        super().__init__(native)
        self.link, self.coding, self.room = link, coding, room

    @property
    def names(self) -> list[str]:
        return list(self.native["names"])

    def described(self, columns: Sequence[str]) -> dict[str, Any]:
        sent, names = self.native["columns"] or {}, self.names
        numbers = {name: str(names.index(name) + 1) for name in columns}
        if absent := [int(number) for number in numbers.values() if number not in sent]:
            raise Needs(frame=self.native["frame"], columns=absent)
        return {name: sent[number] for name, number in numbers.items()}

    def collect(self, columns: Sequence[str] | None = None) -> pl.DataFrame:
        described = self.described(self.names if columns is None else columns)
        return of_columns(vectors.to_polars(name, each, self.link, self.coding) for name, each in described.items())

    @property
    def looks_ahead(self) -> bool:
        return not self.native.get("lazy")

    def titles(self) -> Mapping[str, str]:
        if not self.looks_ahead:
            return {}
        if "titles" not in self.native["remote"]:
            raise Needs(frame=self.native["frame"], titles=True)
        return {name: text for name, text in zip(self.names, self.native["remote"]["titles"], strict=True) if text}

    def labels(self, columns: Sequence[str]) -> Mapping[str, Any]:
        described = self.described(columns) if self.looks_ahead else {}
        return {name: vectors.labels(each) for name, each in described.items() if "labelled" in each}

    def head(self, columns: Sequence[str], rows: int) -> pl.DataFrame | None:
        if not self.looks_ahead:
            return None
        return of_columns(
            vectors.meant(name, vectors.numbers(each, self.link).head(rows), each, self.coding)
            for name, each in self.described(columns).items()
            if each["kind"] != "unsupported"
        )

    def _scan(self, columns: list[str]) -> pl.LazyFrame:
        return self.collect(columns).lazy()

    def with_columns(self, added: pl.DataFrame) -> Added:
        return Added(self.native["frame"], added.to_dict())

    def ordered_categories(self, column: str) -> list[str]:
        return super().ordered_categories(column) if self.described([column])[column].get("ordered") else []

    def engine(self) -> Engine:
        return _InDatabase(self) if "kinds" in self.native["remote"] else _InPlace(self)


class _InPlace(InMemory):
    rows: Frame

    def _added(self, scorer: Scorer) -> pl.DataFrame:
        frame, columns = self.rows, self.rows.described(scorer.plan.inputs)
        is_long = all(vector.get("size", 0) >= _KERNEL_ROWS for vector in columns.values())
        if frame.room and is_long:
            from hsuv.r import in_place

            if in_place.serves(scorer.plan, columns):
                given = {
                    name: in_place.vector(name, vectors.numbers(each, frame.link), each, scorer.plan, frame.coding)
                    for name, each in columns.items()
                }
                return in_place.score(scorer, given, frame.room)
        return super()._added(scorer)


class _InDatabase(InMemory):
    def __init__(self, rows: Frame) -> None:
        super().__init__(rows)
        self._number, self._remote = rows.native["frame"], rows.native["remote"]
        kinds = dict(zip(rows.names, self._remote["kinds"], strict=True))
        self._table = remote.table(self._remote["dialect"], kinds, self._values)

    def _values(self, expression: str, limit: int | None) -> list[str | None]:
        known: dict[str, list[str | None]] = self._remote["distinct"] or {}
        if expression not in known:
            raise Needs(frame=self._number, distinct=expression, limit=limit)
        return known[expression]

    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        return self._table.distinct(column, limit)

    def score(self, plan: Plan, texts: Mapping[str, str]) -> tuple[Any, Findings | None]:
        added = sql.Query(self._table, plan, inline=True).outputs()
        return Added(
            self._number, added | {name: self._table.literal(t) for name, t in texts.items()}, is_sql=True
        ), None

    def map(self, plan: MappingPlan) -> tuple[Any, InputFindings | None]:
        results = [mapped.as_subquery(mapped.projections(self._table, job)) for job in plan.jobs]
        return Added(self._number, mapped.outputs(self._table, plan, results), is_sql=True), None
