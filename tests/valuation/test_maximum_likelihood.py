import itertools
import math

import duckdb
import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

import hsuv
from hsuv import valuation
from hsuv.instruments import instrument
from hsuv.valuation import data
from hsuv.valuation.likelihood import Likelihood, Specification
from hsuv.valuation.maximum_likelihood import Problem
from hsuv.valuation.models import MODELS, dummies

from support import studies
from support.data import ENGLAND, UK_3L
from support.engines import SQL

FIVE = instrument("eq5d-5l")
STUDY = valuation.simulate_study("eq5d-5l-denmark-2021", 150, sd=0.25, heteroscedasticity=0.4, respondent_sd=0.15)
CTTO, DCE = STUDY.ctto.with_columns(w=1 + pl.col("respondent") % 3), STUDY.dce


@pytest.mark.parametrize("model", [*MODELS, "lin5"])
@pytest.mark.parametrize("source", ["hybrid", "ctto", "dce"])
def test_every_combination_converges_with_a_true_gradient(source, model):
    study = data.study(CTTO, DCE, FIVE, weights="w")
    for flags in itertools.product([False, True], repeat=4):
        problem = Problem(study, Specification(source, model, *flags, terms=("any_5",) * flags[0]))
        point, evaluate = problem.start * 1.05 + 0.01, problem.likelihood.evaluate
        score = evaluate(point, study.weights)[2]
        assert evaluate(point, study.weights, by_respondent=True)[2].sum(axis=0) == pytest.approx(score)
        for index, step in enumerate(1e-6 * np.eye(len(point))):
            changes = (
                np.array(evaluate(point + step, study.weights)[:2]) - evaluate(point - step, study.weights)[:2]
            ) / 2e-6
            expected = changes[int(index < problem.size)] if source == "dce" else changes.sum()
            assert score[index] == pytest.approx(expected, rel=1e-4, abs=1e-4)
        assert problem.solve(study.weights)[1]


def test_the_likelihood_against_plain_integration():
    ctto = CTTO.filter(pl.col("respondent") <= 12).with_columns(
        value=pl.when(pl.col("value") < -0.4).then(-1.0).otherwise("value")
    )
    likelihood = Likelihood(data.study(ctto, None, FIVE), Specification("ctto", "mult11", True, True, True, True))
    own = dict(zip(likelihood.names, np.linspace(0.2, 0.5, 15), strict=True)) | {"log_sigma": -1.2, "intercept": 0.05}

    def density(shift, rows):
        total = stats.norm.pdf(shift, 0, own["respondent_sd"])
        for state, value in rows:
            levels = zip(FIVE.dimensions, str(state), strict=True)
            mean = 0.05 + sum(
                own[d] * {"1": 0, "5": 1}.get(x, own.get(f"L{x}" + "_pd_ad" * (d in ("pd", "ad")))) for d, x in levels
            )
            z = (1 - value - mean - shift) / (sd := math.exp(-1.2 + own["heteroscedasticity"] * mean))
            total *= math.erfc(z / 2**0.5) / 2 if value == -1 else math.exp(-z * z / 2) / sd / math.sqrt(2 * math.pi)
        return total

    people = [part.select("state", "value").rows() for part in ctto.partition_by("respondent")]
    expected = sum(math.log(integrate.quad(density, -3, 3, args=(rows,), epsabs=0)[0]) for rows in people)
    assert likelihood.evaluate(np.array(list(own.values())), np.ones(12))[0] == pytest.approx(expected, abs=1e-6)


def test_ctto_alone_is_least_squares_with_clustered_errors():
    fit = valuation.fit_ctto(CTTO)
    x, y = dummies(FIVE)[[FIVE.position(state) for state in CTTO["state"]]], 1 - CTTO["value"].to_numpy()
    beta, bread = np.linalg.lstsq(x, y)[0], np.linalg.inv(x.T @ x)
    scores = (x * (y - x @ beta)[:, None]).reshape(150, 10, 20).sum(axis=1)
    assert fit.coefficients["estimate"].to_numpy()[:20] == pytest.approx(beta, abs=1e-5)
    assert fit.coefficients["se"].to_numpy()[:20] == pytest.approx(
        np.sqrt(np.diag(bread @ scores.T @ scores @ bread) * 150 / 149), rel=1e-3
    )


