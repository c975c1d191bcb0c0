"""Files that R itself saves."""

import datetime
import shutil
import subprocess

import pytest

import hsuv

from support.data import ENGLAND, EQ5D

pytestmark = pytest.mark.outside


@pytest.fixture
def in_r(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed: `make test` installs it")
    return lambda script: subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)


def test_an_rds_file_saved_by_r(tmp_path, in_r):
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
    in_r(script)
    scored = hsuv.score(hsuv.read(tmp_path / "data.rds"), ENGLAND)
    assert scored.select(EQ5D).row(2) == ("3", None, 1, None, None)
    assert scored.drop(EQ5D).rows() == [
        ("007", datetime.date(2026, 1, 31), 1234567890123456789, True, -0.285),
        (None, None, None, None, 0.922),
        ("é", datetime.date(1960, 1, 1), 1, False, None),
    ]
    with pytest.raises(hsuv.FileError, match="does not hold a data frame"):
        hsuv.read(tmp_path / "vector.rds")


def test_no_cell_changes(tmp_path, in_r):
    in_r("""
        data <- data.frame(at = as.POSIXct(c("2020-06-01", NA, "2020-01-01"), tz = "Europe/London"))
        rownames(data) <- c("P007", "P2", "P3")
        data$whole <- as.character(c(1L, NA, 100000L))
        data$real <- as.character(c(0.1, NA, 100000))
        data$text <- haven::labelled_spss(c("a", "z", NA), c(alive = "a", refused = "z"), na_values = "z")
        data$stay <- as.difftime(c(1, NA, 2), units = "weeks")
        data$end <- as.Date(c(0, NA, Inf), origin = "1970-01-01")
        data$latin <- iconv(c("\\u00e9", "NA", NA), "UTF-8", "latin1")
        saveRDS(data, "data.rds")
    """)
    found = hsuv.read(tmp_path / "data.rds", value_labels=True)
    assert found["at"][0].isoformat() == "2020-06-01T00:00:00+01:00"
    assert found.drop("at").rows() == [
        ("P007", "1", "0.1", "alive", datetime.timedelta(7), "1970-01-01", "é"),
        ("P2", None, None, None, None, None, "NA"),
        ("P3", "100000", "1e+05", None, datetime.timedelta(14), "infinity", None),
    ]


@pytest.mark.parametrize("how", ["", "compress = 'xz'", "compress = 'bzip2', version = 2", "ascii = TRUE"])
def test_a_workspace(tmp_path, in_r, how):
    in_r(f"""
        visits <- data.frame(profile = c(23245, 11112)); sites <- data.frame(site = 1:3); later <- visits
        model <- lm(dist ~ speed, cars); helper <- function(x) x
        save(model, helper, sites, visits, file = "one.RData", {how or "compress = FALSE"})
        save(visits, later, file = "two.rda")
    """)
    assert hsuv.score(hsuv.read(tmp_path / "one.RData"), ENGLAND).rows() == [(23245, 0.247), (11112, 0.922)]
    assert hsuv.read(tmp_path / "one.RData", table="sites").rows() == [(1,), (2,), (3,)]
    with pytest.raises(hsuv.FileError, match=r'"visits", "later"\. Choose one'):
        hsuv.read(tmp_path / "two.rda")
