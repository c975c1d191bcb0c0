"""A file shaped like a registry's: 81 columns of mixed types, with long names and suppressed cells.

With HSUV_BENCH_WIDE set to a CSV file of EQ-5D-3L responses, that file's rows are repeated instead.
"""

import os
from functools import partial

import polars as pl

import hsuv
from hsuv import synthetic
from hsuv.files import parquet_copy, shortcuts

from benchmarks.common import ROWS, command, costs, durably, patched, peak, race
from support.data import UK_3L

WIDE_ROWS = ROWS * 41 // 200
NAMES = ["Mobility", "Self-Care", "Activity", "Discomfort", "Anxiety"]
OPTIONS = ["-v", UK_3L, "--missing", "9"]
SLOWER = {
    "csv": ("as installed with no compiler", shortcuts, "compiled", None),
    "parquet": ("where every column must be encoded anew", parquet_copy, "_LEAST_FILE", float("inf")),
}


def synthetic_rows(rows):
    row = pl.int_range(rows)

    def whole(stream, size):
        return (size * synthetic.uniform(row, stream) ** 2).cast(pl.Int64)

    def suppressed(cells):
        return pl.when(synthetic.uniform(row, 2) < 0.08).then(pl.lit("*")).otherwise(cells.cast(pl.String))

    columns = {
        "Provider Code": pl.format("R{}", row // 140 % 290),
        "Procedure": pl.lit("Joint Replacement"),
        "Year": pl.lit("2018/19"),
        "Age Band": suppressed(pl.format("{}0 to {}9", 5 + whole(3, 4), 5 + whole(3, 4))),
        "Gender": suppressed(1 + whole(4, 2)),
    }
    for number, visit in enumerate(("Pre-Op", "Post-Op")):
        stream = 100 * (number + 1)
        levels = synthetic.levels(row, synthetic.uniform(row, stream), "eq5d-3l", stream + 1, 0.06).values()
        columns |= {f"{visit} Q {name}": each.fill_null(9) for name, each in zip(NAMES, levels, strict=True)}
        columns |= {f"Joint Replacement {visit} Q Item {n}": whole(stream + 10 + n, 5) for n in range(28)}
        columns[f"{visit} Q EQ VAS"] = (
            pl.when(whole(stream + 50, 100) > 90).then(999).otherwise(whole(stream + 51, 101))
        )
        columns[f"Joint Replacement {visit} Q Score"] = pl.when(whole(stream + 52, 100) < 97).then(
            whole(stream + 53, 49)
        )
        for n, digits in enumerate((3, 8, 8)):
            columns[f"Joint Replacement {visit} Q Predicted {n}"] = synthetic.uniform(row, stream + 60 + n).round(
                digits
            )
    return pl.LazyFrame().select(**columns).collect()


def repeated(part, copies):
    return pl.concat([part.lazy()] * copies)


def run(folder):
    real = os.environ.get("HSUV_BENCH_WIDE")
    part = pl.read_csv(real, infer_schema_length=None) if real else synthetic_rows(41_000)
    copies = max(1, WIDE_ROWS // len(part))
    print(f"{copies * len(part):,} rows of {part.width} columns")
    repeated(part, copies).sink_csv(folder / "in.csv")
    repeated(part, copies).sink_parquet(folder / "in.parquet", compression_level=1)
    expected = hsuv.score(part, UK_3L, missing=9)
    added = expected.columns[part.width :]
    scans = {
        "csv": (pl.scan_csv(folder / "in.csv", schema=part.schema), "a typed scan and sink", 1.5),
        "parquet": (pl.scan_parquet(folder / "in.parquet"), "a copy", 1.2),
    }
    for format, (rows, against, limit) in scans.items():
        ours = ["score", folder / f"in.{format}", *OPTIONS, "-o", folder / "ours.parquet"]
        copy = partial(durably, rows.sink_parquet, folder / "theirs.parquet", compression_level=1)
        score, (slower, *setting) = partial(command, *ours), SLOWER[format]
        times = race({"slower": patched(score, *setting), "hsuv": score, "copy": copy}, rounds=5)
        assert pl.scan_parquet(folder / "ours.parquet").select(added).tail(len(part)).collect().equals(expected[added])
        costs(f"wide {format} to parquet against {against}", times["hsuv"], times["copy"], limit)
        costs(f"the same, {slower}", times["slower"], times["copy"])
        peak(f"wide {format} to parquet", 500, *ours)
    (folder / "in.csv").unlink()
    for times in (1, 10):
        repeated(part, times * copies).sink_parquet(folder / "in.parquet")
        report = ["report", folder / "in.parquet", *OPTIONS, "-o", folder / "report.html"]
        peak(f"the report on {times * copies * len(part):,} rows", 500, *report)
