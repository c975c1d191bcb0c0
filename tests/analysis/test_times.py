"""Units, dates, windows and layouts: the same visits give the same QALYs, or a question."""

import datetime
import itertools
import warnings

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hsuv

from support.data import examples
from support.engines import SQL
from support.qalys import REFUSALS, area, asked, each_language, person

RISING = [0.5, 0.7, 0.9]


def timed(name, times, utility=0.8, **more):
    return {"id": 1, name: times, "utility": utility, **more}


@each_language
@pytest.mark.parametrize(
    ("name", "times", "unit"),
    [
        ("month", [0, 6, 12], "months"),
        ("FU_Weeks", [0, 26, 52], "weeks"),
        ("studyDay", [1, 183.5, 366], "days"),
        ("QSDY", [0, 182.5, 365], "days"),
    ],
)
def test_a_name_gives_the_unit_and_each_fills_a_year(engine, name, times, unit):
    result = area(engine, timed(name, times, RISING), time=name, horizon=1)
    assert result.select("qalys", "years", "time_read_as").row(0) == (pytest.approx(0.7), 1, unit)


@each_language
def test_each_column_has_the_unit_of_its_own_name(engine):
    data = timed("months", [0, 6], death_days=365.25)
    assert area(engine, data, time="months", death="death_days")["qalys"].item() == pytest.approx(0.6)


@each_language
def test_the_unit_of_deaths(engine):
    wide, options = {"id": [1], "u0": 0.8, "u6": 0.8, "death_day": 273.9375}, {"unit": "months", "horizon": 1}
    assert area(engine, wide, visits={"u0": 0, "u6": 6}, death="death_day", **options)["qalys"].item() == pytest.approx(
        0.5
    )
    assert area(engine, timed("month", [0, 6], os_5yr=9), time="month", death="os_5yr")[
        "qalys"
    ].item() == pytest.approx(0.5)
    unnamed = timed("month", [0, 6] * 2, os=[200, 200, 290, 290]) | {"id": [1, 1, 2, 2]}
    asked(
        engine, "long after all the visits", unnamed, time="month", death="os", horizon=1, missing_visit="carry_forward"
    )


def test_a_small_code_for_all_columns_may_be_a_time_of_death():
    data, options = pl.DataFrame(timed("month", [0, 6], died=9)), {"time": "month", "death": "died"}
    with pytest.warns(hsuv.HsuvWarning, match=r'missing=\{"\*": \[9\], "died": \[\]\}'):
        hsuv.qalys(data, missing=9, **options)
    assert hsuv.qalys(data, missing={"*": [9], "died": []}, **options)["qalys"].item() == pytest.approx(0.5)


@each_language
def test_a_unit_that_nothing_proves_is_asked_for(engine):
    assert asked(engine, "taken as years", timed("t", [0, 6, 12], RISING), time="t")["qalys"].item() == pytest.approx(
        8.4
    )
    assert area(engine, timed("t", [0, 6, 12], RISING), time="t", unit="months")["qalys"].item() == pytest.approx(0.7)
    assert area(engine, timed("t", [0, 0.5, 1], RISING), time="t")["time_read_as"].item() == "years (assumed)"
    for name, times in (("t", [0, 90, 365]), ("years", [0, 90, 365]), ("t", [43831, 43873])):
        with pytest.raises(REFUSALS, match="unit"):
            area(engine, timed(name, times), time=name)


def test_visit_numbers_and_codes_are_no_times():
    with pytest.warns(hsuv.HsuvWarning, match="number the visits"):
        hsuv.qalys(pl.DataFrame(timed("visit", [1, 2])), time="visit")
    coded = pl.DataFrame(timed("months", [0, 6, 999]))
    with pytest.warns(hsuv.HsuvWarning, match=r'missing=\{"months": \[999\]\}'):
        hsuv.qalys(coded, time="months")
    assert hsuv.qalys(coded, time="months", missing={"months": [999]})["left_out_why"].item() == "missing time"


def test_a_horizon_in_the_unit_of_the_data_is_asked_about():
    data = pl.DataFrame(timed("months", [0, 6, 12], RISING))
    with pytest.warns(hsuv.HsuvWarning, match='horizon="12 months"'):
        hsuv.qalys(data, time="months", horizon=12, missing_visit="carry_forward")
    assert hsuv.qalys(data, time="months", horizon="12 months")["qalys"].item() == pytest.approx(0.7)


