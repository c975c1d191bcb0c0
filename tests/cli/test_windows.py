"""Windows' behaviour, simulated. None of this has run on Windows."""

import errno
import io
import os
import sys

import polars as pl
import pytest

import hsuv
from hsuv import errors, storage
from hsuv.cli import main

from support.data import ENGLAND


@pytest.fixture(autouse=True)
def windows(monkeypatch, tmp_path):
    for module in (errors, storage, main):
        monkeypatch.setattr(module, "on_windows", lambda: True)
    monkeypatch.delattr(os, "posix_fadvise", raising=False)
    (tmp_path / "in.csv").write_text('note,profile\n"a\nb",23245\n')


def test_polars_is_never_handed_an_open_file_to_scan(read, monkeypatch):
    """Only on Unix does it duplicate the handle. Elsewhere, a second scan starts at the end."""
    scanned = []
    for name in ("scan_ndjson", "scan_parquet", "scan_ipc"):
        scan = getattr(pl, name)
        monkeypatch.setattr(pl, name, lambda source, scan=scan, **more: scanned.append(source) or scan(source, **more))
    frame = pl.DataFrame({"a": [1.5, 2]})
    for write in (frame.write_ndjson, frame.write_parquet, frame.write_ipc):
        write(content := io.BytesIO())
        assert read(content.getvalue(), "data").equals(frame)
    assert len(scanned) >= 3
    assert all(isinstance(source, str | os.PathLike) for source in scanned)


def test_an_output_that_is_open_in_excel(cli, monkeypatch, tmp_path):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    (tmp_path / "out.xlsx").write_text("earlier")
    monkeypatch.setattr(os, "replace", denied)
    status, _, err = cli("score", "in.csv", "-v", ENGLAND, "-o", "out.xlsx")
    assert (status, "open in another program, such as Excel" in err, "space" in err) == (1, True, False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.xlsx"]


class ClosedPipe(io.RawIOBase):
    def writable(self):
        return True

    def write(self, _):
        raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize("command", [("score", "in.csv", "-v", ENGLAND), ("list",)])
def test_a_closed_pipe_ends_quietly(cli, monkeypatch, command):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(ClosedPipe(), write_through=True))
        assert cli(*command) == (0, "", "")


def test_a_line_break_within_a_cell_is_not_translated(cli, monkeypatch):
    written = io.BytesIO()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(written, newline="\r\n"))
        cli("table", "describe-profiles", "in.csv", "-v", ENGLAND, "--by", "note")
        assert b'\n"a\nb",' in written.getvalue()


def test_advice_is_quoted_as_cmd_and_powershell_read_it():
    with errors.speaking("cli"):
        assert errors.option("columns", ["Pre-Op Pain", "b"]) == '--columns "Pre-Op Pain,b"'
        assert errors.option("columns", ["a,b", "c"]) == r'--columns "\"a,b\",c"'
        assert errors.option("labels", r"C:\data\labels.csv") == r"--labels C:\data\labels.csv"
    assert hsuv.errors.shell_word("my folder\\") == r'"my folder\\"'
