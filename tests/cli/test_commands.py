import json
import os
from pathlib import Path

import polars as pl
import pytest

import hsuv

from support.data import ENGLAND, UK_3L

TEXT = 'id,mo,sc,ua,pd,ad,note\n007,2,3,2,4,5,"two\nlines"\n1234567890123456789,1,1,1,1,9,1.50\n3,1,1,1,1,NA,NA\n'


@pytest.fixture(autouse=True)
def _file(cli):
    Path("in.csv").write_text(TEXT)


def test_csv_goes_to_standard_output_and_the_summary_to_standard_error(cli):
    status, out, err = cli("score", "in.csv", "-v", ENGLAND)
    assert status == 0
    assert out == TEXT.replace("note", "note,utility").replace('s"', 's",0.247').replace("50", "50,").replace(
        ",NA\n", ",NA,\n"
    )
    for part in (
        ENGLAND,
        "Devlin",
        "10.1002/hec.3564",
        'mo="mo"',
        "1 scored, 1 missing, 1 invalid",
        "pass --missing 9",
    ):
        assert part in err


def test_parquet_says_which_method_and_scale(cli):
    assert (
        cli("score", "in.csv", "-v", f"{UK_3L}+crosswalk", "--missing", "-1,9", "--strict", "-o", "out.parquet").status
        == 0
    )
    about = json.loads(pl.read_parquet_metadata("out.parquet")["hsuv"])
    assert about["columns"]["utility"][f"{UK_3L}+crosswalk"]["scale"] == UK_3L


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-v", UK_3L], 1, "level 4 or 5"),
        (["-v", ENGLAND, "--strict"], 1, "--strict refuses"),
        (["-v", ENGLAND, "--name", "note"], 1, "never overwrites"),
        (["-v", ENGLAND, "--columns", "a,b,c,d,e"], 1, 'no column "a"'),
        (["-v", ENGLAND, "--columns", "mo,sc"], 2, "names 2 columns"),
        (["-v", "england"], 2, f"Did you mean {ENGLAND}"),
        ([], 2, "no default"),
        (["-v", ENGLAND, "--labels", "a"], 2, "pairs such as"),
        (["-v", ENGLAND, "--item", "note"], 2, "--keys, --item and --value together"),
        (["--dsu", "uk", "--source", "eq5d-5l"], 1, "hsuv import-dsu FILE"),
        (["-v", ENGLAND, "--wrong"], 2, "unrecognized"),
    ],
)
def test_a_refusal_leaves_the_earlier_output(cli, arguments, status, message):
    Path("out.csv").write_text("earlier")
    for output in ([], ["-o", "out.csv"]):
        found = cli("score", "in.csv", *arguments, *output)
        assert (found.status, found.out) == (status, "")
        assert message in found.err
    assert (sorted(os.listdir()), Path("out.csv").read_text()) == (["in.csv", "out.csv"], "earlier")


def test_the_input_is_not_overwritten_unasked(cli):
    os.symlink("in.csv", "link.csv")
    for output in ("./in.csv", "link.csv"):
        assert cli("score", "in.csv", "-v", ENGLAND, "-o", output).status == 2
    assert Path("in.csv").read_text() == TEXT
    assert cli("score", "in.csv", "-v", ENGLAND, "-o", "in.csv", "--overwrite").status == 0
    assert hsuv.read("in.csv")["utility"][0] == 0.247


def test_numbered_columns_show_the_line_that_would_use_them(cli):
    Path("q.csv").write_text("Survey,2026\nq1,q2,q3,q4,q5\n1,2,1,3,4\n")
    assert cli("score", "q.csv", "-v", ENGLAND).err.strip().endswith("--columns q1,q2,q3,q4,q5")
    assert cli("score", "q.csv", "-v", ENGLAND, "--columns", "q1,q2,q3,q4,q5", "--first-level", "0").out.endswith(
        ",0.247\n"
    )


def test_a_set_per_row(cli):
    Path("by.csv").write_text(f"profile,set\n11112,{UK_3L}\n11112,01\n")
    assert cli("score", "by.csv", "--by", "set", "-v", f"01={ENGLAND}").out.split()[1:] == [
        f"11112,{UK_3L},0.848",
        "11112,01,0.922",
    ]