@each_language
@pytest.mark.parametrize(
    ("dates", "options"),
    [
        ([20210203, 20210505], {}),
        (["2021/02/03", "2021/05/05"], {}),
        (["3 Feb 2021", "5th May 2021"], {}),
        (["03FEB2021:10:30:00", "May 5, 2021 10:30 AM"], {}),
        (["03-Feb-21", "05-May-21"], {}),
        (["2021-02-03T23:00:00-01:00", "2021-05-06 00:00Z"], {}),
        (["13.2.2021", "15.5.2021"], {}),
        (["2/13/2021", "05/15/2021"], {}),
        (["03/02/2021", "05/05/2021"], {"date_format": "dmy"}),
        (["02/03/21", "05/05/21"], {"date_format": "mdy"}),
        ([44230, 44321], {}),
        ([44230, 44321], {"date_format": "excel"}),
        ([44230, 44321], {"unit": "days"}),
    ],
)
def test_dates_as_people_write_them(engine, dates, options):
    assert area(engine, timed("date", dates), time="date", **options)["years"].item() == pytest.approx(91 / 365.25)


@each_language
@pytest.mark.parametrize(
    ("dates", "question"),
    [
        (["03/02/2021", "05/05/2021"], "which part"),
        (["15/01/23", "10/07/23"], "which part"),
        (["13/02/2021", "02/14/2021"], "one form"),
        (["2021-01-01", "31/02/2021"], "31/02/2021"),
        (["030221", "030821"], "030221"),
        (["2021-01-01", "2021-06"], "2021-06"),
        ([20210101, 99999999], "99999999"),
    ],
)
def test_dates_that_prove_nothing_are_refused(engine, dates, question):
    with pytest.raises(REFUSALS, match=question):
        area(engine, timed("date", dates), time="date")


@each_language
def test_options_in_the_wrong_unit_are_asked_about(engine):
    dated, months = timed("date", ["2021-01-15", "2021-07-15", "2022-01-15"]), timed("month", [0, 6, 12])
    asked(engine, "the schedule", dated, time="date", visits=[0, 6, 12], missing_visit="carry_forward")
    asked(engine, "the schedule", months, time="month", visits=[0, 0.5, 1], missing_visit="interpolate")
    for span in ({"horizon": 12}, {"max_gap": 6}):
        asked(engine, "taken as", months, time="month", missing_visit="carry_forward", **span)


@each_language
def test_a_time_far_from_the_others_is_asked_about(engine):
    asked(engine, "far from", timed("month", [0, 6, 999]), time="month")
    dates = ["2020-01-01", "2021-01-01"] * 2 + ["1970-01-01", "2021-01-01"]
    asked(engine, "a code", timed("date", dates) | {"id": [1, 1, 2, 2, 3, 3]}, time="date")
    asked(engine, "taken as years", timed("visit", [0, 1, 2]), time="visit")


def test_patterns_months_and_durations():
    def years(times, **options):
        return hsuv.qalys(pl.DataFrame(timed("t", times)), time="t", **options)["years"].item()

    assert years([3022021, 5052021], date_format="%d%m%Y") == pytest.approx(91 / 365.25)
    assert years([30221, 50521], date_format="dmy") == years(["02032021", "05052021"], date_format="mdy")
    assert years([202052, 202102], unit="weeks") == pytest.approx(21 / 365.25)
    assert years([202012, 202101]) == years(["Dec 2020", "2021-01"]) == pytest.approx(31 / 365.25)
    assert years([datetime.timedelta(0), datetime.timedelta(weeks=13)]) == pytest.approx(91 / 365.25)
    with pytest.raises(hsuv.DataError, match="pattern"):
        years([3022021, 5052021])
    with pytest.raises(hsuv.UsageError, match="holds none"):
        years([0, 1], date_format="dmy")


def test_early_deaths_raise_no_question_about_units():
    data = pl.DataFrame({"id": [1, 2, 2], "t": [0.0, 0.0, 0.05], "utility": 0.5, "died": 0.08})
    options = {"time": "t", "unit": "years", "death": "died"}
    assert hsuv.qalys(data.head(2), **options)["qalys"].to_list() == pytest.approx([0.02, 0.02])
    assert hsuv.qalys(data, visits=[0, 1], **options)["qalys"].to_list() == pytest.approx([0.02, 0.0325])


@each_language
def test_a_window_takes_a_visit_at_its_planned_time(engine):
    data = timed("days", [0, 190, 358], RISING)
    options = {"time": "days", "missing_visit": "exclude"}
    assert area(engine, data, horizon=1, **options)["left_out_why"].item() == "follow-up ends before the horizon"
    late = 0.6 * 190 / 365.25 + 0.8 * (1 - 190 / 365.25)
    assert area(engine, data, horizon=1, window=0.04, **options)["qalys"].item() == pytest.approx(late)
    planned = options | {"visits": [0, 182.625, 365.25]}
    assert area(engine, data, window=0.04, **planned)["qalys"].item() == pytest.approx(0.7)
    assert area(engine, data, window=0.01, **planned)["left_out_why"].item() == "missing visit"
    with pytest.raises(REFUSALS, match="halfway"):
        area(engine, data, window=14, **planned)


