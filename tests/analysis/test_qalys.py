import datetime
import random

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import hsuv

from support.data import examples
from support.engines import SQL
from support.qalys import NUMBERS, area, each_language, everywhere, person


@everywhere
@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (person((1, 0.9), (0, 0.5), (0.5, 0.7)), {}, 0.7),
        (person((0, 0.5), (6, 0.7), (12, 0.9)), {"unit": "months", "horizon": 0.25}, 0.1375),
        (person((0, 0.8), (1, 0.6), (3, None), died=2.0), {"death": "died"}, 1.0),
        (person((0, 0.8), (1, 0.6), (3, 0.0), died=2.0), {"death": "died", "before_death": "hold", "horizon": 5}, 1.3),
        (person((0, 0.4), (1, None), (2, 0.8)), {"missing_visit": "interpolate"}, 1.2),
        (person((0, 0.4), (1, None), (2, 0.8)), {"missing_visit": "carry_forward", "horizon": 3}, 1.8),
        (person((0, 0.4), (1, None), (2, 0.8)), {"missing_visit": "exclude"}, "missing visit"),
        (person((0, 0.4), (1, 0.6), (2, None)), {"horizon": 1}, 0.5),
        (person((0, 0.4), (2, 0.8)), {"missing_visit": "exclude", "max_gap": 1}, "missing visit"),
        (
            person((0, 0.4), (1, 0.8)),
            {"missing_visit": "interpolate", "horizon": 2},
            "follow-up ends before the horizon",
        ),
        (person((1, 0.4), (2, 0.8), began=0.0), {"start": "began"}, "no visit at the start"),
        (person((0, 0.4), (2, 0.8), began=1.0), {"start": "began"}, 0.7),
        (person((0, 0.4)), {}, "only one visit"),
    ],
)
def test_worked_examples(engine, data, options, expected):
    result = area(engine, data, **options)
    if isinstance(expected, str):
        assert result.select("qalys", "left_out_why").rows() == [(None, expected)]
    else:
        assert result["qalys"].item() == pytest.approx(expected)


def test_a_missing_visit_is_never_bridged_silently():
    data = pl.DataFrame(person((0, 0.4), (1, None), (2, 0.8)))
    with pytest.warns(hsuv.HsuvWarning, match="1 person got null.*missing_visit="):
        assert hsuv.qalys(data).select("qalys", "left_out").row(0) == (None, 3)
    assert hsuv.qalys(data, missing_visit="interpolate")["bridged"].item() == 1


@everywhere
def test_two_utilities_at_one_time_are_an_error(engine):
    with pytest.raises(Exception, match="two rows at one time"):
        area(engine, person((0, 0.4), (1, 0.5), (1, 0.5)))
    with pytest.raises(Exception, match="no utility"):
        area(engine, person((0, 0.4), (1, 9)))


@pytest.mark.engines(["polars", "pandas", "duckdb sql"])
@pytest.mark.parametrize("dtype", [pl.Date, pl.Datetime, pl.String])
def test_dates(engine, dtype):
    seen = pl.Series([datetime.date(2024, 1, 1), datetime.date(2020, 1, 1)]).cast(dtype)
    data = {"id": "a", "seen": seen, "utility": [0.5, 1.0], "died": pl.Series([None, datetime.date(2028, 1, 1)])}
    assert area(engine, data, time="seen", death="died")["qalys"].item() == pytest.approx(4)


def test_times_that_cannot_be_read_are_refused():
    with pytest.raises(hsuv.DataError, match='holds "01/02/2024"'):
        hsuv.qalys(pl.DataFrame({"id": 1, "years": ["2024-01-01", "01/02/2024"], "utility": 0.5}))
    with pytest.raises(hsuv.ColumnError, match="all be dates or all be numbers"):
        hsuv.qalys(pl.DataFrame({"id": 1, "years": [0, 1], "utility": 0.5, "d": datetime.date(2024, 1, 1)}), death="d")
    with pytest.raises(hsuv.UsageError, match=r"0\.035 for 3\.5%"):
        hsuv.qalys(pl.DataFrame(), discount=3.5)


def trial(rng, absent):
    rows = []
    for id in range(60):
        death = rng.choice([None, rng.uniform(0.1, 6)])
        times = [0, *rng.sample([n / 4 for n in range(1, 21)], rng.randrange(5))]
        rows += [(id, float(t), None if rng.random() < absent else rng.uniform(-0.5, 1), death) for t in times]
    rng.shuffle(rows)
    return pl.DataFrame(rows, ["id", "years", "utility", "died"], orient="row")


def test_discounting_against_numerical_integration():
    data = trial(random.Random(1), 0)
    with pytest.warns(hsuv.HsuvWarning, match="a utility after"):
        result = hsuv.qalys(data, death="died", discount=0.035, missing_visit="interpolate")
    assert result["qalys"].count() > 50
    for id, found, years in result.drop_nulls("qalys").select("id", "qalys", "years").rows():
        visits = data.filter(id=id).sort("years")
        death = visits["died"][0]
        points = visits.filter(pl.col("years") < (death or 99)).select("years", "utility").rows() + [(death, 0)] * bool(
            death
        )
        t, u = zip(*points, strict=True)
        assert (found, years) == pytest.approx(
            (quad(lambda x, t=t, u=u: np.interp(x, t, u) / 1.035**x, 0, t[-1], points=t)[0], t[-1])
        )


