"""Time zones, one start for all, and labelled times."""

import datetime

import polars as pl
import pyreadstat
import pytest

import hsuv


def timed(name, times, utility, **more):
    return {"id": 1, name: times, "utility": utility, **more}


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Los_Angeles"])
def test_a_date_is_a_day_in_the_zone_of_the_visits(zone):
    seen = pl.Series([datetime.datetime(2020, 1, day, 10) for day in (1, 11)]).dt.replace_time_zone(zone)
    first, last = datetime.date(2020, 1, 1), datetime.date(2020, 1, 11)
    data = pl.DataFrame(timed("t", seen, 1.0, died=last, began=first))
    assert hsuv.qalys(data, time="t", death="died", start="began")["qalys"].item() == pytest.approx(10 / 365.25)
    assert hsuv.mean_change(data, id="id", time="t", before=seen[0], after=seen[1])["n"].item() == 1


def test_one_start_for_all_may_be_a_date_or_have_a_unit():
    dated = pl.DataFrame(timed("t", ["2020-01-01", "2020-01-11"], 1.0))
    for start in (datetime.date(2020, 1, 4), "4 Jan 2020"):
        assert hsuv.qalys(dated, time="t", start=start)["qalys"].item() == pytest.approx(7 / 365.25)
    waits = pl.DataFrame(timed("t", [datetime.timedelta(0), datetime.timedelta(weeks=52)], 1.0))
    assert hsuv.qalys(waits, time="t", start="26 weeks")["qalys"].item() == pytest.approx(182 / 365.25)
    with pytest.warns(hsuv.HsuvWarning, match="No visit comes after"):
        hsuv.qalys(waits, time="t", start=26)


def test_codes_that_only_number_labelled_visits_are_no_times(cli, tmp_path):
    labels = {"month": {1: "Baseline", 2: "6 months", 3: "12 months"}}
    data = pl.DataFrame(timed("month", [1, 2, 3], 1.0)).to_pandas()
    pyreadstat.write_sav(data, str(tmp_path / "a.sav"), variable_value_labels=labels)
    assert "Baseline=0.0,6 months=0.5" in cli("qalys", "a.sav", "--time", "month").err
    for visits in ("Baseline=0,6 months=0.5,12 months=1", "1=0,2=0.5,3=1"):
        assert cli("qalys", "a.sav", "--time", "month", "--visits", visits).out.split()[1].startswith("1,1.0,1.0,")