@pytest.mark.parametrize("function", [valuation.fit_hybrid, valuation.fit_dce])
def test_the_bootstrap_is_seeded_and_agrees_with_the_sandwich(function):
    plain, first, again = (
        function(CTTO, DCE, "mult9", **options) for options in ({}, *[{"bootstrap": 150, "seed": 3}] * 2)
    )
    assert first.coefficients.equals(again.coefficients)
    assert first.coefficients["se"].to_numpy() == pytest.approx(plain.coefficients["se"].to_numpy(), rel=0.25)


def test_weights_act_as_repeated_respondents():
    def repeated(rows):
        return pl.concat(
            rows.filter(pl.col("respondent") % 3 >= n).with_columns(pl.col("respondent") + 1000 * n) for n in range(3)
        )

    weighted = valuation.fit_hybrid(CTTO, DCE, weights="w", random_intercept=True).coefficients["estimate"]
    assert weighted.to_numpy() == pytest.approx(
        valuation.fit_hybrid(repeated(CTTO), repeated(DCE), random_intercept=True).coefficients["estimate"].to_numpy(),
        abs=1e-4,
    )


def test_belgiums_model_is_recovered_and_its_intervals_cover():
    z = []
    for seed in range(30):
        study = studies.belgian_study(seed)
        fit = valuation.fit_hybrid(study.ctto, study.dce, **studies.BELGIAN_MODEL, check_scale=False)
        z.append([(estimate - studies.BELGIUM[term]) / se for term, estimate, se in fit.parameters.iter_rows()])
    assert np.abs(np.mean(z, axis=0)).max() < 0.6
    assert 0.91 < np.mean(np.abs(z) < 1.96) < 0.99


def test_a_fit_that_does_not_converge_yields_no_value_set():
    denmark = hsuv.value_set("eq5d-5l-denmark-2021")
    certain = DCE.with_columns(
        choice=pl.when(hsuv.utility(denmark, columns="state_a") > hsuv.utility(denmark, columns="state_b"))
        .then("state_a")
        .otherwise("state_b")
    )
    with pytest.warns(hsuv.HsuvWarning, match="did not converge"):
        fit = valuation.fit_dce(CTTO, certain)
    assert not fit.converged
    with pytest.raises(hsuv.DataError, match="yields no value set"):
        fit.value_set("mine")


@pytest.mark.parametrize(
    ("ctto", "dce", "message"),
    [
        (
            CTTO.with_columns(pl.col("state").replace(55555, 55556)),
            DCE,
            r"state is no state of EQ-5D-5L in 150 rows \(1, 11, 21",
        ),
        (CTTO.with_columns(pl.col("value") * 10), DCE, "value is no number from -1 to 1 in"),
        (CTTO.vstack(CTTO.clear(1)), DCE, r"respondent is missing in 1 row \(1501\)"),
        (CTTO, DCE.with_columns(choice=1), "choice is not A, B or the preferred state"),
        (CTTO.with_columns(w=pl.int_range(1500)), DCE, "w differs from the respondent's first row"),
        (
            CTTO.filter(pl.col("state") % 10 != 4),
            DCE.filter(pl.col("state_a") % 10 != 4, pl.col("state_b") % 10 != 4),
            'cannot identify "ad4"',
        ),
    ],
)
def test_bad_data_are_refused_with_the_rows_or_the_term(ctto, dce, message):
    with pytest.raises(hsuv.DataError, match=message):
        valuation.fit_hybrid(ctto, dce, weights="w")


