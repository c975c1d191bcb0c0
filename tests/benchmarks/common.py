import contextlib
import gc
import io
import os
import statistics
import subprocess
import sys
import time
from unittest.mock import patch

import polars as pl

import hsuv
from hsuv import synthetic
from hsuv.cli.main import main
from hsuv.mapping import dsu_store

from support.data import EQ5D

ROWS = int(os.environ.get("HSUV_BENCH_ROWS", 20_000_000))
VALUE_SET = "eq5d-5l-uk-2026"
# A child starts with its parent's peak, so the measuring is done by a small process in between.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def responses(rows=ROWS, instrument="eq5d-5l"):
    """An id, an age and the levels, as Int64. 2% of rows lack a level."""
    row = pl.col("id")
    levels = synthetic.levels(row, synthetic.uniform(row, 0), instrument, 10, 0.02)
    age = (18 + 77 * synthetic.uniform(row, 1)).cast(pl.Int64)
    return pl.select(id=pl.int_range(rows)).lazy().with_columns(age=age, **levels).collect().rechunk()


def lookup(id=VALUE_SET):
    return hsuv.value_set(id).frame.with_columns(pl.selectors.integer().cast(pl.Int64))


def import_synthetic_dsu():
    """Of the real tables' shape, with made-up mapped values."""
    groups = pl.DataFrame({"Age": dsu_store.BANDS}).join(pl.DataFrame({"Sex": ["male", "female"]}), how="cross")
    own = lookup("eq5d-5l-england-2018").select(*EQ5D, State="state", UK="utility")
    table = groups.join(own, how="cross").with_columns(UKCopula=pl.col("UK") * (1 - pl.int_range(pl.len()) / 1e6))
    hsuv.import_dsu(table)
    return table


def race(contenders, *, rounds=7, same=None):
    """Median seconds. Contenders take turns, after a first round that warms up and checks the results.

    `same` reduces a result to something that must be equal for all of them.
    """
    expected = None
    for name, work in contenders.items():
        result = work()
        if same and not name.startswith("floor"):
            found = same(result)
            expected = found if expected is None else expected
            assert found.equals(expected) if hasattr(found, "equals") else found == expected, f"{name} differs"
        del result
    times = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, work in contenders.items():
            gc.collect()
            start = time.perf_counter()
            result = work()
            times[name].append(time.perf_counter() - start)
            del result
    return {name: statistics.median(each) for name, each in times.items()}


def patched(work, module, name, value):
    """The same work with one of hsuv's quicker paths turned off."""

    def run():
        with patch.object(module, name, value):
            return work()

    return run


def command(*arguments):
    with contextlib.redirect_stderr(io.StringIO()) as said:
        assert main(list(map(str, arguments))) == 0, said.getvalue()


def durably(sink, path, **options):
    """Write a file and wait until it is on disk, as hsuv does."""
    sink(path, **options)
    with path.open("rb") as file:
        os.fsync(file.fileno())


def peak(what, limit, *arguments):
    """Run a command in a process of its own, and print its peak memory. Gives the seconds, and what it said."""
    start = time.perf_counter()
    program = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "hsuv", *arguments]
    done = subprocess.run(program, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    seconds, megabytes = time.perf_counter() - start, int(done.stdout.split()[-1]) * 1024 / 1e6
    verdict = "met" if megabytes < limit else "MISSED"
    print(f"{what}: peak {megabytes:.0f} MB, {seconds:.1f} s  [under {limit} MB: {verdict}]", flush=True)
    return seconds, done.stderr


def faster(what, ours, theirs, target=None):
    verdict = "" if target is None else f"  [at least {target}x: {'met' if theirs / ours >= target else 'MISSED'}]"
    print(f"{what}: {theirs / ours:.2f}x as fast ({ours:.3f} s against {theirs:.3f} s){verdict}", flush=True)


def costs(what, ours, theirs, limit=None):
    verdict = "" if limit is None else f"  [at most {limit}x: {'met' if ours / theirs <= limit else 'MISSED'}]"
    print(f"{what}: {ours / theirs:.2f}x the time ({ours:.3f} s against {theirs:.3f} s){verdict}", flush=True)
