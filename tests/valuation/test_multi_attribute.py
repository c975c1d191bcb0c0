import numpy as np
import polars as pl
import pytest
from scipy import stats

import hsuv
from hsuv import valuation

from support import studies
from support.data import HUI3, states
from support.engines import FRAMES

TRUTH = valuation.multi_attribute_from_tables("hui3-japan-2020", [0.4, 0.35, 0.3, 0.42, 0.44, 0.5, 0.55, 0.45], 0.1)
KNOWN = TRUTH.value_set("known")


def test_a_known_function_is_recovered_exactly_from_people_who_make_no_errors():
    fit = valuation.fit_multi_attribute(studies.hui3_responses(KNOWN, 20, 0, 1), bootstrap=0)
    assert fit.powers["power"].to_list() == pytest.approx([0.6, 0.8])
    assert fit.coefficients["estimate"].to_list() == pytest.approx(TRUTH.coefficients["estimate"].to_list())
    assert fit.rmse < 1e-9


def test_with_errors_the_bootstrap_intervals_cover_it(tmp_path):
    fit = valuation.fit_multi_attribute(studies.hui3_responses(KNOWN, 300, 0.8, 1))
    table = fit.coefficients.with_columns(truth=TRUTH.coefficients["estimate"])
    assert (table["estimate"] - table["truth"]).abs().max() < 0.02
    assert table["truth"].is_between(table["lower"], table["upper"]).mean() > 0.85
    fit.value_set("mine").save(tmp_path / "mine.toml")
    spread = valuation.mean_with_uncertainty(pl.DataFrame({"profile": [61111111] * 2}), tmp_path / "mine.toml")
    assert spread["se_value_set"].item() == pytest.approx(
        (fit.draws["scale"] * fit.draws["vision6"] + fit.draws["offset"]).std()
    )


def test_trimmed_means_and_the_groups():
    responses = studies.hui3_responses(KNOWN, 100, 0.8, 1)
    means = valuation.trimmed_means(responses)
    values = responses.filter(pl.col("respondent").str.starts_with("0.6"), state="21111113")["vas"]
    assert means.filter(group="A", state="21111113").select("n", "vas").row(0) == (
        60,
        pytest.approx(stats.trim_mean(values, 0.05)),
    )
    for change, message in (
        (responses.filter(pl.col("state") != "dead"), 'no VAS for both "dead"'),
        (responses.with_columns(pl.col("vas") * 2), "vas is no number from 0 to 100"),
        (responses.with_columns(pl.col("state").replace("21111113", "7")), "no state of HUI3"),
        (responses.filter(pl.col("state") != "11311111"), 'no value for "11311111"'),
    ):
        with pytest.raises(hsuv.DataError, match=message):
            valuation.fit_multi_attribute(change, bootstrap=0)


@pytest.mark.parametrize("each", [0.05, 0.4])
def test_the_constant_on_either_side_of_zero(each):
    c = valuation.interaction_constant([each] * 8)
    assert ((1 + c * each) ** 8, c < 0) == (pytest.approx(1 + c), each > 1 / 8)


def test_the_icc_against_a_two_way_analysis_of_variance():
    random, table = np.random.default_rng(1), KNOWN.frame.sample(53, seed=1)
    both = np.c_[table["utility"], table["utility"] + random.normal(-0.05, 0.08, 53)]
    row = valuation.validate_value_set(table.select("state", value=both[:, 1]), KNOWN).row(0, named=True)
    between = 2 * both.mean(axis=1).var(ddof=1)
    error = ((both - both.mean(axis=0) - both.mean(axis=1)[:, None] + both.mean()) ** 2).sum() / 52
    assert row["icc"] == pytest.approx((between - error) / (between + error))
    assert row["mean_difference"] == pytest.approx(-np.diff(both).mean())
    # The paper's 0.742 on 53 states has the interval 0.592 to 0.843, which fixes the ratio of F values.
    assert (1 + row["upper"]) / (1 - row["upper"]) * (1 - row["icc"]) / (1 + row["icc"]) == pytest.approx(
        1.843 / 0.157 * 0.258 / 1.742, rel=0.005
    )


@pytest.mark.engines(FRAMES)
def test_single_attribute_utilities(engine):
    scored = engine.call(hsuv.single_attribute_utilities, states(62341135, names=HUI3), "hui3-japan-2020")
    assert scored.row(0)[8:] == (0, 0.89, 0.56, 0.44, 1, 1, 0.83, 0)
