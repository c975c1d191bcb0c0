import datetime
import warnings

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hsuv

from support.data import ENGLAND, states

SUFFIXES = ["csv", "tsv", "csv.gz", "parquet", "arrow", "xlsx", "sav", "dta"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_lost_in_any_format(tmp_path, suffix):
    data = pl.DataFrame(
        {
            "code": ["007", "Zoë", 'a,"b"\nc' + "x" * 3000],
            "id": [1234567890123456789, 1, 2],
            "big": [3_000_000_000, None, -1],
            "cost": [1.5, None, -0.285],
            "day": [datetime.date(2026, 1, 31), None, datetime.date(1950, 6, 1)],
        }
    )
    hsuv.write(data, tmp_path / f"it's [a]* file.{suffix}")
    assert hsuv.read(tmp_path / f"it's [a]* file.{suffix}").cast(pl.String).equals(data.cast(pl.String))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_names_are_taken_literally_from_file_to_file(cli, suffix):
    names = ["^m.*$", "*", 'a"b', "x'y", "[0]"]
    hsuv.write(pl.DataFrame(states(23245, 91111, names=names) | {"^n$": [" 0.5", "NA"]}), "in.csv")
    status, _, err = cli(
        "score", "in.csv", "-v", ENGLAND, "--columns", '^m.*$,*,"a""b",x\'y,[0]', "--name", "^u$", "-o", f"out.{suffix}"
    )
    assert status == 0
    scored = hsuv.read(f"out.{suffix}")
    assert scored.row(0) == (2, 3, 2, 4, 5, 0.5, 0.247)
    if suffix in ("sav", "dta"):
        assert "variable labels hold the old names" in err
    else:
        assert scored.columns == [*names, "^n$", "^u$"]
        with warnings.catch_warnings(action="ignore"):
            assert hsuv.score(scored, ENGLAND, columns=names)["utility"].to_list() == [0.247, None]


def test_text_stays_text_in_excel(tmp_path):
    texts = ["=1+1", "{=SUM(1)}", "+1", "@x", "mailto:a", "007", "<r><t>x</t></r>"]
    hsuv.write(pl.DataFrame({"=A1": texts}), tmp_path / "out.xlsx")
    cells = [cell for (cell,) in openpyxl.load_workbook(tmp_path / "out.xlsx").active]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (text, "s", None) for text in ["=A1", *texts]
    ]


@pytest.mark.parametrize(
    ("data", "name", "message"),
    [
        (pl.select(a=pl.int_range(1_048_576)), "out.xlsx", "holds 1,048,575 rows"),
        (pl.DataFrame({"a": ["x" * 40_000]}), "out.xlsx", "longer than the 32,767"),
        (pl.DataFrame({"a": [[1]]}), "out.csv", "only Parquet and Arrow"),
    ],
)
def test_what_a_format_cannot_hold_is_an_error_not_a_cut(tmp_path, data, name, message):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(hsuv.FileError, match=message):
        hsuv.write(data, tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


def test_replacing_a_file_keeps_its_permissions(tmp_path):
    (tmp_path / "out.csv").touch(mode=0o600)
    hsuv.write(pl.DataFrame({"a": [1]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").stat().st_mode & 0o777 == 0o600


def test_a_named_index_and_repeated_names_are_written(tmp_path):
    frame = pd.DataFrame([[1, 2]], columns=["a", "a"], index=pd.Index(["007"], name="id"))
    others = (pa.table([["007"], [1], [2]], names=["id", "a", "a"]), duckdb.sql("SELECT '007' id, 1 a, 2 a"))
    for data in (frame, *others, frame.reset_index().set_index("id", drop=False)):
        hsuv.write(data, tmp_path / "out.csv")
        assert (tmp_path / "out.csv").read_text() == "id,a,a\n007,1,2\n"
        with pytest.warns(hsuv.HsuvWarning, match='repeats of "a" are "a_2"'):
            hsuv.write(data, tmp_path / "out.parquet")
        assert pl.read_parquet(tmp_path / "out.parquet").to_dicts() == [{"id": "007", "a": 1, "a_2": 2}]
