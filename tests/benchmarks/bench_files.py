import compileall
import subprocess
import sys
from functools import partial
from pathlib import Path

import polars as pl

import hsuv

from benchmarks.common import VALUE_SET, command, costs, durably, race, responses


def run(folder):
    data = responses()
    data.write_parquet(folder / "in.parquet", compression_level=1)
    data.write_csv(folder / "in.csv")
    data.head(10).write_csv(folder / "ten.csv")
    expected = hsuv.score(data, VALUE_SET)
    for source, target, limit in (("parquet", "parquet", 1.15), ("csv", "csv", 1.5), ("csv", "parquet", 1.5)):
        path, ours, theirs = folder / f"in.{source}", folder / f"ours.{target}", folder / f"theirs.{target}"
        plain = getattr(pl, f"scan_{source}")(path)
        if source == "parquet":
            plain = plain.with_columns(utility=pl.col("age") / 100)
        options = {"compression_level": 1} if target == "parquet" else {}
        times = race(
            {
                "hsuv": partial(command, "score", path, "-v", VALUE_SET, "-o", ours),
                "copy": partial(durably, getattr(plain, f"sink_{target}"), theirs, **options),
            },
            rounds=5,
        )
        assert getattr(pl, f"read_{target}")(ours).equals(expected)
        copy = "a copy with a Float64 column added" if source == "parquet" else "a plain scan and sink"
        costs(f"{source} to {target} against {copy}", times["hsuv"], times["copy"], limit)

    # pip compiles what it installs, as it did Polars. A checkout may not be compiled.
    compileall.compile_dir(Path(hsuv.__file__).parent, quiet=1)

    def python(*arguments):
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    times = race(
        {
            "hsuv": python("-m", "hsuv", "score", folder / "ten.csv", "-v", VALUE_SET),
            "import": python("-c", "import polars"),
        },
        rounds=15,
    )
    costs("hsuv score on 10 rows against python -c 'import polars'", times["hsuv"], times["import"], 1.5)
