"""Files with labels: SPSS, Stata, SAS and RDS."""

import datetime
import shutil
import subprocess

import pandas as pd
import polars as pl
import pyreadstat
import pytest

import hsuv

from support.data import ENGLAND, EQ5D, states

WORDS = dict(enumerate(["none", "slight", "moderate", "severe", "extreme"], start=1))
DATA = pd.DataFrame({"id": ["007", "8", "9"], **states(23245, 11112, 91111)})


def utilities(cli, *arguments):
    status, out, err = cli("score", *arguments, "-v", ENGLAND)
    assert status == 0, err
    return pl.read_csv(out.encode())["utility"].to_list(), err


def test_spss_missing_values_are_honoured_and_labels_survive(cli):
    labels = {"mo": WORDS | {9: "refused"}}
    pyreadstat.write_sav(
        DATA,
        "in.sav",
        column_labels={"mo": "First"},
        variable_value_labels=labels,
        missing_ranges={"mo": [{"lo": 7, "hi": 9}]},
    )
    found, summary = utilities(cli, "in.sav")
    assert found == [0.247, 0.922, None]
    assert "1 missing, 0 invalid" in summary
    assert hsuv.read("in.sav")["mo"].to_list() == [2, 1, None]
    assert hsuv.read("in.sav", value_labels=True)["mo"].to_list() == ["slight", "none", None]
    for output, read in (("out.dta", pyreadstat.read_dta), ("out.sav", pyreadstat.read_sav)):
        assert cli("score", "in.sav", "-v", ENGLAND, "-o", output).status == 0
        data, meta = read(output, user_missing=True)
        assert (list(data["id"]), list(data["mo"]), data["utility"][0]) == (["007", "8", "9"], [2, 1, 9], 0.247)
        assert (meta.variable_value_labels, meta.column_names_to_labels["mo"]) == (labels, "First")
    assert meta.missing_ranges == {"mo": [{"lo": 7, "hi": 9}]}


def test_statas_tagged_missing_values_survive(cli):
    labels = {"mo": WORDS | {"a": "refused"}}
    pyreadstat.write_dta(
        DATA.assign(mo=[2, 1, "a"]), "in.dta", variable_value_labels=labels, missing_user_values={"mo": ["a"]}
    )
    assert utilities(cli, "in.dta")[0] == [0.247, 0.922, None]
    assert cli("score", "in.dta", "-v", ENGLAND, "-o", "out.dta").status == 0
    data, meta = pyreadstat.read_dta("out.dta", user_missing=True)
    assert (list(data["mo"]), meta.variable_value_labels) == ([2, 1, "a"], labels)


def test_codes_given_by_encode_are_not_taken_for_levels(cli):
    data = pd.DataFrame(states(11111, 21111, 31111))
    pyreadstat.write_dta(data, "numbers.dta", variable_value_labels={"mo": {1: "1", 2: "3 - moderate", 3: "5"}})
    assert utilities(cli, "numbers.dta")[0] == [1, 0.924, 0.726]
    pyreadstat.write_dta(data, "words.dta", variable_value_labels={"mo": {1: "Extreme", 2: "Moderate", 3: "None"}})
    status, _, err = cli("score", "words.dta", "-v", ENGLAND)
    assert (status, "--labels" in err) == (1, True)
    assert utilities(cli, "words.dta", "--labels", "none=1,moderate=3,extreme=5")[0] == [0.726, 0.924, 1]


def test_sas_transport(cli, tmp_path):
    pyreadstat.write_xport(DATA, "in.xpt")
    assert utilities(cli, "in.xpt", "--missing", "9")[0] == [0.247, 0.922, None]


@pytest.mark.parametrize("suffix", ["sav", "dta", "xpt"])
def test_a_cut_off_file_is_refused(tmp_path, suffix):
    path = tmp_path / f"in.{suffix}"
    getattr(pyreadstat, f"write_{suffix}".replace("xpt", "xport"))(pd.concat([DATA] * 200), str(path))
    path.write_bytes(path.read_bytes()[:-999])
    with pytest.raises(hsuv.FileError, match="not a whole"):
        hsuv.read(path)


def test_an_rds_file_saved_by_r(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed: `make test` installs it")
    script = """
        data <- data.frame(id = c("007", NA, "\\u00e9"), mo = factor(c(5, 1, 3)), sc = c(5L, 1L, NA), ua = c(5, 1, 1))
        data$pd <- haven::labelled_spss(c(5, 1, 9), c(none = 1, refused = 9), na_values = 9, label = "Fourth")
        data$ad <- factor(c("5", "2", NA), levels = c("5", "2"), ordered = TRUE)
        data$day <- as.Date(c("2026-01-31", NA, "1960-01-01"))
        data$long <- bit64::as.integer64(c("1234567890123456789", NA, "1"))
        data$flag <- c(TRUE, NA, FALSE)
        saveRDS(tibble::as_tibble(data), "data.rds")
        saveRDS(1:3, "vector.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    scored = hsuv.score(hsuv.read(tmp_path / "data.rds"), ENGLAND)
    assert scored.select(EQ5D).row(2) == ("3", None, 1, None, None)
    assert scored.drop(EQ5D).rows() == [
        ("007", datetime.date(2026, 1, 31), 1234567890123456789, True, -0.285),
        (None, None, None, None, 0.922),
        ("é", datetime.date(1960, 1, 1), 1, False, None),
    ]
    with pytest.raises(hsuv.FileError, match="does not hold a data frame"):
        hsuv.read(tmp_path / "vector.rds")
