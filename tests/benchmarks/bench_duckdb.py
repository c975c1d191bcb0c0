import duckdb
import polars as pl

import hsuv

from benchmarks import sql
from benchmarks.common import VALUE_SET, lookup, responses


def run(folder):
    connection, data = hsuv.register(duckdb.connect()), sql.with_sets(responses())

    def total(query):
        return connection.sql(query).fetchall()[0][0]

    for name, dtype in (("INTEGER", pl.Int32), ("BIGINT", pl.Int64)):
        for table, frame in (("responses", data), ("tariff", lookup())):
            connection.register("frame", frame.with_columns(pl.selectors.integer().cast(dtype)).to_arrow())
            connection.execute(f"CREATE OR REPLACE TABLE {table} AS FROM frame")
        ours = {
            f"hsuv_eq5d on {name}": lambda: total(sql.MACRO),
            f"score on a relation of {name}": lambda: (
                hsuv.score(connection.table("responses"), VALUE_SET).sum("utility").fetchall()[0][0]
            ),
        }
        sql.compare(ours, total, rounds=11)
    sql.compare_per_row(total, rounds=11)
