import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import stats

import hsuv
from hsuv import valuation

from support.data import ENGLAND, UK_3L, shared


def measurements(seed=0, people=150, between=0.15):
    random = np.random.default_rng(seed)
    id = np.repeat(np.arange(people), random.integers(1, 6, people))
    state, age = random.integers(3, size=len(id)), random.normal(60, 10, people)[id]
    utility = (
        0.6 - 0.25 * state - 0.003 * (age - 60) + random.normal(0, between, people)[id] + random.normal(0, 0.1, len(id))
    )
    rows = {"id": id, "state": np.array(["stable", "progressed", "terminal"])[state], "age": age, "site": id % 12}
    return pl.DataFrame(rows | {"utility": utility.clip(max=1)})


def test_the_figures_of_nlme_on_the_proms_file():
    rows = hsuv.read(shared("data/proms_long.csv"))
    for fit in (
        hsuv.state_utilities(rows, UK_3L, state="time", missing=9),
        hsuv.state_utilities(hsuv.score(rows, UK_3L, missing=9).lazy(), state="time"),
    ):
        found = np.array(fit.estimates.select("mean", "se").rows())
        np.testing.assert_allclose(found, [[0.7822286, 0.0043016], [0.4762251, 0.0043234]], atol=5e-8)
        assert fit.covariance["Pre-op"][0] == pytest.approx(6.48554e-6, abs=5e-12)
        assert (fit.between, fit.within) == pytest.approx((0.0323408, 0.0565555), abs=5e-8)


@pytest.mark.parametrize("seed", range(3))
def test_against_statsmodels(seed):
    rows = measurements(seed)
    fit = hsuv.state_utilities(rows, covariates="age", reference="stable")
    design = rows.select(
        *((pl.col("state") == s).alias(s) for s in fit.covariance.columns), pl.col("age") - pl.col("age").mean()
    )
    with warnings.catch_warnings(action="ignore"):
        theirs = sm.MixedLM(rows["utility"].to_numpy(), design.to_numpy(), rows["id"].to_numpy()).fit(gtol=1e-9)
    means = [*fit.estimates["mean"], *fit.coefficients["estimate"]]
    assert [*means, fit.between, fit.within] == pytest.approx(
        [*theirs.fe_params, theirs.cov_re.item(), theirs.scale], abs=1e-6
    )
    # statsmodels inverts the Hessian of all the parameters, where nlme and hsuv take the variances as known.
    np.testing.assert_allclose(fit.estimates["se"], theirs.bse_fe[:3], rtol=0.005)
    covariance = fit.covariance.to_numpy()
    lost = fit.estimates.row(0, named=True)
    assert (lost["disutility"], lost["disutility_se"] ** 2) == pytest.approx(
        (means[1] - means[0], np.array([1, -1, 0]) @ covariance @ [1, -1, 0])
    )


def test_with_a_row_each_clusters_give_the_survey_error():
    rows = measurements().unique("id", keep="first").with_columns(state=pl.lit("all"))
    with pytest.warns(hsuv.HsuvWarning, match="No one has two rows"):
        fit = hsuv.state_utilities(rows, cluster="site")
    names = ["mean", "se", "lower", "upper"]
    assert fit.estimates.select(names).row(0) == pytest.approx(
        hsuv.describe_utility(rows, cluster="site").select(names).row(0)
    )


