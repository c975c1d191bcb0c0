"""What only a real process shows: signals, pipes, terminals and a full disk."""

import os
import pty
import re
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress

import polars as pl
import pytest

from hsuv import synthetic

from support.data import ENGLAND

HSUV = [sys.executable, "-m", "hsuv"]


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "in.csv"
    pl.concat([synthetic.registry(50_000)] * 40).write_csv(path)
    return path


def score(path, *more):
    return [*HSUV, "score", path, "-v", ENGLAND, "--missing", "9", *more]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_job_leaves_the_earlier_output(large, tmp_path, stop, suffix):
    output = tmp_path / f"out.{suffix}"
    output.write_text("earlier")

    with subprocess.Popen(score(large, "-o", output), stderr=subprocess.PIPE, text=True) as job:
        while job.poll() is None and not any(path.stat().st_size for path in tmp_path.glob(".*.part")):
            time.sleep(0.002)
        job.send_signal(stop)
        message = job.stderr.read()
    assert output.read_bytes() == b"earlier"
    if stop != signal.SIGKILL:
        assert (job.returncode, message) == (130, "hsuv: interrupted. No file was changed.\n")
        assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet", "arrow", "xlsx", "sav", "dta"])
def test_a_full_disk(tmp_path, suffix):
    synthetic.registry(5000).write_csv(tmp_path / "in.csv")
    output = tmp_path / f"out.{suffix}"
    output.write_text("earlier")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))}
    done = subprocess.run(score(tmp_path / "in.csv", "-o", output), capture_output=True, text=True, **limit)
    assert done.returncode == 1
    assert done.stderr.startswith("hsuv: Cannot write")
    assert done.stderr.count("\n") == 1
    assert (len(list(tmp_path.iterdir())), output.read_text()) == (2, "earlier")


def test_a_closed_pipe_ends_quietly(large):
    with subprocess.Popen(score(large), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        assert job.stdout.readline().startswith(b"patient,")
        job.stdout.close()
        assert job.stderr.read() == b""
    assert job.returncode == 0


def test_standard_input():
    done = subprocess.run(score("-"), input="profile\r\n23245\r\n".encode("utf-16"), capture_output=True)
    assert done.stdout == b"profile,utility\n23245,0.247\n"


def on_a_terminal(command, **more):
    """What a command writes to a terminal on its standard error."""
    ours, theirs = pty.openpty()
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}, **more) as job:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error.
            while chunk := os.read(ours, 65_536):
                shown += chunk
    os.close(ours)
    assert job.returncode == 0
    return shown.decode()


def test_a_progress_bar_on_a_terminal_only(large, tmp_path):
    with (tmp_path / "out.csv").open("wb") as output:
        shown = on_a_terminal(score(large), stdout=output)
    assert re.search(r"━.*\d%.* [\d,]+ rows", shown)
    assert "\x1b[2K" in shown[shown.rindex("━") :]
    piped = subprocess.run(score(large), capture_output=True, env=os.environ | {"FORCE_COLOR": "1"})
    assert not re.search(b"[\r\x1b]", piped.stderr)
    assert (tmp_path / "out.csv").stat().st_size == len(piped.stdout)


def test_a_small_job_draws_no_bar(tmp_path):
    (tmp_path / "in.csv").write_text("profile\n23245\n")
    assert "━" not in on_a_terminal(score(tmp_path / "in.csv", "-o", tmp_path / "out.csv"))


def test_a_small_job_loads_no_heavy_package(tmp_path):
    (tmp_path / "in.csv").write_text("profile\n23245\n")
    code = (
        "import sys, hsuv; assert 'polars' not in sys.modules; from hsuv.cli.main import main; "
        f"main(['score', 'in.csv', '-v', '{ENGLAND}', '-o', 'out.parquet']); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"pandas", "pyarrow", "duckdb", "numpy", "scipy", "matplotlib", "rich", "platformdirs"} & set(
        loaded.stdout.split()
    )
