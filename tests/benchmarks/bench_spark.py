import polars as pl

import hsuv

from benchmarks import sql
from benchmarks.common import ROWS, VALUE_SET, lookup, responses
from support import servers


def run(folder):
    data = responses()
    with servers.spark(memory=2048) as session:
        session.createDataFrame(lookup().to_arrow()).createOrReplaceTempView("tariff")
        for copies in (1, 10):
            path = folder / f"{copies}.parquet"
            pl.concat([data.lazy()] * copies).sink_parquet(path)
            frame = session.read.parquet(str(path))
            frame.createOrReplaceTempView("responses")
            name = f"score on {copies * ROWS:,} rows"
            ours = {name: lambda frame=frame: hsuv.score(frame, VALUE_SET).agg({"utility": "sum"}).first()[0]}
            times = sql.compare(
                ours, lambda query: session.sql(query).first()[0], hint="/*+ BROADCAST(tariff) */", rounds=3
            )
            print(f"{copies * ROWS / times[name] / 1e6:.0f} million rows a second")