def test_long_data(cli):
    Path("qs.csv").write_text(
        "USUBJID,QSTESTCD,QSSTRESN\n" + "".join(f"007,Q{n},{x}\n" for n, x in enumerate("23245")) + "008,Q0,1\n"
    )
    flags = [
        "--keys",
        "USUBJID",
        "--item",
        "QSTESTCD",
        "--value",
        "QSSTRESN",
        "--items",
        "mo=Q0,sc=Q1,ua=Q2,pd=Q3,ad=Q4",
    ]
    assert cli("score", "qs.csv", "-v", ENGLAND, *flags).out.split()[1:] == ["007,2,3,2,4,5,0.247", "008,1,,,,,"]
    assert cli("score", "qs.csv", "-v", ENGLAND, *flags, "-o", "out.parquet").status == 0
    assert pl.read_parquet("out.parquet").row(0) == ("007", 2, 3, 2, 4, 5, 0.247)


def test_check(cli):
    status, out, err = cli("check", "in.csv", "-v", "eq5d-5l")
    assert (status, out) == (1, "column,value,reason,count,first_row\nad,9,not a level,1,2\n")
    assert "--missing 9" in err
    assert cli("check", "in.csv", "-v", ENGLAND, "--missing", "9").status == 0


def test_list_shows_a_countrys_own_set_beside_its_crosswalk(cli):
    lines = {line.split()[0]: line for line in cli("list", "denmark").out.splitlines()}
    assert "Denmark 2021 EQ-5D-5L value set" in lines["eq5d-5l-denmark-2021"]
    assert "crosswalk: EQ-5D-5L responses on the Denmark 2009 EQ-5D-3L scale" in lines["eq5d-3l-denmark-2009+crosswalk"]
    assert len(cli("list").out.splitlines()) == 119
    assert "eq5d-5l-denmark-2021" in cli("list", "denmrk").err


def test_show_and_compare(cli):
    shown = cli("show", "eq5d-5l-germany-2018").out
    assert all(part in shown for part in ("Ludwig", "0.776", "Not checked in full against the paper", "pd5"))
    assert cli("show", ENGLAND, "23245").out.split()[-1] == "0.247"
    Path("own.toml").write_text(cli("show", ENGLAND, "--toml").out)
    compared = cli("compare", "own.toml", UK_3L).out
    assert all(part in compared for part in ("5.1% (159 of 3,125)", "34.6% (84 of 243)", "0.922", "0.848"))


def test_sql_and_export(cli):
    assert cli("sql", "-v", UK_3L, "--dialect", "postgres").out == hsuv.sql(UK_3L, dialect="postgres")
    assert cli("export", "tables", "-v", UK_3L, "--format", "csv").status == 0
    assert len(hsuv.read("tables/hsuv_value_sets.csv")) == 2


def test_demo(cli):
    assert cli("demo").status == 0
    scored = hsuv.read("hsuv-demo/synthetic-scored.csv")
    assert scored["post_utility"].mean() > scored["pre_utility"].mean()
    assert "A synthetic registry" in Path("hsuv-demo/report.html").read_text()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "sav", "json"])
def test_qalys_and_transfer_take_any_form_of_file(cli, suffix):
    """Names in capitals, decimal commas, dates and a title row."""

    def save(name, table):
        frame = pl.DataFrame(table)
        if suffix == "csv":
            Path(name + ".csv").write_text("Export\n\n" + frame.write_csv(separator=";"), encoding="utf-16")
        else:
            frame.write_json(name + ".json") if suffix == "json" else hsuv.write(frame, f"{name}.{suffix}")
        return f"{name}.{suffix}"

    visits = {"ID": ["007", "007"], "UTILITY": ["0,5", "0,700"]}
    for times, flags in (({"Years": ["0,0", "1,000"]}, ()), ({"Day": ["31.01.2021", "31.01.2022"]}, ("--time", "Day"))):
        status, out, err = cli("qalys", save("visits", visits | times), *flags)
        assert status == 0, err
        assert pl.read_csv(out.encode(), infer_schema_length=0).select("ID", pl.col("qalys").cast(float).round(2)).row(
            0
        ) == ("007", 0.6)
    studies = save("studies", {"Mean": ["0,800"], "SE": ["0,010"]})
    status, out, err = cli("transfer", studies, "--from", "eq5d-3l-us-2005", "--to", "eq5d-3l-uk-1997")
    assert pl.read_csv(out.encode()).select(pl.col("utility", "utility_se").round(3)).row(0) == (0.724, 0.015)
