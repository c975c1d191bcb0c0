import json

import numpy as np
import polars as pl
import pytest

import hsuv
from hsuv import valuation

from support import studies
from support.data import ENGLAND, ROOT, UK_3L, US_3L

STATES = hsuv.value_set(UK_3L).frame["state"].gather([*range(1, 243, 7), 3, 9, 27, 81, 242]).to_list()
QUICK = {"chains": 3, "draws": 1500, "warmup": 200, "check_scale": False}


@pytest.fixture(scope="module")
def uk():
    return valuation.fit_nonparametric(valuation.simulate_tto(UK_3L, 2000, STATES), "eq5d-3l", **QUICK)


def test_a_known_population_is_recovered(uk):
    table = uk.summary.with_columns(hsuv.value_set(UK_3L).utilities)
    z = ((table["mean_utility"] - table["utility"]) / table["mean_sd"])[1:]
    assert (z.abs() < 1.96).mean() > 0.85
    assert table.row(0)[:5] == (11111, 1, 1, 0, 0)
    assert table.filter("valued")["sd"].max() < table.filter(~pl.col("valued"))["sd"].median()
    assert uk.coefficients["estimate"].to_list()[:3] == pytest.approx([np.exp(0.078), 0.156, 0.134], abs=0.015)
    assert (len(uk.monotonicity), uk.rmse < 0.03, uk.bland_altman["lower"] < 0 < uk.bland_altman["upper"]) == (
        810,
        True,
        True,
    )


def test_five_levels_and_covariates():
    states = hsuv.value_set(ENGLAND).frame["state"].gather(range(1, 3125, 37)).to_list()
    tto = valuation.simulate_tto(ENGLAND, 600, states).with_columns(
        age=pl.col("respondent") % 50, sex=pl.col("respondent").mod(2).replace_strict({0: "f", 1: "m"})
    )
    tto = tto.with_columns(value=1 - (1 - pl.col("value")) * (0.3 * (pl.col("sex") == "m")).exp())
    fit = valuation.fit_nonparametric(tto, "eq5d-5l", covariates=["age", "sex"], **QUICK)
    assert dict(fit.coefficients.tail(2).select("term", "estimate").iter_rows()) == pytest.approx(
        {"age": 0, "sex=m": 0.3}, abs=0.08
    )
    assert (len(fit.summary), fit.summary["sd"][1:].min() > 0, len(fit.monotonicity)) == (3125, True, 12_500)


def test_a_saved_fit_is_a_prior_and_holds_no_respondents_data(uk, tmp_path):
    uk.save(tmp_path / "uk.json")
    assert valuation.load_fit(tmp_path / "uk.json").summary.equals(uk.summary)
    assert (tmp_path / "uk.json").stat().st_size < 60_000
    tto = valuation.simulate_tto(UK_3L, 60, STATES[:25], seed=2)
    alone, borrowed, none = (
        valuation.fit_nonparametric(tto, "eq5d-3l", **QUICK, **options)
        for options in ({}, {"prior": tmp_path / "uk.json"}, {"prior": uk, "prior_weight": 0})
    )
    errors = [
        ((fit.summary["mean_utility"] - hsuv.value_set(UK_3L).utilities) ** 2).mean() for fit in (alone, borrowed)
    ]
    assert errors[1] < errors[0]
    assert none.summary.equals(alone.summary)
    borrowed.save(tmp_path / "second.json")
    assert valuation.load_fit(tmp_path / "second.json").summary.equals(borrowed.summary)
    (tmp_path / "uk.json").write_text(json.dumps({"format": "hsuv non-parametric fit", "format_version": 2}))
    with pytest.raises(hsuv.FileError, match="newer hsuv"):
        valuation.load_fit(tmp_path / "uk.json")
    with pytest.raises(hsuv.FileError, match="not a whole saved fit"):
        valuation.load_fit(ROOT / "LICENSE")


def test_stored_files_of_format_1_open():
    """These files stand for those that users have stored. They must never be edited."""
    fit = valuation.load_fit(ROOT / "tests/stored/nonparametric-format-1.json")
    valued = fit.summary.filter("valued")
    assert (valued["state"].to_list(), valued["median_utility"].to_list()) == (
        [21111, 33333],
        pytest.approx([0.9, -0.2]),
    )
    assert (valued["mean_utility"].to_list(), valued["sd"].to_list()) == (
        pytest.approx([0.89, -0.32]),
        pytest.approx([0.01, 0.02], rel=1e-3),
    )
    spread = valuation.mean_with_uncertainty(
        pl.DataFrame({"profile": [21111] * 2}), ROOT / "tests/stored/value-set-format-1.toml"
    )
    assert spread["se_value_set"].item() == pytest.approx(0.02)


def test_a_published_set_as_the_prior_and_a_conflict(uk):
    tto = valuation.simulate_tto(US_3L, 500, STATES, seed=3)
    with pytest.raises(hsuv.UsageError, match="only with its uncertainty"):
        valuation.fit_nonparametric(tto, "eq5d-3l", prior=UK_3L, **QUICK)
    assert not valuation.fit_nonparametric(tto, "eq5d-3l", prior=UK_3L, prior_sd=0.03, **QUICK).conflict
    with pytest.warns(hsuv.HsuvWarning, match="conflict.*prior_weight"):
        valuation.fit_nonparametric(
            valuation.simulate_tto(studies.unlike_the_uk(), 500, STATES), "eq5d-3l", prior=uk, **QUICK
        )


def test_the_user_picks_the_mean_or_the_median(uk, tmp_path):
    with pytest.raises(hsuv.UsageError, match="Say which utility"):
        uk.value_set("mine")
    for utility, spread in (("mean", "mean_sd"), ("median", "sd")):
        uk.value_set("mine", utility).save(tmp_path / "mine.toml")
        found = valuation.mean_with_uncertainty(pl.DataFrame({"profile": [33333] * 2}), tmp_path / "mine.toml")
        assert found.select("estimate", "se_value_set").row(0) == pytest.approx(
            uk.summary.select(f"{utility}_utility", spread).row(-1)
        )


def test_held_out_states_and_planning(uk, tmp_path):
    held = valuation.predict_held_out(valuation.simulate_tto(UK_3L, 400, STATES), "eq5d-3l", STATES[4:7], **QUICK)
    assert held["state"].to_list() == STATES[4:7]
    assert (held["error"].abs() < 3 * held["sd"]).all()
    plan = valuation.plan_respondents(uk, UK_3L, sizes=[50, 400], states=STATES[:20], repeats=2)
    assert (plan["rmse_km"] < plan["rmse_k"]).all()
    assert hsuv.chart(plan, tmp_path / "plan.png").axes[0].get_xlabel() == "respondents"