@each_language
def test_a_window_moves_no_visit_past_a_death(engine):
    data = timed("days", [0, 358], death=360)
    result = area(engine, data, time="days", death="death", horizon=1, window=0.04)
    assert result["qalys"].item() == pytest.approx((358 + 1) * 0.8 / 365.25)


@each_language
@pytest.mark.parametrize("dates", [["2021-01-01", "2022-01-01"], ["2020-01-01", "2021-01-01"]])
def test_a_calendar_year_fills_the_horizon(engine, dates):
    result = area(engine, timed("date", dates), time="date", horizon=1, discount=0.035)
    assert result["qalys"].item() == pytest.approx(0.8 * 0.98299, abs=1e-5)


@each_language
def test_wide_data_and_events(engine):
    wide = {"ID": [1, 2], "u0": 0.5, "u6": [0.7, None], "u12": 0.9}
    found = area(engine, wide, visits={"u12": 12, "u0": 0, "u6": 6}, unit="months", missing_visit="exclude")
    assert found["qalys"].to_list() == [pytest.approx(0.7), None]
    events = {"id": [1, 1, 1, 2, 2], "event": ["bl", "m6", "m12", "bl", "m12"], "Utility": [*RISING, 0.5, 0.9]}
    named = {"time": "event", "missing_visit": "exclude"}
    assert area(engine, events, visits={"bl": 0, "m6": 0.5, "m12": 1}, **named)["qalys"].equals(found["qalys"])
    with pytest.raises(REFUSALS, match="m6"):
        area(engine, events, visits={"bl": 0, "m12": 1}, **named)


def test_wide_data_with_dates():
    wide = pl.DataFrame({"u0": [0.8], "u1": 0.8, "d0": "1 Jan 2020", "d1": "1 Jul 2020", "died": "2020-12-30"})
    dated = hsuv.qalys(wide, visits={"u0": "d0", "u1": "d1"}, death="died")
    assert dated["qalys"].item() == pytest.approx(0.8 * (182 + 91) / 365.25)
    planned = hsuv.qalys(wide, visits={"u0": 0, "u1": "182 days"}, death="died", start="d0", horizon=1)
    assert planned["qalys"].item() == pytest.approx(dated["qalys"].item())
    with pytest.raises(hsuv.UsageError, match="date at time 0"):
        hsuv.qalys(wide, visits={"u0": 0, "u1": 0.5}, death="died")


def test_the_advice_for_events_works(cli, tmp_path):
    (tmp_path / "events.csv").write_text("id,event,utility\n1,baseline_arm_1,0.5\n1,6_months_arm_1,0.7\n")
    advice = cli("qalys", "events.csv", "--time", "event").err.split("as in ")[1].strip().removesuffix(".")
    assert cli("qalys", "events.csv", "--time", "event", *advice.split()).out.split()[1].startswith("1,0.3,0.5,")


@each_language
def test_a_row_with_no_utility_beside_a_visit_is_no_visit(engine):
    data = person((0, 0.5), (0, None), (1, 0.9), (1, None))
    assert area(engine, data)["qalys"].item() == pytest.approx(0.7)


@each_language
def test_a_skipped_visit_is_not_bridged_in_silence(engine):
    data = pl.DataFrame({"id": [1, 2, 3, 4]}).join(pl.DataFrame({"years": [0, 0.5, 1.0]}, strict=False), how="cross")
    data = data.with_columns(utility=0.8).remove(id=4, years=0.5)
    assert asked(engine, "schedule", data, missing_visit="exclude")["qalys"].count() == 4
    assert area(engine, data, missing_visit="exclude", visits=[0, 0.5, 1])["qalys"].count() == 3


PLAN = [0, 0.25, 0.5, 1]
PER_YEAR = {"years": 1, "months": 12, "weeks": 365.25 / 7, "days": 365.25}
FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%d%b%Y", "%Y/%m/%d", "%B %d, %Y", "%Y%m%d"]


UTILITIES = st.integers(-300, 1000).map(lambda n: n / 1000)