QUARTERS = st.sampled_from([n / 4 for n in range(1, 21)])
UTILITIES = st.sampled_from([n / 100 for n in range(100, -51, -1)] + [None] * 25)
# A death, which may fall on a visit or the horizon; the utility at the start; and the later visits.
PEOPLE = st.tuples(
    st.none() | QUARTERS | st.floats(0.1, 6), UTILITIES, st.dictionaries(QUARTERS, UTILITIES, max_size=4)
)
RULES = st.fixed_dictionaries(
    {"before_death": st.sampled_from(["linear", "hold"])},
    optional={"death": st.just("died"), "horizon": st.just(3), "discount": st.just(0.05), "max_gap": st.just(1.5)},
)
SCHEDULES = [{}, {"visits": [0, 1, 2]}, {"visits": [0, 1, 2], "window": 0.3}, {"horizon": 2, "window": 0.3}]


@pytest.mark.engines(SQL)
@pytest.mark.parametrize("missing_visit", ["exclude", "interpolate", "carry_forward"])
@pytest.mark.filterwarnings("ignore::hsuv.HsuvWarning")
@settings(max_examples=examples(6))
@given(st.lists(PEOPLE, min_size=10, max_size=30), RULES, st.sampled_from(SCHEDULES), st.integers(0, 99))
def test_sql_equals_its_polars_twin(engine, missing_visit, people, rules, schedule, seed):
    """A query costs the same for any number of people, so a random trial goes with those that were drawn."""
    options = rules | schedule | {"missing_visit": missing_visit}
    others = trial(random.Random(seed), 0.15)
    rows = [
        (id, years, utility, death)
        for id, (death, first, later) in enumerate(people, others["id"].max() + 1)
        for years, utility in [*later.items(), (0.0, first)]
    ]
    data = others.vstack(pl.DataFrame(rows, others.schema, orient="row"))
    ours, theirs = hsuv.qalys(data, **options).sort("id"), area(engine, data, **options)
    assert theirs["ended_by"].to_list() == ours["ended_by"].to_list()
    for column in NUMBERS:
        assert theirs[column].to_list() == pytest.approx(ours[column].to_list())
    assert theirs["left_out_why"].to_list() == ours["left_out_why"].replace("after death", None).to_list()


def test_the_difference_between_arms():
    rng = np.random.default_rng(1)
    treated = np.arange(400) % 2
    baseline = rng.normal(0.5 + 0.1 * treated, 0.1)
    qalys = 0.8 * baseline + 0.05 * treated + rng.normal(0, 0.05, 400)
    data = pl.DataFrame({"arm": np.where(treated, "new", "usual"), "baseline": baseline, "qalys": qalys})
    result = hsuv.qaly_difference(data.vstack(data.clear(1)), reference="usual")
    design = np.c_[np.ones(400), baseline, treated]
    coefficients, (squares,), *_ = np.linalg.lstsq(design, qalys)
    row = result.row(0, named=True)
    assert row["difference"] == pytest.approx(coefficients[2])
    assert row["se"] == pytest.approx(np.sqrt(squares / 397 * np.linalg.inv(design.T @ design)[2, 2]), rel=0.1)
    assert row["lower"] < 0.05 < row["upper"] < row["unadjusted"]
    assert row["left_out_why"] == "no arm: 1"
    assert hsuv.qaly_difference(data.reverse(), reference="usual")["lower"].item() == pytest.approx(
        row["lower"], rel=1e-9
    )
    assert hsuv.qaly_difference(data, reference="usual", seed=2)["lower"].item() != row["lower"]
    assert (
        len(hsuv.qaly_difference(data.with_columns(g=pl.int_range(400) // 200), reference="usual", by="g", draws=50))
        == 2
    )
    with pytest.raises(hsuv.DataError, match="The arms are"):
        hsuv.qaly_difference(data, reference="placebo")
    with pytest.raises(hsuv.DataError, match="tells the arms apart"):
        hsuv.qaly_difference(data.with_columns(site="arm"), reference="usual", covariates="site")


def test_the_commands(cli, tmp_path):
    (tmp_path / "visits.csv").write_text("id,months,utility,profile\n007,12,0.9,11111\n007,0,0.5,22222\n")
    assert cli("qalys", "visits.csv", "--time", "months", "--unit", "months").out.split()[1].startswith("007,0.7,")
    out = cli(
        "table", "pareto-change", "visits.csv", "-v", "eq5d-3l", "--id", "id", "--time", "months", "--chart", "a.png"
    ).out
    assert out.split()[1].startswith("improved,1,")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@each_language
def test_discounting_in_yearly_steps(engine):
    yearly = {"discount": 0.035, "discounting": "yearly", "unit": "years"}
    assert area(engine, person((0, 1), (1, 1)), **yearly)["qalys"].item() == pytest.approx(1, abs=1e-12)
    visits = [(2.0, 0.9), (2.4, 0.5), (5.7, -0.2), (6.0, 0.3)]
    steps = (np.arange(400_000) + 0.5) / 100_000
    expected = (np.interp(steps + 2, *zip(*visits, strict=True)) / 1.035 ** np.floor(steps)).sum() / 100_000
    assert area(engine, person(*visits), **yearly)["qalys"].item() == pytest.approx(expected, abs=1e-9)
