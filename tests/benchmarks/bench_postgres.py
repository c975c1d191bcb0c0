import polars as pl

import hsuv

from benchmarks import sql
from benchmarks.common import ROWS, lookup, responses
from support import servers


def run(folder):
    with servers.postgres() as server:
        server.run(hsuv.sql(dialect="postgres", schema="public"))
        for table, frame in (("responses", sql.with_sets(responses())), ("tariff", lookup())):
            server.load(table, frame.with_columns(pl.selectors.integer().cast(pl.Int32)))
        server.run("VACUUM ANALYZE responses, tariff")

        def total(query):
            return server.query(query).item()

        times = sql.compare({"hsuv_eq5d": lambda: total(sql.MACRO)}, total, rounds=3)
        print(f"{ROWS / times['hsuv_eq5d'] / 1e6:.0f} million rows a second")
        sql.compare_per_row(total, rounds=1)
