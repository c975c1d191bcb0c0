"""Files with labels: SPSS, Stata and SAS."""

import datetime as dt
import types

import pandas as pd
import polars as pl
import pyreadstat
import pytest

import hsuv

from support.data import ENGLAND, states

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


DAY = dt.date(2020, 1, 1)
SPSS_DAY = (DAY - dt.date(1582, 10, 14)).days * 86_400


@pytest.mark.parametrize(
    ("kind", "format", "number", "shown"),
    [
        ("dta", "%tdDD/NN/CCYY", 21915, DAY),
        ("dta", "%-d", -1, dt.date(1959, 12, 31)),
        ("dta", "%td", 21915.5, dt.datetime(2020, 1, 1, 12)),
        ("dta", "%tcDDmonCCYY_HH:MM", 1893456000123, dt.datetime(2020, 1, 1, 0, 0, 0, 123_000)),
        ("dta", "%tC", 1893456027000, dt.datetime(2020, 1, 1)),
        ("dta", "%tm", 721, dt.date(2020, 2, 1)),
        ("dta", "%tq", 241, dt.date(2020, 4, 1)),
        ("dta", "%tw", 3121, dt.date(2020, 1, 8)),
        ("dta", "%05.0f", 7, "00007"),
        ("sav", "MOYR8", SPSS_DAY, DAY),
        ("sav", "DATETIME23.2", SPSS_DAY + 0.25, dt.datetime(2020, 1, 1, 0, 0, 0, 250_000)),
        ("sav", "TIME8", 360_000, dt.timedelta(hours=100)),
        ("sav", "TIME8", 60, dt.time(0, 1)),
        ("sav", "N5", 7, "00007"),
        ("xport", "DDMMYYP10.", 21915, DAY),
        ("xport", "E8601DT19.", 1893456000, dt.datetime(2020, 1, 1)),
        ("xport", "HHMM6.", -3600, dt.timedelta(hours=-1)),
        ("xport", "Z5.", 7, "00007"),
    ],
)
def test_a_number_is_read_as_its_format_shows_it(cli, kind, format, number, shown):
    data = pd.DataFrame({"profile": 11112, "x": [float(number), None]})
    getattr(pyreadstat, f"write_{kind}")(data, "in", variable_format={"x": format})
    assert hsuv.read("in")["x"].to_list() == [shown, None]
    if kind != "xport":
        assert cli("score", "in", "-v", ENGLAND, "-o", f"out.{kind}").status == 0
        written, meta = getattr(pyreadstat, f"read_{kind}")(f"out.{kind}", disable_datetime_conversion=True)
        assert (written["x"][0], meta.original_variable_types["x"]) == (number, format)


def test_missing_values_among_dates(cli):
    data = pd.DataFrame({"profile": 11112, "day": [21915, "a"]})
    pyreadstat.write_dta(data, "in.dta", variable_format={"day": "%td"}, missing_user_values={"day": ["a"]})
    data = data.assign(day=[SPSS_DAY, 99])
    pyreadstat.write_sav(data, "in.sav", variable_format={"day": "DATE11"}, missing_ranges={"day": [99]})
    for kind, stored in (("dta", [21915, "a"]), ("sav", [SPSS_DAY, 99])):
        assert hsuv.read(f"in.{kind}")["day"].to_list() == [DAY, None]
        assert cli("score", f"in.{kind}", "-v", ENGLAND, "-o", f"out.{kind}").status == 0
        read = getattr(pyreadstat, f"read_{kind}")
        assert list(read(f"out.{kind}", user_missing=True, disable_datetime_conversion=True)[0]["day"]) == stored
    pyreadstat.write_dta(data.assign(day=[21915, 99999999]), "in.dta", variable_format={"day": "%td"})
    with pytest.warns(hsuv.HsuvWarning, match="a number that is no date"):
        assert hsuv.read("in.dta")["day"].to_list() == [21915, 99999999]


def test_a_transport_file_of_two_data_sets(read, tmp_path):
    for name, data in (("QS", DATA), ("DM", pd.DataFrame({"age": [70, 80]}))):
        pyreadstat.write_xport(data, str(tmp_path / name), table_name=name, file_format_version=5)
    both = (tmp_path / "QS").read_bytes() + (tmp_path / "DM").read_bytes()[240:]
    with pytest.raises(hsuv.FileError, match=r'tables "QS", "DM"\. Choose one'):
        read(both, "in.xpt")
    assert read(both, "in.xpt", table="qs").equals(pl.from_pandas(DATA))
    assert read(both, "in.xpt", table="DM").rows() == [(70,), (80,)]


def test_sas_finds_value_labels_in_the_folders_catalogue(tmp_path, monkeypatch):
    """No library writes a catalogue, so what ReadStat finds in one is made up."""
    pyreadstat.write_xport(DATA, str(tmp_path / "in.xpt"), variable_format={"mo": "LEVELF8."})
    (tmp_path / "Formats.sas7bcat").touch()
    with pytest.raises(hsuv.FileError, match="not a whole SAS catalogue"):
        hsuv.read(tmp_path / "in.xpt")
    found = types.SimpleNamespace(value_labels={"LEVELF": WORDS})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, found))
    assert hsuv.read(tmp_path / "in.xpt", value_labels=True)["mo"].to_list() == ["slight", "none", "9"]


def test_transfer_keeps_labels_and_missing_codes(cli):
    settings = {"variable_value_labels": {"n": {-9: "unknown"}}, "missing_ranges": {"n": [-9]}}
    pyreadstat.write_sav(pd.DataFrame({"mean": [0.8], "n": [-9]}), "in.sav", **settings)
    assert cli("transfer", "in.sav", "--published", "-o", "out.sav").status == 0
    data, meta = pyreadstat.read_sav("out.sav", user_missing=True)
    assert (data["n"][0], meta.variable_value_labels) == (-9, settings["variable_value_labels"])


def test_a_number_too_large_for_stata_becomes_text(tmp_path):
    hsuv.write(pl.DataFrame({"x": [1.5, float("inf")]}), tmp_path / "out.dta")
    assert hsuv.read(tmp_path / "out.dta")["x"].to_list() == ["1.5", "inf"]
