"""Each option of a fit is honoured or refused, and a weight of 0 is no person."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import hsuv
from hsuv import valuation
from hsuv.instruments import instrument
from hsuv.valuation import bayesian, data

from support import studies
from support.data import ENGLAND, UK_3L

STUDY = valuation.simulate_study(ENGLAND, 120)
WHO = pl.col("respondent")
WEIGHT = pl.when(WHO % 7 == 0).then(0).otherwise(1 + WHO % 3)
CTTO, DCE = STUDY.ctto.with_columns(w=WEIGHT), STUDY.dce
WEIGHTY = CTTO.filter(WEIGHT > 0), DCE.filter(WEIGHT > 0)
STATES = hsuv.value_set(UK_3L).frame["state"][1::12].to_list()
SHORT = {"chains": 1, "draws": 20, "warmup": 20}
short_chains = pytest.mark.filterwarnings("ignore:The chains have not mixed")


def ignored(match):
    return pytest.warns(hsuv.HsuvWarning, match=match)


def assert_same(fit, other):
    assert_frame_equal(fit.coefficients, other.coefficients)
    assert_frame_equal(fit.observed, other.observed)
    assert fit.respondents == other.respondents


@pytest.mark.parametrize("bootstrap", [0, 5])
@pytest.mark.parametrize("dce", [DCE, DCE.with_columns(w=WEIGHT)])
def test_a_respondent_of_weight_0_is_no_person(dce, bootstrap):
    fit, without = (
        valuation.fit_hybrid(*each, "mult8", weights="w", bootstrap=bootstrap) for each in ((CTTO, dce), WEIGHTY)
    )
    assert_same(fit, without)
    assert (fit.respondents, fit.bic) == (103, pytest.approx(without.bic))


@short_chains
def test_nor_in_the_folds_or_the_bayesian_model():
    grid = {"models": "mult8", "intercept": False, "random_intercept": False, "heteroscedastic": False, "folds": 2}
    assert_frame_equal(*(valuation.compare_models(*each, weights="w", **grid) for each in ((CTTO, DCE), WEIGHTY)))
    options = {"groups": 1, "weights": "w", "age": "age", "age_bands": [18, 50], "age_shares": [1, 2], **SHORT}
    assert_same(*(valuation.fit_bayesian_hybrid(*each, **options) for each in ((CTTO, DCE), WEIGHTY)))


def test_rows_of_weight_0_are_not_checked_and_the_others_keep_their_numbers():
    blank = CTTO.with_columns(value=pl.when(WEIGHT > 0).then("value"))
    assert_same(*(valuation.fit_ctto(each, "mult8", weights="w") for each in (blank, WEIGHTY[0])))
    blank[100, "value"] = 9
    with pytest.raises(hsuv.DataError, match=r"in 1 row \(101\)"):
        valuation.fit_ctto(blank, "mult8", weights="w")
    with pytest.raises(hsuv.DataError, match="two or more respondents, with weights above 0"):
        valuation.fit_ctto(CTTO.with_columns(w=0), weights="w")


def test_the_weights_of_the_choices():
    def fit(dce):
        return valuation.fit_hybrid(WEIGHTY[0], dce, "mult8", weights="w")

    assert_same(fit(WEIGHTY[1].with_columns(w=WEIGHT * (WHO > 30))), fit(WEIGHTY[1].filter(WHO > 30)))
    with ignored('"w" differs between the choice data and the time trade-off data for 2 respondents'):
        assert_same(fit(WEIGHTY[1].with_columns(w=WEIGHT + (WHO < 3))), fit(WEIGHTY[1]))


@pytest.mark.parametrize("gain", [False, True])
def test_a_patient_of_weight_0_is_no_person(gain):
    fitted = valuation.fit_ctto(STUDY.ctto, "mult8").value_set("mine")
    rows = {"pre_profile": [21232, 33333, 11121, 55555], "post_profile": [11111, 21211, 11122, 11111]}
    patients = pl.DataFrame(rows | {"w": [1, 2, 5, 0]})
    every, weighty = (
        valuation.mean_with_uncertainty(each, fitted, gain=gain, weights="w").drop("left_out", "left_out_why")
        for each in (patients, patients[:3])
    )
    assert_frame_equal(every, weighty)


def test_age_shares_hold_on_top_of_weights():
    ctto = STUDY.ctto.with_columns(w=pl.col("age"))
    study = data.study(ctto, None, instrument("eq5d-5l"), weights="w", traits=["age"])
    weighted, band, _ = bayesian._banded(study, "age", [18, 50], [3, 1])
    assert np.bincount(band, weighted.weights) / study.size == pytest.approx([0.75, 0.25])
    assert np.ptp((weighted.weights / study.weights)[band == 0]) < 1e-9


@short_chains
def test_age_bands_without_ages():
    with ignored("age_bands= has no effect without age="):
        valuation.fit_bayesian_hybrid(CTTO, groups=1, age_bands=[18, 50], **SHORT)


def test_a_seed_without_a_bootstrap():
    with ignored("seed= has no effect without bootstrap="):
        assert_same(valuation.fit_ctto(CTTO, "mult8", seed=2), valuation.fit_ctto(CTTO, "mult8"))


def test_naming_the_flags_does_not_drop_the_flagged_values():
    ctto, columns = CTTO.with_columns(doubt=pl.int_range(pl.len()) < 3), {"flagged": "doubt"}
    with ignored('3 values that "doubt" flags are fitted too'):
        valuation.fit_ctto(ctto, "mult8", columns=columns)
    valuation.fit_ctto(valuation.exclude(ctto, "flagged", columns=columns).ctto, "mult8", columns=columns)


def test_the_grid_of_models():
    grid = {"models": "mult8", "intercept": False, "random_intercept": False, "heteroscedastic": False, "folds": 2}
    plain = valuation.compare_models(CTTO, censored=[False, True], **grid)
    assert_frame_equal(valuation.compare_models(CTTO, censored=[0, 1], **grid), plain)
    with ignored("The choice data have no effect"):
        assert_frame_equal(valuation.compare_models(CTTO, DCE, sources="ctto", censored=[False, True], **grid), plain)


@short_chains
def test_the_non_parametric_model():
    tto, options = valuation.simulate_tto(UK_3L, 30, STATES), {"check_scale": False, **SHORT}
    with ignored("prior_weight= and prior_sd= have no effect without prior="):
        valuation.fit_nonparametric(tto, "eq5d-3l", prior_weight=0.5, prior_sd=0.03, **options)
    with ignored('The covariate "sex" is the same for every respondent'):
        valuation.fit_nonparametric(tto.with_columns(sex=pl.lit("f")), "eq5d-3l", covariates="sex", **options)


def test_more_states_each_than_there_are():
    with ignored("per_respondent=30 is more than the 21 states") as caught:
        assert len(valuation.simulate_tto(UK_3L, 2, STATES, per_respondent=30)) == 42
        valuation.plan_respondents(UK_3L, UK_3L, prior_sd=0.03, sizes=10, states=STATES, per_respondent=30, repeats=2)
    assert len(caught) == 2
    assert len(valuation.simulate_tto(UK_3L, 2, STATES[:3])) == 6


def test_settings_of_a_simulation_that_cancel():
    with ignored("slopes= has no effect with one group"):
        valuation.simulate_study(ENGLAND, 2, slopes=[1.5])
    with ignored("heteroscedasticity= and sd_per_year= have no effect with sd=0"):
        valuation.simulate_study(ENGLAND, 2, sd=0, heteroscedasticity=0.4, sd_per_year=0.01)


def test_the_hui3_derivation():
    responses = studies.hui3_responses(hsuv.value_set("hui3-canada-2002"), 40, 0.3, 1)
    with ignored("level= and seed= have no effect without a bootstrap"):
        valuation.fit_multi_attribute(responses, bootstrap=0, level=0.9, seed=2)
    with ignored("bootstrap= has no effect with one draw"):
        assert valuation.fit_multi_attribute(responses, bootstrap=1).draws is None
    means = valuation.trimmed_means(responses)
    with ignored('Group "B" has no power, and was left out'):
        valuation.pooled_utilities(means, valuation.power_conversion(means).filter(group="A"))
