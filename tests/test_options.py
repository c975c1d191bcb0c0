"""An option is honoured or refused, never ignored."""

from pathlib import Path

import polars as pl
import pytest

import hsuv

from support.data import UK_3L, US_3L


def ignored(match):
    return pytest.warns(hsuv.HsuvWarning, match=match)


@pytest.mark.parametrize(
    "given", [{"columns": ["profile"]}, {"weights": "w"}, {"missing": 0}, {"first_level": 0}, {"labels": {"none": 1}}]
)
def test_transfer_without_the_population_that_its_options_describe(given):
    with ignored(f"^{next(iter(given))}= has no effect without population="):
        assert hsuv.transfer(0.8, US_3L, UK_3L, **given).utility == hsuv.transfer(0.8, US_3L, UK_3L).utility


@pytest.mark.parametrize("line", [["--published"], ["--source", US_3L, "--target", UK_3L]])
@pytest.mark.parametrize(
    "flag",
    [
        *("--weights w", "--columns profile", "--missing 9", "--first-level 0", "--labels none=1"),
        *("--encoding utf-8", "--separator tab", "--sheet 1", "--table t"),
    ],
)
def test_the_transfer_command_with_flags_for_a_file_that_it_lacks(cli, line, flag):
    plain, flagged = cli("transfer", 0.8, *line), cli("transfer", 0.8, *line, *flag.split())
    assert (flagged.status, flagged.out, "warning" in plain.err) == (0, plain.out, False)
    assert flagged.err.count(f"warning: {flag.split()[0]} has no effect") == 1


def test_the_transfer_command_with_flags_that_apply(cli):
    Path("people.csv").write_text("profile;w\n11111;3\n21121;2\n22222;2\n33333;1\n11112;2\n9;1\n")
    flags = ["--population", "people.csv", "--weights", "w", "--missing", 9, "--separator", ";"]
    status, _, err = cli("transfer", 0.8, "--source", US_3L, "--target", UK_3L, *flags)
    assert (status, "warning" in err) == (0, False)


def test_a_population_row_of_weight_0_is_no_person():
    people = pl.DataFrame({"profile": [11111, 21121, 22222, 33333, 11112, 32211], "w": [3, 2, 2, 1, 2, 0]})
    every, weighty = (hsuv.transfer(0.5, US_3L, UK_3L, population=each, weights="w") for each in (people, people[:5]))
    assert every == weighty


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_format_for_a_database(cli, format):
    with ignored("format= has no effect on a database"):
        assert hsuv.export("a.duckdb", UK_3L, format=format) == ["a.duckdb"]
    assert "--format has no effect" in cli("export", "b.duckdb", "-v", UK_3L, "--format", format).err
    assert "warning" not in cli("export", "b.duckdb", "-v", UK_3L).err


def test_show_some_states_as_csv(cli):
    assert cli("show", UK_3L, 11112, 11111, "--csv").out == "state,utility\n11112,0.848\n11111,1\n"
    status, out, err = cli("show", UK_3L, 11112, "--toml")
    assert (status, out) == (0, cli("show", UK_3L, 11112).out)
    assert "--toml has no effect" in err


@pytest.mark.parametrize("given", [{"encoding": "cp1252"}, {"separator": ";"}, {"sheet": 1}, {"table": "t"}])
def test_reading_options_for_a_folder_of_parquet_files(tmp_path, given):
    pl.DataFrame({"profile": [11112]}).write_parquet(tmp_path / "part.parquet")
    with ignored(f"^{next(iter(given))}= has no effect on a folder"):
        assert hsuv.read(tmp_path, **given).rows() == [(11112,)]


def test_value_labels_of_a_format_that_has_none(tmp_path):
    (tmp_path / "in.csv").write_text("mo,sc\n1,2\n")
    with ignored("value_labels= has no effect"):
        assert hsuv.read(tmp_path / "in.csv", value_labels=True).rows() == [(1, 2)]