@st.composite
def trials(draw):
    """Each person's entry, utilities and death, in days; and their QALYs under "exclude", in plain Python."""
    people, expected = [], []
    for _ in range(draw(st.integers(2, 11))):
        death = draw(st.none() | st.sampled_from([30, 60, 120, 150, 250, 300]))
        alive = [t for t in PLAN if death is None or t * 365.25 < death]
        missed = draw(st.sets(st.sampled_from(PLAN[1:]))) if draw(st.booleans()) else ()
        values = [None if t in missed else draw(UTILITIES) for t in alive]
        people.append((draw(st.dates(datetime.date(2020, 1, 1), datetime.date(2021, 11, 30))), values, death))
        points = [*zip(alive, values, strict=True), *([(death / 365.25, 0)] if death else [])]
        lines = itertools.pairwise(points)
        expected.append(None if None in values else sum((b - a) * (u + v) / 2 for (a, u), (b, v) in lines))
    return people, expected


def written(people, layout, draw):
    """The trial in any unit, form of date and order of rows; and the options that it needs."""
    unit, form = draw(st.sampled_from(list(PER_YEAR))), draw(st.sampled_from(FORMS))
    plan, with_nulls = [t * PER_YEAR[unit] for t in PLAN], draw(st.booleans())
    options, rows = {"death": "died", "missing_visit": "exclude"}, []
    for id, (entry, values, death) in enumerate(people):
        values = values + [None] * (len(PLAN) - len(values))
        died = death and death / 365.25 * PER_YEAR[unit]
        if layout == "wide":
            rows.append({"id": id, "died": died} | {f"v{n}": value for n, value in enumerate(values)})
            continue
        days = [round(t * 365.25) + (draw(st.integers(-9, 9)) if t and layout == "dates" else 0) for t in PLAN]
        dates = [(entry + datetime.timedelta(day)).strftime(form) for day in days]
        times = {"events": [f"v{n}" for n in range(len(PLAN))], "numbers": plan, "dates": dates}[layout]
        if layout == "dates":
            died = death and (entry + datetime.timedelta(death)).strftime(form)
        rows += [
            {"id": id, "t": t, "utility": value, "died": died}
            for t, value in zip(times, values, strict=True)
            if with_nulls or value is not None or layout == "events"
        ]
    rows = draw(st.permutations(rows))
    data = pl.DataFrame(rows, infer_schema_length=None, strict=False).cast({pl.Null: pl.Float64})
    if layout == "dates":
        return data, options | {"time": "t", "visits": PLAN, "window": 0.04}
    if layout == "numbers":
        name, said = draw(st.sampled_from([(unit, {}), ("t", {"unit": unit})]))
        return data.rename({"t": name}), options | said | {"time": name, "visits": plan}
    named = {f"v{n}": t for n, t in enumerate(plan)}
    return data, options | {"unit": unit, "visits": named} | ({} if layout == "wide" else {"time": "t"})


@each_language
@pytest.mark.parametrize("layout", ["wide", "events", "numbers", "dates"])
def test_one_trial_however_it_is_written(engine, layout):
    @settings(max_examples=examples(4 if engine.name in SQL else 25))
    @given(trials(), st.data())
    def holds(trial, choices):
        people, expected = trial
        data, options = written(people, layout, choices.draw)
        try:
            with warnings.catch_warnings():
                if all(value is None for _, values, _ in people for value in values[2:]):
                    # Nobody is seen after three months, so hsuv may ask about units. The QALYs must still be right.
                    warnings.filterwarnings("ignore", "visits= was read in")
                found = area(engine, data, **options)
        except REFUSALS as error:
            assert "which part" in str(error)
        else:
            assert found["qalys"].to_list() == pytest.approx(expected), options

    holds()


@settings(max_examples=examples(40))
@given(
    entry=st.dates(datetime.date(2021, 1, 1), datetime.date(2021, 10, 27)),
    kind=st.sampled_from(["numbers", "dates", "serial numbers"]),
    form=st.sampled_from(FORMS),
    unit=st.sampled_from(list(PER_YEAR)),
    name=st.sampled_from(["t", "when", None]),
    order=st.permutations(range(3)),
)
def test_with_no_option_but_the_column_it_is_right_or_asks(entry, kind, form, unit, name, order):
    dates = [entry + datetime.timedelta(days) for days in (0, 183, 366)]
    times = {
        "numbers": [t * PER_YEAR[unit] * 366 / 365.25 for t in (0.0, 0.5, 1.0)],
        "dates": [date.strftime(form) for date in dates],
        "serial numbers": [(date - datetime.date(1899, 12, 30)).days for date in dates],
    }[kind]
    name = name or (unit if kind == "numbers" else "date")
    data = pl.DataFrame(timed(name, times, RISING))[order]
    with warnings.catch_warnings(action="error"):
        try:
            found = hsuv.qalys(data, time=name)["qalys"].item()
        except (hsuv.DataError, hsuv.HsuvWarning) as question:
            assert "unit=" in str(question) or "date_format=" in str(question)
        else:
            assert found == pytest.approx(0.7 * 366 / 365.25)
