"""Further terms, the English study's models, the unconscious state, and the checks of data and of fits."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import stats

import hsuv
from hsuv import valuation

from support.data import ENGLAND, EQ5D, UK_3L, US_3L, shared

STUDY = valuation.simulate_study(ENGLAND, 200)
SHORT = {"groups": 1, "chains": 2, "draws": 400, "warmup": 150}


def test_the_uk_1997_model_is_that_of_nlme():
    path = shared("data/mvh_1993_tto.csv")
    fit = valuation.fit_ctto(path, "add20", terms=["any_3"], intercept=True, random_intercept=True)
    found = dict(fit.coefficients.select("term", "estimate").rows())
    assert [found[name] for name in ("intercept", "any_3", "mo2", "mo3")] == pytest.approx(
        [0.0806, 0.2693, 0.0686, 0.3133], abs=5e-5
    )
    assert (fit.instrument.id, fit.log_likelihood) == ("eq5d-3l", pytest.approx(-18871.861, abs=5e-4))
    assert (fit.value_set("refit").utilities - hsuv.value_set(UK_3L).utilities).abs().max() < 0.005


def test_the_linear_model_with_terms_is_least_squares(tmp_path):
    fit = valuation.fit_ctto(STUDY.ctto, "lin5", terms=["any_4_or_5", "mo5 * pd5", "ad4"])
    rows = STUDY.ctto.join(hsuv.value_set(ENGLAND).frame.cast({"state": STUDY.ctto["state"].dtype}), on="state")
    further = {"a": pl.max_horizontal(EQ5D) > 3, "b": (pl.col("mo") == 5) & (pl.col("pd") == 5), "c": pl.col("ad") == 4}
    theirs = sm.OLS(
        1 - rows["value"].to_numpy(), rows.select(pl.col(EQ5D) - 1, **further).cast(pl.Float64).to_numpy()
    ).fit()
    assert [*fit.parameters["estimate"][:8], fit.log_likelihood] == pytest.approx(
        [*theirs.params, theirs.llf], abs=1e-5
    )
    fit.value_set("ours").save(path := tmp_path / "ours.toml")
    scored = hsuv.score(rows.select("state"), path, columns="state")["utility"]
    np.testing.assert_allclose(scored, 1 - theirs.fittedvalues, atol=1e-4)
    assert valuation.mean_with_uncertainty(rows.select(profile="state"), path, id=[])["se_value_set"].item() > 0


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"terms": "any_6"}, "Did you mean"),
        ({"terms": "constant"}, "applies to full health"),
        ({"terms": "mo2"}, "has the term"),
        ({"terms": "mo_steps"}, 'cannot identify "mo_steps"'),
        ({"terms": "any_problem", "intercept": True}, "is the intercept"),
        ({"terms": 3}, "names of terms"),
    ],
)
def test_terms_that_cannot_be_fitted(options, fault):
    with pytest.raises(hsuv.HsuvError, match=fault):
        valuation.fit_ctto(STUDY.ctto, **options)


@pytest.mark.filterwarnings("ignore:.*effective sample:hsuv.HsuvWarning")
def test_the_bayesian_models_agree_with_their_likelihoods_and_dic_rejects_equal_steps():
    plain = {"censoring": "floor", **SHORT}
    for model, terms in (("lin5", ["any_5"]), ("mult9", [])):
        bayes = valuation.fit_bayesian_hybrid(STUDY.ctto, STUDY.dce, model=model, terms=terms, **plain)
        likely = valuation.fit_hybrid(STUDY.ctto, STUDY.dce, model, terms=terms, censored=True)
        assert (bayes.value_set("a").utilities - likely.value_set("b").utilities).abs().max() < 0.015
        assert bayes.dic == pytest.approx(likely.aic, abs=3)
    table = valuation.compare_bayesian_models(STUDY.ctto, STUDY.dce, models=["lin5", "mult9"], terms="any_5", **plain)
    assert table["terms"].to_list() == ["", "any_5"] * 2 and table["dic"][:2].min() > table["dic"][2:].max() + 10


def test_the_unconscious_state_goes_into_the_set_and_not_into_the_model(tmp_path):
    rows = STUDY.ctto.select("respondent", pl.col("state").cast(pl.String), "value", w=1.0 + pl.col("respondent") % 2)
    more = pl.DataFrame(
        {"respondent": [1, 2], "state": ["Unconscious", "unconscious "], "value": [-0.8, -0.2], "w": [2.0, 1.0]}
    )
    both = pl.concat([more, rows], how="vertical_relaxed")
    fit = valuation.fit_ctto(both, weights="w")
    assert fit.log_likelihood == pytest.approx(valuation.fit_ctto(rows, weights="w").log_likelihood)
    fit.value_set("ours").save(path := tmp_path / "ours.toml")
    assert hsuv.value_set(path).value("unconscious") == pytest.approx(-0.6)
    assert valuation.exclude(both, "belgium").ctto[2:].equals(valuation.exclude(both[2:], "belgium").ctto)


def test_the_checks_of_a_study():
    values = [
        (1, "a", 21111, 1.0),
        (1, "a", 55555, -1.0),
        (2, "b", 21111, 0.5),
        (2, "b", 55555, 0.5),
        (3, "b", 12111, 0.0),
    ]
    ctto = pl.DataFrame(values, ["respondent", "Interviewer", "state", "value"], orient="row")
    dce = pl.DataFrame({"respondent": 1, "state_a": 21111, "state_b": 13311, "choice": ["A", "A", "A", "B"]})
    checks = valuation.check_study(ctto, dce)
    assert checks.values.rows() == [(-1, 1, 0.2), (0, 1, 0.2), (0.5, 2, 0.4), (1, 1, 0.2)]
    assert checks.by_level_sum.select("level_sum", "n", "mean").rows() == [(6, 3, 0.5), (25, 2, -0.25)]
    assert checks.choices.rows() == [(-3, 4, 0.75)]
    figures = checks.interviewers.select("interviewer", "respondents", "at_minus_1", "all_equal").rows()
    assert figures == [("a", 1, 0.5, 0), ("b", 2, 0, 0.5), ("(all)", 3, 0.2, 1 / 3)]
    assert (len(checks.chart().axes), len(valuation.check_study(STUDY.ctto).chart().axes)) == (4, 2)


def test_standardised_residuals_are_near_the_standard_normal(tmp_path):
    tto = valuation.simulate_tto(UK_3L, 300, hsuv.value_set(UK_3L).frame["state"][1::6].to_list())
    fit = valuation.fit_nonparametric(tto, check_scale=False)
    residuals = fit.residuals["residual"]
    # Each respondent's own effect takes up a little of the error.
    assert (len(residuals), abs(residuals.mean()) < 0.03, 0.93 < residuals.std() < 1) == (len(tto), True, True)
    assert len(fit.residual_chart().axes) == 1
    fit.save(path := tmp_path / "fit.json")
    with pytest.raises(hsuv.DataError, match="no residuals"):
        valuation.load_fit(path).residual_chart()


def test_the_residuals_of_a_transfer_and_the_test_of_variances():
    studies = pl.DataFrame({"us": [0.5, 0.6, 0.7, 0.8, 0.9], "uk": [0.31, 0.42, 0.60, 0.72, 0.88]})
    checks = hsuv.check_transfer(US_3L, UK_3L, studies, columns=["us", "uk"])
    line = sm.OLS(
        hsuv.value_set(UK_3L).utilities.to_numpy(), sm.add_constant(hsuv.value_set(US_3L).utilities.to_numpy())
    ).fit()
    own = sm.OLS(studies["uk"].to_numpy(), sm.add_constant(studies["us"].to_numpy())).fit()
    np.testing.assert_allclose(checks.residuals.filter(model="line")["residual"], line.resid, atol=1e-12)
    ratio = own.scale / line.scale
    assert checks.models.select("variance_ratio", "variance_p_value").row(2) == pytest.approx(
        (ratio, 2 * stats.f.cdf(ratio, 3, 241))
    )
    assert len(checks.chart().axes) == 6
    assert checks.models["squared"][1] == pytest.approx(hsuv.transfer(0.5, US_3L, UK_3L).quadratic.coefficient)
    assert hsuv.check_transfer(UK_3L, UK_3L).models["variance_p_value"].count() == 0
    with pytest.raises(hsuv.DataError, match="no mean on the scale"):
        hsuv.check_transfer(US_3L, UK_3L, studies - 0.7, columns=["us", "uk"])


def test_one_stray_level_does_not_make_a_study_5l():
    study = valuation.simulate_study(UK_3L, 50)
    with pytest.raises(hsuv.DataError, match=r"only 1 row \(the first is row 3\)"):
        valuation.fit_ctto(study.ctto.with_columns(study.ctto["state"].clone().scatter(2, 11114)), "lin5")
    with pytest.raises(hsuv.DataError, match="only 0 rows"):
        valuation.fit_hybrid(study.ctto, STUDY.dce, "lin5")


def test_the_commands(cli):
    STUDY.ctto.with_columns(who=pl.col("respondent") % 3).write_csv("c.csv")
    assert "(all)" in cli("fit", "check", "c.csv", "--interviewer", "who", "--chart", "c.png", "-o", "i.csv").out
    assert (len(pl.read_csv("i.csv")), Path("c.png").exists()) == (4, True)
    assert "any_5" in cli("fit", "ctto", "c.csv", "--model", "lin5", "--terms", "any_5").out
    flags = ["--models", "lin5", "--terms", "any_5,any_3", "--groups", 1, "--draws", 50, "--warmup", 50]
    assert pl.read_csv(cli("fit", "dic", "c.csv", *flags).out.encode())["terms"][1] == "any_5, any_3"
    assert "quadratic,243" in cli("check-transfer", US_3L, UK_3L, "--chart", "r.svg").out


def test_from_r(r):
    script = f"""
        study <- hsuv_simulate_study("{ENGLAND}", 100)
        fit <- hsuv_fit_ctto(study$ctto, "lin5", terms = c("any_5", "any_3"))
        png(tempfile())
        plot(hsuv_check_study(study$ctto))
        plot(hsuv_check_transfer("{US_3L}", "{UK_3L}"))
        cat("any_3" %in% names(coef(fit)), nrow(hsuv_check_study(study$ctto, study$dce)$interviewers), "")
        cat(nrow(hsuv_check_transfer("{US_3L}", "{UK_3L}")$models), "")
        cat(substr(hsuv_value_set("{UK_3L}")$cite("ris"), 1, 10))
    """
    assert r.script(script) == "TRUE 1 2 TY  - JOUR"
