import datetime

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

import hsuv

from support.data import shared


@pytest.fixture(scope="module")
def pbs():
    return hsuv.read(shared("data/pbs_trial.csv"))


def trial(seed=0, people=120):
    """The new arm gains 0.1 from month 6. Those who were worst at one visit miss the next."""
    random = np.random.default_rng(seed)
    arm = np.arange(people) % 2
    u = 0.4 + random.normal(0, 0.12, (people, 1)) + random.normal(0, 0.06, (people, 3)) + np.outer(arm, [0, 0.1, 0.1])
    seen = np.column_stack([np.ones(people, bool), u[:, :2] > 0.3])
    rows = {"id": np.arange(people).repeat(3), "arm": arm.repeat(3), "months": [0, 6, 12] * people}
    return pl.DataFrame(rows | {"utility": u.ravel(), "seen": seen.cumprod(axis=1).ravel() > 0})


def test_the_pbs_trial(pbs):
    # The figure of nlme::gls stops 3e-7 short of the maximum: tests/r/references.R presses it further.
    assert hsuv.trial_qalys(pbs, reference=1).select("difference", "se").row(0) == pytest.approx(
        (0.0791966, 0.0259969), abs=5e-7
    )
    people = hsuv.qalys(pbs, by=["arm", "site"], missing_visit="exclude")
    assert hsuv.qaly_difference(people, reference=1, cluster="site")["se"].item() == pytest.approx(0.0310965, abs=5e-8)


def test_with_no_visit_missing_it_is_the_regression_on_the_baseline():
    rows = trial()
    people = hsuv.qalys(rows, time="months", by="arm", discount=0.2)
    theirs = sm.OLS(people["qalys"].to_numpy(), people.select("baseline", "arm", one=1).to_numpy()).fit()
    found = hsuv.trial_qalys(rows, time="months", reference=0, discount=0.2).row(0, named=True)
    assert found["difference"] == pytest.approx(theirs.params[1]) == found["qalys"] - found["qalys_reference"]
    assert found["se"] == pytest.approx(theirs.bse[1], rel=0.01)
    assert (found["qalys"] + found["qalys_reference"]) / 2 == pytest.approx(people["qalys"].mean())


def test_dropout_of_the_worst_leaves_no_bias_in_the_arms_means():
    rows = trial(people=6000).filter("seen")
    found = hsuv.trial_qalys(rows, time="months", reference=0).row(0, named=True)
    assert (found["qalys_reference"], found["difference"]) == pytest.approx((0.4, 0.075), abs=0.005)
    assert hsuv.mean_by_visit(rows, time="months", by="arm")["mean"][2] > 0.44


def dying(rows, month):
    """A third of each arm dies, some by each visit."""
    rows = rows.with_columns(died=pl.when(pl.col("id") % 3 == 0).then(month + pl.col("id") % 7))
    return rows.filter(pl.col("months") < pl.col("died").fill_null(99))


@pytest.mark.parametrize("month", [0.5, 5.5])
def test_with_deaths_and_no_visit_missing_it_is_the_regression_on_the_baseline(month):
    rows, options = dying(trial(), month), {"time": "months", "death": "died", "discount": 0.2}
    people = hsuv.qalys(rows, by="arm", visits=[0, 6, 12], **options)
    theirs = sm.OLS(people["qalys"].to_numpy(), people.select("baseline", "arm", one=1).to_numpy()).fit(cov_type="HC1")
    found = hsuv.trial_qalys(rows, reference=0, **options).row(0, named=True)
    assert (found["difference"], found["se"], found["missing_visits"]) == pytest.approx(
        (theirs.params[1], theirs.bse[1], 0)
    )


def test_survivors_who_drop_out_of_one_arm_make_no_effect_and_the_error_is_right():
    def one(seed):
        random = np.random.default_rng(seed)
        id = np.arange(600) // 3
        dies, leaves = (random.random(200) < share for share in (0.3, 0.5 * (np.arange(200) % 2)))
        rows = pl.DataFrame(
            {"id": id, "arm": id % 2, "months": [0, 6, 12] * 200, "died": np.where(dies, 3, np.nan)[id]}
        )
        rows = rows.with_columns(utility=0.3 + random.uniform(-0.3, 0.3, 200)[id] + random.uniform(-0.4, 0.4, 600))
        rows = rows.fill_nan(None).filter((pl.col("months") == 0) | ~(dies | leaves)[id])
        return hsuv.trial_qalys(rows, time="months", death="died", reference=0).select("difference", "se")

    found = pl.concat(map(one, range(100)))
    assert abs(found["difference"].mean()) < 3 * found["se"].mean() / 10
    assert found["se"].mean() == pytest.approx(found["difference"].std(), rel=0.2)


def test_an_arm_in_one_cluster_has_no_error():
    rows = trial().with_columns(site="arm")
    with pytest.raises(hsuv.DataError, match="two or more clusters"):
        hsuv.trial_qalys(rows, time="months", reference=0, cluster="site")
    with pytest.raises(hsuv.DataError, match="two or more clusters"):
        hsuv.qaly_difference(hsuv.qalys(rows, time="months", by=["arm", "site"]), reference=0, cluster="site")


