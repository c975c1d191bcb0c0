"""A dbplyr table, whose rows stay in its database. R describes its columns, and runs the queries."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from hsuv.databases import postgres
from hsuv.engines import duckdb, sql
from hsuv.errors import UsageError

# From a SQL expression, and a limit or None, to its distinct values.
Distinct = Callable[[str, int | None], list[str | None]]


class _Described(sql.Table):
    def __init__(self, kinds: Mapping[str, sql.Kind], distinct: Distinct) -> None:
        self._kinds, self._distinct = kinds, distinct

    def kind(self, column: str) -> sql.Kind:
        return self._kinds[column]

    def distinct(self, column: str, limit: int | None) -> list[str | None]:
        return self._distinct(self.text(column), limit)


class _InDuckDB(duckdb.Spelling, _Described):
    pass


class _InPostgres(postgres.Spelling, _Described):
    pass


def table(dialect: str | None, kinds: Mapping[str, sql.Kind], distinct: Distinct) -> sql.Table:
    if dialect is None:
        raise UsageError(
            "hsuv scores within PostgreSQL and DuckDB. For this database, dplyr::collect() the rows first."
        )
    return _InDuckDB(kinds, distinct) if dialect == "duckdb" else _InPostgres(kinds, distinct)