def test_three_levels_and_own_column_names():
    study = valuation.simulate_study(UK_3L, 100)
    fit = valuation.fit_hybrid(
        study.ctto.rename({"value": "tto"}), study.dce, instrument="eq5d-3l", columns={"value": "tto"}
    )
    assert fit.value_set("mine").instrument.id == "eq5d-3l"
    with pytest.raises(hsuv.UsageError, match='no option "censor"'):
        valuation.fit_ctto(CTTO, censor=True)


def test_selection_prefers_the_model_behind_the_data():
    study = studies.belgian_study(1, 400)
    ctto = study.ctto.with_columns(pl.col("value").clip(-1, 1))
    table = valuation.compare_models(
        ctto, study.dce, models=["add20", "mult8"], intercept=True, heteroscedastic=True, censored=True, folds=3
    )
    assert (len(table), table["converged"].all()) == (8, True)
    assert table.filter(source="hybrid").sort("bic").select("model", "random_intercept", "consistent").row(0) == (
        "mult8",
        True,
        True,
    )
    assert (table["rmse_by_states"] > table["rmse"]).all()
    assert (table["mae_by_respondents"] < table["rmse_by_respondents"]).all()


@pytest.mark.engines(["polars", "relation", *SQL])
def test_a_saved_fit_scores_like_any_other_set(engine, tmp_path, request):
    fit = valuation.fit_hybrid(CTTO, DCE, "mult8", intercept=True)
    fit.value_set("fitted-5l").save(tmp_path / "mine.toml")
    terms = dict(fit.coefficients.select("term", "estimate").iter_rows())
    expected, rows = [1, 1 - terms["intercept"] - terms["mo2"] - terms["ad5"]], {"profile": [11111, 21115]}
    if engine.name == "postgres sql":
        request.getfixturevalue("postgres").run(hsuv.sql(tmp_path / "mine.toml", dialect="postgres", schema="fitted"))
        assert engine.select(rows, "fitted.hsuv_utility('fitted-5l', profile)") == pytest.approx(expected)
    elif engine.name == "duckdb sql":
        found = (
            hsuv.register(duckdb.connect(), tmp_path / "mine.toml")
            .sql("SELECT hsuv_utility('fitted-5l', 21115)")
            .fetchall()
        )
        assert found == [(pytest.approx(expected[1]),)]
    else:
        assert engine.utilities(rows, tmp_path / "mine.toml") == pytest.approx(expected)


def test_the_value_sets_error_reaches_a_registrys_mean_and_gain(tmp_path):
    fit = valuation.fit_hybrid(CTTO, DCE)
    fit.value_set("mine").save(tmp_path / "mine.toml")
    se = dict(fit.coefficients.select("term", "se").iter_rows())
    registry = pl.DataFrame(
        {
            "site": ["a", "a", None, None],
            "pre_profile": [41111, 11111] * 2,
            "post_profile": [11111, 11111, 41111, 11111],
        }
    )
    means = valuation.mean_with_uncertainty(registry, tmp_path / "mine.toml", columns="pre_profile")
    assert means["se_value_set"].item() == pytest.approx(se["mo4"] / 2)
    assert means["se"].item() == pytest.approx(math.hypot(se["mo4"] / 2, means["se_sampling"].item()))
    gains = valuation.mean_with_uncertainty(registry, tmp_path / "mine.toml", gain=True, by="site")
    assert gains["se_value_set"].to_list() == pytest.approx([se["mo4"] / 2, 0])
    assert len(valuation.mean_with_uncertainty(registry, fit.value_set("mine"), by="site")) == 4
    with pytest.raises(hsuv.UsageError, match="carries no covariance"):
        valuation.mean_with_uncertainty(registry, ENGLAND)
    valuation.fit_ctto(CTTO).value_set("other").save(tmp_path / "other.toml")
    (tmp_path / "other.uncertainty.json").replace(tmp_path / "mine.uncertainty.json")
    with pytest.warns(hsuv.HsuvWarning, match="has changed since"):
        assert hsuv.value_set(tmp_path / "mine.toml").uncertainty is None