def test_a_word_among_a_covariates_numbers_is_named():
    rows = trial().with_columns(age=(pl.col("id") // 10).cast(pl.String).replace("3", "unknown"))
    with pytest.warns(hsuv.HsuvWarning, match='numbers, but for "unknown"'):
        hsuv.trial_qalys(rows, time="months", reference=0, covariates="age")


def test_every_layout_gives_the_same():
    rows = trial().filter("seen")
    expected = hsuv.trial_qalys(rows, time="months", reference=0)["difference"].item()
    day = pl.lit(datetime.date(2020, 1, 1)) + pl.duration(
        days=pl.col("id") + pl.col("months") * (30 + pl.col("id") % 2)
    )
    wide = rows.pivot("months", index=["id", "arm"], values="utility")
    for data, options in (
        (wide, {"visits": {"0": 0, "6": 0.5, "12": 1}}),
        (rows.with_columns(date=day), {"time": "date", "visits": [0, 0.5, 1], "window": "14 days"}),
        (
            rows.with_columns(e=pl.format("v{}", "months")).lazy(),
            {"time": "e", "visits": {"v0": 0, "v6": "6 months", "v12": 1}},
        ),
    ):
        assert hsuv.trial_qalys(data, reference=0, **options)["difference"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"utility": pl.when(months=12).then(pl.col("utility").shift()).otherwise("utility")}, "did not converge"),
        ({"utility": pl.when(months=0).then(1.0).otherwise("utility")}, "did not converge"),
        (
            {"utility": pl.when((pl.col("months") < 12) | (pl.col("arm") == 0)).then("utility")},
            'arm "1", there is a .* for 0 people',
        ),
        ({"months": pl.col("months") + pl.col("id") / 100}, "do not show the planned visits"),
        ({"id": pl.col("id") // 2}, "two rows at one time"),
        ({"arm": 0}, "and another"),
        ({"imp": pl.col("id") % 3}, "numbers imputations"),
    ],
)
def test_a_model_that_cannot_be_fitted_gives_no_number(change, fault):
    with pytest.raises(hsuv.DataError, match=fault):
        hsuv.trial_qalys(trial().with_columns(**change), time="months", reference=0)


def test_means_by_visit_count_the_dead_at_0_and_the_absent_as_missing():
    rows = pl.DataFrame(
        [
            (1, 0, 0.8, None),
            (1, 6, 0.6, None),
            (1, 12, 0.6, None),
            (2, 0, 0.4, 7),
            (3, 0, 0.6, None),
            (3, 12, None, None),
        ],
        ["id", "month", "utility", "died"],
        orient="row",
    )
    with pytest.warns(hsuv.HsuvWarning, match="the dead count for too much"):
        found = hsuv.mean_by_visit(rows, time="month", death="died", start=0)
    assert found.select("visit", "years", "n", "dead", "missing", pl.col("mean").round(9)).rows() == [
        ("0 months", 0, 3, 0, 0, 0.6),
        ("6 months", 0.5, 1, 0, 2, 0.6),
        ("12 months", 1, 2, 1, 1, 0.3),
    ]
    assert len(hsuv.chart(found).axes[0].lines) == 1


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["baseline", "6 weeks", "12 months"], {}),
        (["T2", "T10", "T11"], {}),
        (["x", "c", "m"], {"visits": ["x", "c", "m"]}),
        (pl.Series(["x", "c", "m"], dtype=pl.Enum(["x", "c", "m"])), {}),
    ],
)
def test_events_come_in_their_order(names, options):
    rows = trial().with_columns(event=pl.lit(pl.Series(names)).gather(pl.col("months") // 6))
    found = hsuv.mean_by_visit(rows, time="event", **options)
    assert found["visit"].to_list() == list(names)
    assert found["mean"].to_list() == pytest.approx(hsuv.mean_by_visit(rows, time="months")["mean"].to_list())


def test_events_whose_order_is_not_shown_are_asked_about():
    with pytest.raises(hsuv.DataError, match="do not show their order"):
        hsuv.mean_by_visit(trial().with_columns(e=pl.col("months").replace_strict({0: "x", 6: "c", 12: "m"})), time="e")


def test_stacked_imputations_are_pooled():
    stacked = hsuv.read(shared("cases/analyses/mi-stacked.csv"))
    with pytest.raises(hsuv.DataError, match='imputation="imp"'):
        hsuv.qaly_difference(stacked, reference="a")
    found = hsuv.qaly_difference(stacked, reference="a", imputation="imp").row(0, named=True)
    assert (found["n"], found["imputations"], found["se"]) == (30, 20, pytest.approx(0.041, abs=0.002))
    with pytest.raises(hsuv.DataError, match="as many people"):
        hsuv.qaly_difference(stacked[1:], reference="a", imputation="imp")


def test_the_commands(cli, pbs):
    pbs.write_csv("pbs.csv")

    def table(*arguments):
        status, out, _ = cli(*arguments, "--chart", "chart.svg")
        assert status == 0
        return pl.read_csv(out.encode())

    assert table("trial-qalys", "pbs.csv", "--reference", 1)["se"].item() == pytest.approx(0.0259969, abs=5e-8)
    assert table("mean-by-visit", "pbs.csv", "--by", "arm")["missing"].sum() == pbs["utility"].null_count()
    cli("qalys", "pbs.csv", "--by", "arm,site", "--discount", 0.035, "--discounting", "yearly", "-o", "q.csv")
    found = table("qaly-difference", "q.csv", "--reference", 1, "--cluster", "site")
    assert found.select("difference", "se").row(0) == pytest.approx((0.0759478, 0.0310965), abs=5e-8)
