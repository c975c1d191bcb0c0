import random

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats as scipy_stats

import hsuv
from hsuv import stats

from support.data import ENGLAND, UK_3L, US_3L
from support.engines import SQL


def test_the_published_equation_on_numbers_columns_and_expressions():
    expected = pytest.approx(0.73102)
    assert hsuv.us_to_uk(0.8) == expected
    assert "published" in hsuv.us_to_uk(0.8).method
    assert hsuv.us_to_uk([0.8, None]) == [expected, None]
    assert hsuv.us_to_uk(pl.Series([0.8])).item() == expected
    assert hsuv.us_to_uk(np.array([0.8]))[0] == expected
    assert hsuv.us_to_uk(pd.Series([0.8], index=["a"]))["a"] == expected
    assert pl.DataFrame({"x": ["0,8", "7"]}).select(hsuv.us_to_uk(pl.col("x"))).rows() == [(expected,), (None,)]


def test_results_are_flagged_and_never_clipped():
    with pytest.warns(hsuv.HsuvWarning, match="above 1"):
        assert hsuv.us_to_uk(1) == pytest.approx(1.0091)
    for outside in (1.0001, -0.11, 80):
        with pytest.warns(hsuv.HsuvWarning, match="outside the scale"):
            assert hsuv.us_to_uk(outside) is None


@pytest.mark.engines(SQL)
def test_sql_equals_its_polars_twin(engine):
    rng = random.Random(1)
    data = pl.DataFrame(
        {"utility": [rng.uniform(-0.7, 1.1) for _ in range(200)] + [1.0, -0.109, -0.11, None, float("nan")]}
    )
    twins = {
        "hsuv_us_to_uk(utility)": hsuv.us_to_uk(pl.col("utility")),
        f"hsuv_transfer(utility, '{US_3L}', '{UK_3L}')": hsuv.transfer(pl.col("utility"), US_3L, UK_3L).utility,
        f"hsuv_transfer(utility, 'eq5d-5l-canada-2016', '{UK_3L}+crosswalk')": (
            hsuv.transfer(pl.col("utility"), "eq5d-5l-canada-2016", f"{UK_3L}+crosswalk").utility
        ),
    }
    for call, twin in twins.items():
        assert engine.select(data, call) == pytest.approx(data.select(twin).to_series().to_list(), abs=1e-12)
    with pytest.raises(Exception, match="different instruments"):
        engine.select(data, f"hsuv_transfer(utility, '{US_3L}', '{ENGLAND}')")


def test_the_refit_and_its_standard_error():
    result = hsuv.transfer(0.8, US_3L, UK_3L, se=0.02)
    assert (round(result.intercept, 5), round(result.slope, 5), round(result.r2, 4)) == (-0.36618, 1.36304, 0.9713)
    x, y = (hsuv.value_set(id).utilities.to_numpy() for id in (US_3L, UK_3L))
    _, covariance = np.polyfit(x, y, 1, cov=True)
    assert result.se == pytest.approx(np.sqrt([0.8, 1] @ covariance @ [0.8, 1] + (result.slope * 0.02) ** 2))
    terms, covariance = np.polyfit(x, y, 2, cov=True)
    assert result.quadratic.p_value == pytest.approx(2 * scipy_stats.t.sf(abs(terms[0]) / covariance[0, 0] ** 0.5, 240))
    assert result.lower < result.utility < result.upper
    assert (result.scale, result.flag) == (UK_3L, None)


def test_table_1_of_the_paper_comes_out_when_the_negative_us_values_lose_their_sign():
    us = hsuv.value_set(US_3L).frame
    assert (us["utility"].round(3) < 0).sum() == 10
    result = hsuv.transfer(0.8, us.with_columns(pl.col("utility").round(3).abs()), UK_3L)
    assert (round(result.slope, 6), round(result.intercept, 5), round(result.rmse, 5)) == (1.390439, -0.38129, 0.06439)
    curve = result.quadratic
    assert (round(curve.coefficient, 6), round(curve.slope, 6), round(curve.intercept, 5)) == (
        0.081006,
        1.321271,
        -0.37064,
    )
    assert (round(result.r2, 4), curve.p_value > 0.05) == (0.9574, True)


def test_a_weighted_line_passes_through_its_populations_means(hip):
    columns = [f"Pre-Op Q {name}" for name in ("Mobility", "Self-Care", "Activity", "Discomfort", "Anxiety")]
    us, uk = hsuv.score(hip.select(columns), [US_3L, UK_3L], missing=9).drop(columns).mean().row(0)
    assert (round(us, 3), round(uk, 3), round(hsuv.us_to_uk(us), 3)) == (0.538, 0.340, 0.367)
    assert hsuv.transfer(us, US_3L, UK_3L, population=hip, columns=columns, missing=9).utility == pytest.approx(uk)


def test_weights_equal_repeated_rows():
    counts = pl.DataFrame({"profile": [11111, 21121, 22222, 33333, 11112], "n": [3, 2, 2, 1, 2]})
    rows = counts.select(pl.col("profile").repeat_by("n").explode())
    weighted = hsuv.transfer(0.5, US_3L, UK_3L, population=counts, weights="n")
    assert weighted.utility == pytest.approx(hsuv.transfer(0.5, US_3L, UK_3L, population=rows).utility)
    with pytest.raises(hsuv.DataError, match="Too few states"):
        hsuv.transfer(0.5, US_3L, UK_3L, population=rows.head(3))
    with pytest.raises(hsuv.UsageError, match="two sets of one instrument"):
        hsuv.transfer(0.5, US_3L, ENGLAND)


def test_the_command_takes_one_mean_or_a_table_of_studies(cli, tmp_path):
    assert pl.read_csv(cli("transfer", 0.8, "--published").out.encode())["utility"].item() == pytest.approx(0.73102)
    (tmp_path / "studies.csv").write_text("study;mean;se\n007;0,80;0,02\n008;1,2;\n")
    status, out, err = cli("transfer", "studies.csv", "--source", US_3L, "--target", UK_3L)
    table = pl.read_csv(out.encode(), schema_overrides={"study": pl.String})
    assert table.select("study", "utility_flag", "utility_scale").rows() == [
        ("007", None, UK_3L),
        ("008", "outside the source scale", UK_3L),
    ]
    assert table["utility_se"][0] == pytest.approx(hsuv.transfer(0.8, US_3L, UK_3L, se=0.02).se)
    assert (status, "-0.36618 + 1.36304" in err) == (0, True)
    assert cli("transfer", 0.8).status == 2


@pytest.mark.parametrize("degrees", [0.7, 1, 2.5, 30, 241, 1e5, 1e9])
def test_students_t(degrees):
    for level in (0.5, 0.95, 0.998):
        assert stats.t_critical(level, degrees) == pytest.approx(scipy_stats.t.ppf((1 + level) / 2, degrees), rel=1e-6)
