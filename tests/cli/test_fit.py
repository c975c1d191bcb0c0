from pathlib import Path

import polars as pl
import pyreadstat
import pytest

import hsuv
from hsuv import valuation

from support import studies
from support.data import ENGLAND


@pytest.fixture(autouse=True)
def _files(cli):
    study = valuation.simulate_study(ENGLAND, 200)
    study.ctto.write_csv("ctto.csv", separator=";", decimal_comma=True)
    study.dce.write_csv("dce.csv")


@pytest.mark.parametrize(
    "arguments",
    [
        "hybrid ctto.csv dce.csv --model mult8 --intercept --censored --bootstrap 20 --exclude england --dropped "
        "who.csv",
        "ctto ctto.csv --heteroscedastic",
        "dce ctto.csv dce.csv --random-intercept --exclude belgium",
        "bayes ctto.csv dce.csv --groups 1 --chains 2 --draws 300 --warmup 100 --age age --age-bands 18 50 "
        "--age-shares 1 1",
        "nonparametric ctto.csv --instrument eq5d-5l --utility mean --draws 400 --save-fit fit.json --covariates age",
    ],
)
def test_from_files_to_a_value_set_that_scores(cli, arguments):
    status, out, err = cli("fit", *arguments.split(), "-o", "mine.toml", "--chart", "fit.png")
    assert status == 0, err
    assert out.split()[:3] == ["term", "estimate", "se"]
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    Path("in.csv").write_text("profile\n55555\n")
    assert float(cli("score", "in.csv", "-v", "mine.toml").out.split(",")[-1]) == pytest.approx(-0.285, abs=0.1)


def test_tables_of_models_and_of_groups(cli):
    assert len(pl.read_csv(cli("fit", "select", "ctto.csv", "--models", "mult8", "--folds", "2").out.encode())) == 8
    assert cli("fit", "groups", "ctto.csv", "--groups", "1", "--draws", "50", "--warmup", "50").out.startswith(
        "groups,dic"
    )


def test_hui3(cli):
    studies.hui3_responses(hsuv.value_set("hui3-canada-2002"), 40, 0.3, 1).write_csv("hui3.csv")
    assert cli("fit", "hui3", "hui3.csv", "--bootstrap", "5", "-o", "mine.toml").status == 0
    assert hsuv.value_set("mine.toml").value("61111111") == pytest.approx(1.371 * 0.61 - 0.371, abs=0.03)
    Path("in.csv").write_text("profile\n31111111\n")
    assert cli("score", "in.csv", "--attributes", "hui3-japan-2020").out.split()[1].startswith("31111111,0.77,1.0")


def test_refusals(cli):
    assert cli("fit", "ctto", "dce.csv").status == 1
    assert cli("fit", "nonparametric", "ctto.csv", "--instrument", "eq5d-5l", "-o", "a.toml").status == 2
    assert cli("fit", "ctto", "ctto.csv", "--exclude", "england", "--dropped", "ctto.csv").status == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ctto ctto.csv --dropped who.csv", "--dropped has no effect without --exclude"),
        ("ctto ctto.csv --id mine", "--id has no effect without --output"),
        ("ctto ctto.csv --seed 2", "--seed has no effect without --bootstrap"),
        (
            "nonparametric ctto.csv --instrument eq5d-5l --utility mean --chains 1 --draws 20 --warmup 20",
            "--utility has no effect without --output",
        ),
        ("hybrid ctto.csv dce.csv --exclude all_equal", "All choices are kept"),
    ],
)
def test_a_flag_is_never_ignored_in_silence(cli, arguments, message):
    status, _, err = cli("fit", *arguments.split())
    assert (status, message in err) == (0, True)


def test_files_in_other_forms_give_the_same_fit(cli):
    for name in ("ctto", "dce"):
        table = hsuv.read(f"{name}.csv").rename(str.upper)
        Path(f"{name}.txt").write_text("Étude\n" + table.write_csv(separator=":", decimal_comma=True), encoding="cp850")
    other = cli("fit", "hybrid", "ctto.txt", "dce.txt", "--separator", ":", "--encoding", "cp850")
    assert other.out == cli("fit", "hybrid", "ctto.csv", "dce.csv").out != ""


def test_choices_are_read_by_their_labels(cli):
    choices = hsuv.read("dce.csv")
    is_first = pl.col("choice").cast(pl.String).is_in(["A", "a"]) | (
        pl.col("choice").cast(pl.String) == pl.col("state_a").cast(pl.String)
    )
    coded = choices.with_columns(choice=2.0 - is_first)
    pyreadstat.write_sav(coded, "dce.sav", variable_value_labels={"choice": {1: "A", 2: "B"}})
    assert cli("fit", "hybrid", "ctto.csv", "dce.sav").out == cli("fit", "hybrid", "ctto.csv", "dce.csv").out != ""
