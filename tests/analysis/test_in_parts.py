"""Visits that are not in memory are taken in parts, which must change nothing."""

import datetime
import tempfile
import warnings

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import hsuv
from hsuv.analysis.qalys import parts
from hsuv.cli.main import main

PEOPLE = 120


@pytest.fixture(autouse=True)
def small_parts(monkeypatch, tmp_path):
    monkeypatch.setattr(parts, "MOST_ROWS", 50)
    monkeypatch.setattr(parts, "PART_ROWS", 100)
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


def visits(seed=0):
    random = np.random.default_rng(seed)
    id, visit = np.repeat(np.arange(PEOPLE), 4), np.tile(np.arange(4), PEOPLE)
    rows = pl.DataFrame({"id": id, "visit": visit, "utility": random.uniform(0, 1, len(id))})
    rows = rows.with_columns(
        pl.when(pl.lit(random.random(len(id))) > 0.05).then("utility"),
        years=pl.col("visit") * (0.2 + pl.col("id") / 200),
        death=pl.when(pl.col("id") % 3 == 0).then(1.15 + pl.col("id") * 0.015),
        arm=pl.col("id") % 2,
        site=pl.format("s{}", pl.col("id") % 7),
        event=pl.when(id=0, visit=1).then(pl.lit("rare")).otherwise(pl.format("v{}", "visit")),
    )
    date = pl.lit(datetime.date(2020, 1, 1)) + pl.duration(days=pl.col("years") * 365)
    rows = rows.with_columns(date=date.dt.strftime("%d/%m/%Y"))
    return (
        rows.sample(fraction=0.95, shuffle=True, seed=seed)
        .vstack(rows.filter(event="rare"))
        .unique(maintain_order=True)
    )


def outcome(rows, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return hsuv.qalys(rows, **options), [str(each.message) for each in caught]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"death": "death", "by": "arm"},
        {"death": "death", "horizon": 1, "missing_visit": "interpolate", "discount": 0.035},
        {"id": ["site", "id"], "time": "date"},
        {"time": "visit", "unit": "months"},
        {"time": "event", "visits": {"v0": 0, "rare": 0.1, "v1": 0.25, "v2": 0.5, "v3": 1}},
    ],
)
@pytest.mark.parametrize("kind", [pl.Int64, pl.String, pl.Categorical, pl.Float64])
def test_parts_give_what_the_whole_gives(options, kind):
    rows = visits().with_columns(pl.when(pl.col("id") != 50).then("id").cast(pl.String).cast(kind))
    (expected, asked), (found, asked_in_parts) = outcome(rows, **options), outcome(rows.lazy(), **options)
    assert found.n_chunks() > 3
    assert_frame_equal(found, expected)
    assert asked_in_parts == asked


def test_a_warning_of_several_parts_comes_once_and_says_so():
    rows = visits().with_columns(death=0.1, years=pl.col("visit") * 1.0).drop_nulls("utility")
    rows = rows.filter(pl.col("visit").min().over("id") == 0)
    (asked,) = (each for each in outcome(rows.lazy(), death="death")[1] if "a utility after" in each)
    assert asked.endswith("others hold more.")


def test_dates_that_change_their_order_between_parts_are_refused():
    day = pl.format("{}/01/2020", 13 + pl.col("visit"))
    rows = visits().with_columns(date=day).lazy()
    mixed = pl.concat(
        [rows, rows.with_columns(pl.col("id") + PEOPLE, date=pl.format("01/{}/2020", 13 + pl.col("visit")))]
    )
    with pytest.raises(hsuv.DataError, match="in one form"):
        hsuv.qalys(mixed, time="date")


LATER = pl.col("id") > 60
DAY_FIRST = (
    pl.when(id=PEOPLE - 1, visit=3).then(pl.lit("25/08/2020")).otherwise(pl.format("01/0{}/2020", 2 + pl.col("visit")))
)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"month": pl.when(LATER).then("visit"), "death": pl.when(pl.col("id") % 9 == 0).then(8)}, {"death": "death"}),
        ({"month": pl.when(LATER).then("date")}, {}),
        ({"month": pl.when(LATER).then(pl.col("date").str.to_date("%d/%m/%Y"))}, {}),
        ({"month": DAY_FIRST}, {}),
    ],
)
def test_every_part_reads_the_times_as_the_whole_column_shows(columns, options):
    rows = visits().with_columns(**columns)
    assert_frame_equal(*(outcome(each, time="month", **options)[0] for each in (rows.lazy(), rows)))


@pytest.mark.parametrize("options", [{}, {"death": "death", "missing_visit": "interpolate"}])
def test_a_column_with_no_times_keeps_the_unit_of_its_name(options):
    rows = pl.DataFrame({"id": [1, 1], "month": pl.Series([None, None], dtype=pl.Int64), "utility": 0.8, "death": 8})
    found = outcome(rows, time="month", visits=[0, 6], **options)[0]
    assert found["qalys"].to_list() == [None]
    assert options or found["time_read_as"].item() == "months"


def test_a_temporary_folder_that_cannot_be_used_is_named(monkeypatch):
    monkeypatch.setenv("TMPDIR", "no such folder")
    assert any("no such folder" in each for each in outcome(visits().lazy())[1])


@pytest.mark.parametrize("output", ["-", "out.csv", "out.parquet"])
def test_the_command_writes_every_part(tmp_path, monkeypatch, capfd, output):
    monkeypatch.chdir(tmp_path)
    visits().write_parquet("in.parquet")
    assert main(["qalys", "in.parquet", "--missing-visit", "exclude", "-o", output]) == 0
    printed = capfd.readouterr()
    found = pl.read_csv(printed.out.encode()) if output == "-" else hsuv.read(output)
    expected = outcome(visits(), missing_visit="exclude")[0]
    assert_frame_equal(found, expected, check_dtypes=False)
    assert f"{expected['qalys'].count()} people with QALYs" in printed.err
