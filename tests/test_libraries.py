"""What hsuv relies on in the libraries that it calls."""

import math
import sys
from pathlib import Path

import numpy as np
import platformdirs
import pytest
from platformdirs import macos, unix, windows

from hsuv import stats
from hsuv.cli import display
from hsuv.mapping import dsu_store


def test_students_t_where_it_has_a_closed_form():
    assert stats.t_critical(0.95, 1) == pytest.approx(math.tan(0.475 * math.pi))
    assert stats.t_critical(0.95, math.inf) == pytest.approx(1.959964)
    assert stats.t_p_value(-1, 1) == pytest.approx(0.5)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_later_of_two_terms_is_the_redundant_one_in_any_unit(scale):
    x, z = np.random.default_rng(1).normal(size=(2, 30))
    design = np.column_stack([np.ones(30), np.zeros(30), x * scale, 3 - 2 * x, z, x + z])
    inverse, redundant = stats.inverse((design.T @ design).tolist())
    assert redundant == [1, 3, 5]
    assert stats.times(inverse, design.T @ (1 + 2 * x + 3 * z)) == pytest.approx(
        [1, 0, 2 / scale, 0, 3, 0], abs=0, rel=1e-9
    )


def test_a_design_without_rows_or_without_terms():
    assert stats.inverse([[0, 0], [0, 0]]) == ([[0, 0], [0, 0]], [0, 1])
    assert stats.inverse([]) == ([], [])


@pytest.mark.parametrize("term", ["xterm", "dumb"])
def test_a_table_is_plain_columns_whatever_the_terminal(monkeypatch, term):
    for name, value in {"COLUMNS": "20", "FORCE_COLOR": "1", "TERM": term}.items():
        monkeypatch.setenv(name, value)
    long = "word " * 60 + "end"
    rows = [("[red]a[/] :smile:", 1200, 0.5, long), ("\x1b[2J\t\n", None, -1.0, " b")]
    assert display.table(("[b]id", "n", "mean", "note"), rows).split("\n") == [
        "[b]id                  n    mean  note",
        f"[red]a[/] :smile:  1,200   0.500  {long}",
        r"\x1b[2J\t\n               -1.000   b",
    ]


def test_wide_letters_keep_a_table_aligned():
    assert display.table(("site", "n"), [("東京都", 1)]) == "site    n\n東京都  1"


@pytest.mark.parametrize(
    ("platform", "variables", "expected"),
    [
        ("linux", {}, "~/.local/share/hsuv"),
        ("linux", {"XDG_DATA_HOME": ""}, "~/.local/share/hsuv"),
        ("linux", {"XDG_DATA_HOME": "/data"}, "/data/hsuv"),
        ("linux", {"XDG_DATA_HOME": "data"}, "data/hsuv"),
        ("linux", {"XDG_DATA_HOME": "/data", "HSUV_HOME": "~/own"}, "~/own"),
        ("darwin", {}, "~/Library/Application Support/hsuv"),
        ("darwin", {"XDG_DATA_HOME": "/data"}, "~/Library/Application Support/hsuv"),
        ("win32", {}, "~/AppData/Local/hsuv"),
        ("win32", {"XDG_DATA_HOME": "/data"}, "~/AppData/Local/hsuv"),
        ("win32", {"LOCALAPPDATA": "/local"}, "/local/hsuv"),
    ],
)
def test_the_data_folder_is_where_the_first_release_put_it(monkeypatch, tmp_path, platform, variables, expected):
    for name in ("HSUV_HOME", "XDG_DATA_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    for name, value in {"HOME": str(tmp_path), **variables}.items():
        monkeypatch.setenv(name, value)
    system = {"linux": unix.Unix, "darwin": macos.MacOS, "win32": windows.Windows}[platform]
    with monkeypatch.context() as patch:
        patch.setattr(platformdirs, "PlatformDirs", system)
        patch.setattr(windows, "get_win_folder", {"CSIDL_LOCAL_APPDATA": str(tmp_path / "AppData" / "Local")}.get)
        patch.setattr(sys, "platform", platform)
        found = dsu_store.home()
    assert found == Path(expected).expanduser()
    assert not any(tmp_path.iterdir())
