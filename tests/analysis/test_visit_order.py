"""Which visit is before: only as the data prove it."""

import datetime

import pandas as pd
import polars as pl
import pyreadstat
import pytest

import hsuv

from support.data import UK_3L, states

GAIN = pytest.approx(0.484)


def long(first, second, dtype=None):
    return pl.DataFrame({"id": 1, "time": pl.Series([second, first], dtype=dtype), "profile": [11111, 22222]})


def change(data, **options):
    return hsuv.mean_change(data, UK_3L, id="id", time="time", **options)


@pytest.mark.parametrize(
    "names",
    [
        *("Pre-op|Post-op", "baseline|6 months", "T2|T10", "eq5d bl|eq5d fu", "-1|0.5", "screening|baseline"),
        *("admission|pre-discharge", "15/01/2023|10/07/2023", "Q4 2023|Q2 2024", "0,25|0,5"),
        *("day -14|day -7", "6 weeks|3 months", "6 weeks pre-op|2 weeks pre-op", "baseline_arm_1|month_6_arm_1"),
        *(
            "Dec 2022|Mar 2023",
            "2018/19|2019/20",
            "visit-2|visit-10",
            "pre-baseline|baseline",
            "preop|12m",
            "pre-screening|post-screening",
            "3m|12m fu",
            "initial|final",
        ),
    ],
)
def test_names_that_prove_the_order(names):
    first, second = names.split("|")
    assert change(long(first, second)).select("change", "before_visit", "after_visit").row(0) == (GAIN, first, second)


@pytest.mark.parametrize(
    "names",
    [
        "post-op|12 months",
        "baseline|visit 2",
        "week-4|week-12",
        "post-op|pre-discharge",
        "3m fu|12m",
        "Week 12|Follow-up week 4",
        "Treatment week 12|Follow-up week 4",
        "Week 24|4 weeks post-treatment",
        "baseline|post-screening",
        "baseline|12 month re-screening",
        "End of treatment|30 day follow-up",
        "Day 7|Day 28 pre-dose",
        "Week 4 post-dose|Week 8 pre-dose",
        "6 months post-op|12 months",
    ],
)
def test_names_that_only_suggest_it(names):
    first, second = names.split("|")
    with pytest.warns(hsuv.HsuvWarning, match=f'pass before="{first}", after="{second}"'):
        assert change(long(first, second))["change"].item() == GAIN
    assert change(long(first, second), before=first, after=second)["change"].item() == GAIN


@pytest.mark.parametrize(
    "names",
    [
        "day-14|day-7",
        "03/02/2021|01/04/2021",
        "x|y",
        "4 weeks|1 month",
        "500|1,000",
        "36 weeks|6 weeks postnatal",
        "week 12|extension week 4",
        "12.2020|01.2021",
        "15122020|10012021",
    ],
)
def test_names_that_leave_it_open(names):
    with pytest.raises(hsuv.UsageError, match="Say which of the times"):
        change(long(*names.split("|")))


def test_the_same_holds_for_the_names_of_columns():
    wide = pl.DataFrame({"baseline_profile": [11111], "screening_profile": [22222]})
    assert hsuv.mean_change(wide, UK_3L).select("change", "before_visit").row(0) == (GAIN, "screening")
    with pytest.raises(hsuv.ColumnError, match="Say which responses"):
        hsuv.pareto_change(pl.DataFrame({"x_profile": [11111], "y_profile": [11111]}), UK_3L)


@pytest.mark.parametrize(
    "times",
    [
        (datetime.date(2023, 1, 15), datetime.date(2023, 7, 10)),
        (datetime.datetime(2023, 1, 15), datetime.datetime(2023, 7, 10, 9)),
        (datetime.timedelta(7), datetime.timedelta(100)),
        (2.0, 10.0),
    ],
)
def test_typed_times(times):
    assert change(long(*times))["change"].item() == GAIN
    if not isinstance(times[0], datetime.timedelta):
        assert change(long(*times), before=times[0], after=times[1])["change"].item() == GAIN


@pytest.mark.engines(["polars", "lazy", "pandas", "arrow"])
def test_ordered_categories_prove_it(engine):
    assert change(engine.native(long("winter", "spring", pl.Enum(["winter", "spring"]))))["change"].item() == GAIN


def test_categories_in_no_chosen_order_prove_nothing():
    assert change(long("pre", "post", pl.Enum(["post", "pre"])))["change"].item() == GAIN
    with pytest.warns(hsuv.HsuvWarning, match="do not prove it"):
        change(long("six months", "one year", pl.Enum(["one year", "six months"])))
    with pytest.raises(hsuv.UsageError, match="Say which"):
        change(long("winter", "spring").to_pandas().astype({"time": "category"}))


def test_an_enum_in_duckdb(registered):
    query = """
        SELECT 1 AS id, t::ENUM('winter', 'spring') AS time, profile
        FROM (VALUES ('spring', 11111), ('winter', 22222)) AS v(t, profile)
    """
    assert change(registered.sql(query))["change"].item() == GAIN


def test_codes_that_follow_the_alphabet_give_way_to_their_labels(cli, tmp_path):
    data = pd.DataFrame({"id": 1, "time": [1, 2], "profile": [11111, 22222]})
    pyreadstat.write_dta(data, str(tmp_path / "a.dta"), variable_value_labels={"time": {1: "post", 2: "pre"}})
    command = ("table", "mean-change", "a.dta", "-v", UK_3L, "--id", "id", "--time", "time")
    for more in ((), ("--before", "pre", "--after", "post"), ("--before", "2", "--after", "1")):
        assert pl.read_csv(cli(*command, *more).out.encode())["change"].item() == GAIN


@pytest.mark.engines(["polars", "lazy", "relation"])
def test_a_row_with_no_responses_is_no_visit(engine):
    data = pl.DataFrame({"id": 1, "time": ["baseline", "month 6"], **states(22222, 11111)})
    empty = pl.DataFrame({"id": 1, "time": ["baseline", "baseline", "medicines"], "mo": [None, 9, None]})
    result = change(engine.native(pl.concat([empty, data], how="diagonal")), missing=9)
    assert result.select("n", "change").row(0) == (1, GAIN)


def test_every_paired_result_names_its_visits():
    wide = pl.DataFrame({"post_profile": [11111, 12111], "pre_profile": [22222, 22221], "provider": "a"})
    paired = (
        hsuv.pareto_change,
        hsuv.transitions,
        hsuv.probability_of_superiority,
        hsuv.mean_change,
        hsuv.profile_grid,
    )
    for function in (*paired, hsuv.provider_gain, hsuv.value_set_sensitivity):
        result = function(wide, UK_3L)
        assert result.columns[-4:] == ["left_out", "left_out_why", "before_visit", "after_visit"]
        assert result.select("before_visit", "after_visit").unique().row(0) == ("pre", "post")
