import gzip

import polars as pl

from benchmarks.common import ROWS, VALUE_SET, costs, peak, responses


def measure(what, source, target, rows):
    seconds, said = peak(f"{what}, {rows:,} rows", 1000, "score", source, "-v", VALUE_SET, "-o", target)
    assert f"Wrote {rows:,} rows" in said
    source.unlink()
    target.unlink()
    return seconds


def run(folder):
    data = responses()
    for format in ("parquet", "csv"):
        times = []
        for copies in (1, 10):
            rows = pl.concat([data.lazy().with_columns(pl.col("id") + n * ROWS) for n in range(copies)])
            getattr(rows, f"sink_{format}")(folder / f"in.{format}")
            times.append(
                measure(f"{format} to {format}", folder / f"in.{format}", folder / f"out.{format}", copies * ROWS)
            )
        costs("ten times the rows", times[1], times[0])
    with (folder / "in.csv").open("wb") as western, gzip.open(folder / "in.csv.gz", "wb", 1) as packed:
        for number, part in enumerate(data.with_columns(town=pl.lit("Orléans")).iter_slices(1_000_000)):
            text = part.write_csv(include_header=number == 0)
            western.write(text.encode("cp1252"))
            packed.write(text.encode())
    measure("Windows-1252 csv to csv", folder / "in.csv", folder / "out.csv", ROWS)
    measure("gzipped csv to parquet", folder / "in.csv.gz", folder / "out.parquet", ROWS)
