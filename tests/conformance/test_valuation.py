"""Fits of real data against results computed elsewhere, and the papers' printed figures."""

import polars as pl
import pytest

import hsuv
from hsuv import valuation

from support.data import shared

CORNERS = [0.58, 0.46, 0.54, 0.58, 0.57, 0.61, 0.63, 0.53]
# Table 2 of Noto et al. 2020.
MARKERS = pl.DataFrame(
    [
        ("A", "21111113", 83.8, 0.725, 226),
        ("A", "21131213", 62.4, 0.659, 226),
        ("A", "21111235", 35.6, 0.487, 226),
        ("A", "dead", 16.2, 0.315, 226),
        ("B", "21111113", 85.3, 0.688, 548),
        ("B", "21131213", 64.1, 0.610, 548),
        ("B", "21111235", 35.9, 0.455, 548),
        ("B", "pits", 4.3, 0.113, 548),
    ],
    ["group", "state", "vas", "sg", "n"],
    orient="row",
)


@pytest.mark.parametrize("column", ["uncensored", "censored"])
def test_the_hybrid_fit_matches_xreg(column):
    fit = valuation.fit_hybrid(
        shared("data/eqvt_ctto.csv"), shared("data/eqvt_dce.csv"), model="add20", censored=column == "censored"
    )
    expected = dict(pl.read_csv(shared("reference/eqvt_hybrid_add20.csv")).select("term", column).iter_rows())
    assert fit.log_likelihood == pytest.approx(expected.pop("log_likelihood"), abs=0.01)
    assert dict(fit.coefficients.select("term", "estimate").iter_rows()) == pytest.approx(expected, abs=0.001)


def test_the_k_model_gives_the_uk_column_of_table_1():
    fit = valuation.fit_nonparametric(shared("data/mvh_1993_tto.csv"), "eq5d-3l", prior=None, seed=1)
    both = fit.summary.join(pl.read_csv(shared("reference/kharroubi_2017_table1.csv")), on="state")
    errors = both.group_by("valued").agg(
        pl.len(), ((pl.col("median_utility", "mean_utility") - pl.col("uk_mean")) ** 2).mean().sqrt()
    )
    (_, _, unvalued, _), (_, count, median, mean) = errors.sort("valued").rows()
    assert (count, median < 0.003, unvalued < 0.003, round(mean, 3)) == (42, True, True, 0.065)
    assert (both["sd"] / both["uk_sd"]).drop_nans().is_between(0.85, 1.2).all()


def test_the_japanese_hui3_function_from_its_printed_figures():
    powers = valuation.power_conversion(MARKERS)
    assert powers["power"].to_list() == pytest.approx([0.755, 0.854], abs=0.001)  # The paper prints 0.7467 and 0.8437.
    dead = valuation.pooled_utilities(MARKERS, powers).filter(state="dead")["utility"].item()
    fit = valuation.multi_attribute_from_tables("hui3-japan-2020", CORNERS, dead)
    ours, theirs = fit.value_set("ours").coefficients, hsuv.value_set("hui3-japan-2020").coefficients
    assert (round(fit.constant, 4), round(ours["scale"], 3), round(ours["offset"], 3)) == (-0.9987, 1.003, -0.003)
    # Rounding to two decimals moves each printed c_j, single-attribute utility and weight by up to 0.005.
    for attribute, level, single in fit.single_attribute.iter_rows():
        allowed = 0.005 * (1 + (1 - single) + fit.corners.filter(attribute=attribute)["disutility"].item())
        assert ours[f"{attribute}{level}"] == pytest.approx(theirs[f"{attribute}{level}"], abs=allowed)
    weights = [term for term in theirs if term[-1].isdigit()]
    assert round(max(abs(ours[term] - theirs[term]) for term in weights), 4) == 0.0098
    assert (sum(round(ours[term], 2) == theirs[term] for term in weights), len(weights)) == (38, 45)
