import numpy as np
import polars as pl
import pytest

import hsuv
from hsuv import valuation
from hsuv.instruments import instrument
from hsuv.valuation import data, mcmc
from hsuv.valuation.latent_groups import CENSORING, Posterior, censored_as
from hsuv.valuation.rising import Rising

from support import studies

FIVE = instrument("eq5d-5l")
SMALL = studies.english_study(2, 200)


def test_the_three_kinds_of_censoring():
    people = {"a": (1, 0.5, 0, -1), "b": (0.9, 0, 0, 0), "c": (0.9, -0.2, -1, 0), "d": (0.9, 0.5, 0.2, 0)}
    rows = [
        (who, state, float(value))
        for who, values in people.items()
        for state, value in zip((21111, 33333, 44444, 55555), values, strict=True)
    ]
    study = data.study(pl.DataFrame(rows, ["respondent", "state", "value"], orient="row"), None, FIVE)
    assert censored_as(study, CENSORING).reshape(4, 4).tolist() == [
        [1, -1, -1, 0],
        [-1, 2, 2, 2],
        [-1, 2, 2, 2],
        [-1] * 4,
    ]


@pytest.mark.parametrize("groups", [1, 3])
@pytest.mark.parametrize("model", ["add20", "lin5", "mult8", "mult9", "mult11"])
def test_the_gradient_of_the_posterior(groups, model):
    study = data.study(SMALL.ctto.with_columns(w=pl.col("age")), SMALL.dce, FIVE, weights="w")
    posterior = Posterior(
        study, groups, np.arange(200) % 2, ["a", "b"], CENSORING, Rising(model, FIVE, ("any_5", "mo5*pd5"))
    )
    point = posterior.start(np.random.default_rng(1))
    numerical = [(posterior(point + step)[0] - posterior(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    assert posterior(point)[1] == pytest.approx(numerical, rel=1e-4, abs=1e-4)


def test_the_sampler_and_its_diagnostics_on_known_distributions():
    random, covariance = np.random.default_rng(1), np.array([[1, 0.9], [0.9, 4]])
    precision = np.linalg.inv(covariance)
    chain = mcmc.hamiltonian(
        lambda x: (-x @ precision @ x / 2, -precision @ x), np.ones(2), np.eye(2), 300, 6000, random, lambda: None
    )
    assert np.cov(chain.T) == pytest.approx(covariance, abs=0.2)
    noise = random.standard_normal((4, 4000))
    slow = np.apply_along_axis(lambda row: np.convolve(row, 0.8 ** np.arange(60), "same"), 1, noise)
    table = mcmc.summary(["free", "slow", "apart"], np.dstack([noise, slow, noise + np.arange(4)[:, None]]))
    assert table["ess"].to_list()[:2] == pytest.approx([16_000, 16_000 / 9], rel=0.15)
    assert mcmc.poorly_mixed(table)["term"].to_list() == ["apart"]


def test_the_diagnostics_of_chains_that_never_move():
    table = mcmc.summary(["fixed", "stuck"], np.dstack([np.ones((2, 101)), np.ones((2, 101)) * [[1], [2]]]))
    assert table.select("rhat", "ess").rows() == [(1, 200), (np.inf, 0)]


def test_one_chain_is_judged_by_its_halves():
    noise = np.random.default_rng(1).standard_normal((1, 1001))
    table = mcmc.summary(["free", "drifting"], np.dstack([noise, noise + np.linspace(0, 4, 1001)]))
    assert table["rhat"][0] == pytest.approx(1, abs=0.01)
    assert table["rhat"][1] > 1.1
    assert mcmc.poorly_mixed(table)["term"].to_list() == ["drifting"]


def test_rhat_compares_the_chains_centres_and_not_their_spreads():
    chains = np.random.default_rng(1).standard_normal((2, 1000, 1)) * [[[1]], [[5]]]
    assert mcmc.summary(["term"], chains)["rhat"].item() < 1.01


def test_englands_model_is_recovered(tmp_path):
    study, truth = studies.english_study(1), studies.english_truth()
    fit = valuation.fit_bayesian_hybrid(
        study.ctto, study.dce, age="age", age_shares=studies.AGE_SHARES, chains=2, draws=400, warmup=200
    )
    found = fit.coefficients.filter(pl.col("term").is_in(list(truth)))
    z = [(estimate - truth[term]) / se for term, estimate, se in found.select("term", "estimate", "se").iter_rows()]
    assert (len(z), np.abs(z).max() < 4) == (26, True)
    assert (fit.draws["sd_2_75+"] > fit.draws["sd_2_18-29"]).mean() > 0.99
    assert (np.diff(fit.draws.to_numpy()[:, :20].reshape(-1, 5, 4), prepend=0) > 0).all()
    fit.value_set("mine").save(tmp_path / "mine.toml")
    spread = valuation.mean_with_uncertainty(pl.DataFrame({"profile": [11151] * 2}), tmp_path / "mine.toml")
    assert spread["se_value_set"].item() == pytest.approx(found.filter(term="pd5")["se"].item(), rel=0.01)


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
def test_dic_finds_the_groups():
    table = valuation.compare_groups(SMALL.ctto, SMALL.dce, groups=[1, 2, 3], chains=1, draws=200, warmup=100)
    assert (table["dic"].diff().drop_nulls() < -20).all()


def test_poor_chains_warn_and_yield_no_value_set():
    with pytest.warns(hsuv.HsuvWarning, match="have not mixed.*Raise draws="):
        fit = valuation.fit_bayesian_hybrid(SMALL.ctto, draws=10, warmup=10)
    with pytest.raises(hsuv.DataError, match="no value set"):
        fit.value_set("mine")
