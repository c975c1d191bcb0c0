"""Mappings from your own data, against statsmodels."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

import hsuv

from support.data import EQ5D, ROOT, UK_3L

RESPONSES = [f"Pre-Op Q {name}" for name in ("Mobility", "Self-Care", "Activity", "Discomfort", "Anxiety")]
INDEX = "Pre-Op Q EQ5D Index"
pytestmark = pytest.mark.filterwarnings("ignore:.* is above 1 in")


@pytest.fixture(scope="module")
def study():
    random = np.random.default_rng(3)
    health = random.normal(size=1500)
    levels = {name: np.digitize(random.logistic(-health), [-0.5, 1.5]) + 1 for name in EQ5D}
    items = {"total": (24 + 6 * health).round().clip(0, 48), "grade": np.digitize(random.normal(health), [-1, 1])}
    rows = pl.DataFrame(items | levels).with_columns(
        site=random.integers(30, size=1500), sex=pl.Series(random.choice(["female", "male"], 1500))
    )
    return hsuv.score(rows, UK_3L)


def design(rows):
    centred = pl.col("total") - (rows["total"].min() + rows["total"].max()) / 2
    grade = pl.col("grade")
    return rows.select(a=1.0, b=centred, c=centred**2, d=grade == 1, e=grade == 2, f=pl.col("sex") == "male").to_numpy()


@pytest.mark.parametrize("cluster", [None, "site"])
def test_least_squares(study, cluster):
    fit = hsuv.fit_mapping(study, ["total", "grade", "sex"], degree=2, cluster=cluster)
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": study["site"].to_numpy()}} if cluster else {}
    theirs = sm.OLS(study["utility"].to_numpy(), design(study)).fit(**robust)
    assert fit.coefficients["term"].to_list() == ["constant", "total", "total^2", "grade=1", "grade=2", "sex=2"]
    np.testing.assert_allclose(fit.coefficients["estimate"], theirs.params, rtol=1e-8)
    np.testing.assert_allclose(fit.covariance.to_numpy(), theirs.cov_params(), rtol=1e-7)
    np.testing.assert_allclose(hsuv.score(study, fit, name="m")["m"], theirs.fittedvalues, atol=1e-10)


@pytest.mark.parametrize("cluster", [None, "site"])
def test_a_logit_for_each_dimension(study, cluster):
    fit = hsuv.fit_mapping(
        study, ["total", "grade", "sex"], degree=2, form="response", value_set=UK_3L, cluster=cluster
    )
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": study["site"].to_numpy()}} if cluster else {}
    models = [sm.MNLogit(study[name].to_numpy(), design(study)).fit(disp=False, **robust) for name in EQ5D]
    np.testing.assert_allclose(
        fit.coefficients["estimate"], np.concatenate([m.params.T.ravel() for m in models]), atol=1e-6
    )
    np.testing.assert_allclose(
        fit.coefficients["se"], np.concatenate([m.bse.T.ravel() for m in models]), rtol=0.003 if cluster else 1e-5
    )
    chances = np.einsum("na,nb,nc,nd,ne->nabcde", *(m.predict() for m in models)).reshape(len(study), -1)
    expected = chances @ hsuv.value_set(UK_3L).utilities.to_numpy()
    np.testing.assert_allclose(hsuv.score(study, fit, name="m")["m"], expected, atol=1e-6)


def test_each_site_is_predicted_from_the_others(study):
    fit, errors = hsuv.fit_mapping(study, ["total"], cluster="site", folds=30), []
    for site in range(30):
        known, held = study.filter(pl.col("site") != site), study.filter(site=site)
        errors += list(
            np.polyval(np.polyfit(known["total"], known["utility"], 1), held["total"]) - held["utility"].to_numpy()
        )
    errors = np.array(errors)
    assert (fit.bias, fit.mae, fit.rmse) == pytest.approx(
        (errors.mean(), abs(errors).mean(), np.sqrt((errors**2).mean()))
    )
    assert fit.validation.group_by("by").agg(pl.col("n").sum())["n"].to_list() == [len(study)] * 3


def test_repeated_people_stay_in_one_fold_without_being_named(study):
    twice = pl.concat([study.with_row_index("patient_id")] * 2)
    assert hsuv.fit_mapping(twice, ["total"]).description.endswith("10 folds by patient_id")


def test_the_oxford_hip_score(hip):
    total = "Hip Replacement Pre-Op Q Score"
    items = [name for name in hip.columns if name.startswith("Hip Replacement Pre-Op Q") and name != total]
    assert hsuv.fit_mapping(hip, [total], utility=INDEX).in_sample_rmse == pytest.approx(0.220, abs=0.0005)
    shared = {"cluster": "Provider Code", "missing": 9}
    line = hsuv.fit_mapping(hip, items, utility=INDEX, **shared)
    responses = hsuv.fit_mapping(hip, items, form="response", value_set=UK_3L, columns=RESPONSES, **shared)
    assert line.in_sample_rmse == pytest.approx(0.201, abs=0.0005)
    page = (ROOT / "docs/other-questionnaires.md").read_text(encoding="utf-8").replace("−", "-")
    for fit in (line, responses):
        assert fit.rmse <= 0.205 and abs(fit.bias) < 0.005
        assert f"| {fit.bias:z.4f} | {fit.mae:.3f} | {fit.rmse:.3f} |" in page
    with pytest.raises(hsuv.DataError, match=r"holds 9, far from.*missing=\[9\]"):
        hsuv.fit_mapping(hip, items, utility=INDEX)


def test_the_file_is_an_ordinary_mapping_with_no_ones_data(study, tmp_path):
    rows = study.with_columns(weight=70.123456 + pl.col("total") * 0.77 + pl.col("site") / 7)
    fit = hsuv.fit_mapping(
        rows, {"kg": "weight", "grade": "grade"}, value_set=UK_3L, cluster="site", population="Synthetic"
    )
    fit.save(path := tmp_path / "my map.toml")
    saved = tomllib.loads(path.read_text())
    assert (saved["format_version"], saved["id"], saved["scale"]) == (1, "my-map", UK_3L)
    assert all(end.is_integer() for end in saved["inputs"]["kg"]["range"]) and path.stat().st_size < 2000
    assert saved["covariance"]["all"] == fit.covariance.to_numpy().tolist()
    assert hsuv.score(rows, path, name="m")["m"].equals(hsuv.score(rows, fit, name="m")["m"])
    assert len(fit.chart(tmp_path / "chart.png").axes) == 2


def test_a_level_that_an_item_rules_out_or_that_no_one_has(study):
    rows = study.with_columns(mo=pl.when(grade=2).then(1).otherwise("mo"), sc=pl.col("sc").clip(1, 2))
    with pytest.warns(hsuv.HsuvWarning, match="No row has sc3"):
        fit = hsuv.fit_mapping(rows, ["grade"], form="response", value_set=UK_3L)
    assert fit.mapping.notes[0].startswith("In mo, some level never occurs")
    assert fit.coefficients["estimate"].abs().max() < 15 and abs(fit.bias) < 0.03


def test_a_response_mapping_onto_5l_responses_and_a_set_of_your_own(study, tmp_path):
    rows = study.with_columns((pl.col(name) + pl.col("site") % 3).alias(name) for name in EQ5D)
    own = hsuv.value_set("eq5d-5l-uk-2026", id="own")
    own.save(tmp_path / "own.toml")
    for chosen in (f"{UK_3L}+crosswalk", tmp_path / "own.toml"):
        fit = hsuv.fit_mapping(rows, ["total"], form="response", value_set=chosen, folds=2)
        fit.save(tmp_path / "map.toml")
        errors = hsuv.score(rows, tmp_path / "map.toml", name="m")["m"] - hsuv.score(rows, chosen, name="o")["o"]
        assert (errors**2).mean() ** 0.5 == pytest.approx(fit.in_sample_rmse)


@pytest.mark.parametrize(
    ("change", "inputs", "options", "fault"),
    [
        ({"twice": pl.col("total") * 2}, ["total", "twice"], {}, 'already explain "twice"'),
        ({"one": 1}, ["one"], {}, "has one value"),
        ({"utility": pl.col("utility") * 100}, ["total"], {}, "no utility"),
        (
            {"total": pl.when(site=1).then(pl.lit("*")).otherwise(pl.col("total").cast(str))},
            ["total"],
            {},
            r'missing=\{"total": \["\*"\]',
        ),
        ({"site": pl.when(pl.col("site") > 0).then("site")}, ["total"], {"cluster": "site"}, "blank in some rows"),
        ({}, ["total"], {"form": "response"}, "Name a value_set="),
        ({}, ["total", "utility"], {}, "holds the utilities"),
        ({}, ["total"], {"utility": "utility", "value_set": "eq5d-3l-us-2005"}, "ends at -0.109"),
        ({}, ["total"], {"folds": 1}, "whole number from 2"),
        ({}, ["total"], {"categories": ["other"]}, "not among"),
        ({}, [], {}, "1 to 100 columns"),
    ],
)
def test_what_cannot_be_fitted_says_why(study, change, inputs, options, fault):
    with pytest.raises(hsuv.HsuvError, match=fault), warnings.catch_warnings(action="ignore"):
        hsuv.fit_mapping(study.with_columns(**change), inputs, **options)


def test_the_command(cli, study):
    study.drop("utility").write_csv("study.csv")
    flags = ["--inputs", "total,grade", "-v", UK_3L, "--cluster", "site", "--chart", "c.svg", "-o", "mine.toml"]
    status, out, err = cli("fit", "mapping", "study.csv", *flags)
    fit = hsuv.fit_mapping(study, ["total", "grade"], cluster="site")
    assert (status, f"{fit.rmse:.4f}" in out, "10 folds by site" in err, Path("c.svg").exists()) == (
        0,
        True,
        True,
        True,
    )
    assert cli("score", "study.csv", "-v", "mine.toml", "-o", "out.parquet").status == 0
    assert hsuv.read("out.parquet")["utility"].to_list() == pytest.approx(
        hsuv.score(study, fit, name="m")["m"].to_list()
    )


def test_a_stored_file_of_format_1_opens():
    """It stands for those that users have stored, and must never be edited."""
    found = hsuv.score(pl.DataFrame({"Total": [12], "sex": "male"}), ROOT / "tests/stored/mapping-format-1.toml")
    assert found["utility"].item() == pytest.approx(0.399032620)


@pytest.mark.engines(["polars", "relation"])
def test_codes_are_not_taken_for_the_words_that_a_fit_numbered(engine):
    fit = hsuv.fit_mapping(pl.DataFrame({"sex": ["M", "F"] * 20, "utility": [0.8, 0.6, 0.81, 0.61] * 10}), ["sex"])
    with pytest.raises(hsuv.ResponseError, match=r'the words "f" \(1\), "m" \(2\).*labels='):
        hsuv.score(engine.native({"sex": [1, 2]}), fit, strict=True)
    for rows, labels in (([1, 2], {1: 2, 2: 1}), (["M", "f"], None)):
        assert engine.call(hsuv.score, {"sex": rows}, fit, labels=labels)["utility"].to_list() == pytest.approx(
            [0.805, 0.605]
        )
