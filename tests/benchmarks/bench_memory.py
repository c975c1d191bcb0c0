import gzip
import subprocess
import sys
import time

import polars as pl

from benchmarks.common import ROWS, VALUE_SET, costs, responses

# A child starts with its parent's peak, so the measuring is done by a small process in between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def measure(what, source, target, rows):
    start = time.perf_counter()
    command = [
        sys.executable,
        "-c",
        MEASURE,
        sys.executable,
        "-m",
        "hsuv",
        "score",
        source,
        "-v",
        VALUE_SET,
        "-o",
        target,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds, megabytes = time.perf_counter() - start, int(done.stdout) * 1024 / 1e6
    assert f"Wrote {rows:,} rows" in done.stderr
    verdict = "met" if megabytes < 1000 else "MISSED"
    print(f"{what}, {rows:,} rows: peak {megabytes:.0f} MB, {seconds:.1f} s  [under 1 GB: {verdict}]", flush=True)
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