def test_draws_and_distributions_have_the_moments_and_stay_below_1():
    rows = measurements(people=12).with_columns(
        pl.when(state="stable")
        .then(1 - (1 - pl.col("utility")) ** 6)
        .otherwise(pl.col("utility") - 0.2)
        .alias("utility")
    )
    fit = hsuv.state_utilities(rows)
    with pytest.warns(hsuv.HsuvWarning, match="cannot be as correlated"):
        draws, means = fit.draws(400_000), fit.estimates["mean"]
    assert means[1] + 2 * fit.estimates["se"][1] > 1 > draws.to_numpy().max() and means[2] < 0
    np.testing.assert_allclose(draws.mean().row(0), means, atol=3e-4)
    np.testing.assert_allclose(draws.std().row(0)[::2], fit.estimates["se"][::2], rtol=0.005)
    fit = hsuv.state_utilities(measurements(people=12).with_columns(pl.col("utility") - 0.2))
    np.testing.assert_allclose(np.cov(fit.draws(3_000_000).to_numpy().T), fit.covariance, rtol=0.01)
    assert fit.draws(3, seed=7).equals(fit.draws(3, seed=7)) and not fit.draws(3, seed=8).equals(fit.draws(3, seed=7))
    for _, mean, se, alpha, beta, shape, scale in fit.distributions.iter_rows():
        assert stats.gamma(shape, scale=scale).stats() == pytest.approx((1 - mean, se**2))
        assert alpha is None or stats.beta(alpha, beta).stats() == pytest.approx((mean, se**2))
    assert fit.distributions["beta_alpha"][2] is None and fit.distributions["beta_alpha"][0] > 0


def test_a_fitted_value_set_adds_its_own_error():
    chosen = valuation.fit_ctto(valuation.simulate_study(ENGLAND, 150).ctto).value_set("fitted")
    random = np.random.default_rng(0)
    levels = random.integers(1, 4, (200, 5)) + random.integers(0, 2, (100, 1)).repeat(2, axis=0) + [[0], [1]] * 100
    rows = pl.DataFrame({"id": np.arange(200) // 2, "state": ["a", "b"] * 100, "profile": levels @ 10 ** np.arange(5)})
    fit = hsuv.state_utilities(rows, chosen)
    expected = valuation.mean_with_uncertainty(rows.rename({"state": "group"}), chosen, by="group")["se_value_set"]
    np.testing.assert_allclose(fit.estimates["se_value_set"], expected)
    np.testing.assert_allclose(np.diag(fit.covariance), fit.estimates["se_sampling"] ** 2 + expected**2)


def test_a_state_with_too_few_people_gets_no_number():
    rows = measurements().with_columns(state=pl.when(pl.col("id") < 3).then(pl.lit("rare")).otherwise("state"))
    with pytest.warns(hsuv.HsuvWarning, match='Fewer than 5 people were in "rare"'):
        fit = hsuv.state_utilities(rows)
    assert fit.estimates.filter(state="rare").select("people", "mean", "left_out_why").row(0) == (
        3,
        None,
        "too few people in the state",
    )
    assert "rare" not in fit.draws(1).columns and len(fit.chart().axes) == 1


@pytest.mark.parametrize(
    ("change", "options", "fault"),
    [
        ({"utility": pl.col("id") / 1000}, {}, "did not converge"),
        ({"utility": 0.5}, {}, "did not converge"),
        ({"utility": pl.when(id=1).then(-99).otherwise("utility")}, {}, r"-99, which is no utility.*missing="),
        ({}, {"reference": "cured"}, "The states with a number are"),
        ({"copy": "state"}, {"covariates": "copy"}, "cannot be told from"),
        ({"site": pl.int_range(pl.len()) % 5}, {"cluster": "site"}, "in several values"),
        ({"imp": pl.int_range(pl.len()) % 5}, {}, "numbers imputations"),
        ({}, {"min_people": 1000}, "No state"),
    ],
)
def test_what_cannot_be_estimated_says_why(change, options, fault):
    with pytest.raises(hsuv.DataError, match=fault):
        hsuv.state_utilities(measurements().with_columns(**change), **options)


def test_the_command(cli):
    measurements().write_csv("in.csv")
    files = ["--covariance", "c.csv", "--distributions", "d.csv", "--draws-output", "psa.csv", "--chart", "s.png"]
    status, out, err = cli("state-utilities", "in.csv", "--covariates", "age", "--draws", 4, *files)
    fit = hsuv.state_utilities(measurements(), covariates="age")
    assert (status, "Covariate  age" in err, Path("s.png").exists()) == (0, True, True)
    np.testing.assert_allclose(pl.read_csv(out.encode())["mean"], fit.estimates["mean"])
    np.testing.assert_allclose(pl.read_csv("psa.csv"), fit.draws(4))
    assert cli("state-utilities", "in.csv", "--covariance", "in.csv").status == 2
