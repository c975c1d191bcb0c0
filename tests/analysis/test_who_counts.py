"""Repeated ids, weights of 0, unequal follow-up, and whose rows were left out."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import hsuv
from hsuv import synthetic

from support.data import ENGLAND, UK_3L, examples


def trial(people=40):
    """No effect of the arm."""
    rows = [(id, "ab"[id % 2], t, 0.6 + id // 2 % 7 / 50) for id in range(people) for t in (0.0, 0.5, 1.0)]
    return pl.DataFrame(rows, ["id", "arm", "years", "utility"], orient="row")


DROPS = pl.col("id") % 4 == 1


def difference(qalys, **options):
    return hsuv.qaly_difference(qalys, reference="a", draws=50, **options)


def test_dropout_makes_no_effect():
    data = trial().remove(DROPS, years=1)
    with pytest.raises(hsuv.DataError, match=r"1 years for most people, but 0.5 for 10 people.*horizon="):
        difference(hsuv.qalys(data, by="arm"))
    for rule in ("exclude", "carry_forward"):
        assert difference(hsuv.qalys(data, by="arm", horizon=1, missing_visit=rule))[
            "difference"
        ].item() == pytest.approx(0)


def test_death_alone_may_shorten_follow_up():
    data = trial().remove(DROPS, years=1).with_columns(died=pl.when(DROPS).then(0.75))
    qalys = hsuv.qalys(data, by="arm", death="died")
    assert difference(qalys)["difference"].item() < -0.1
    with pytest.warns(hsuv.HsuvWarning, match="right if death is the only cause"):
        difference(qalys.drop("ended_by"))
    later = trial().with_columns(died=pl.when(DROPS).then(1.6))
    with pytest.raises(hsuv.DataError, match=r"but 1\.6 for"):
        difference(hsuv.qalys(later, by="arm", death="died"))


def test_follow_up_that_differs_by_days_is_a_warning():
    data = trial().with_columns(years=pl.when(DROPS).then(pl.col("years") * 0.97).otherwise("years"))
    with pytest.warns(hsuv.HsuvWarning, match="window="):
        difference(hsuv.qalys(data, by="arm", max_gap=1))


def test_a_later_baseline_is_not_pooled():
    data = trial().remove(DROPS, years=0)
    with pytest.raises(hsuv.DataError, match=r"at another time for 10.*visits="):
        difference(hsuv.qalys(data, by="arm", horizon=0.5))
    planned = hsuv.qalys(data, by="arm", visits=[0, 0.5, 1], missing_visit="exclude")
    assert difference(planned).select("n", "left_out").row(0) == (10, 10)
    by_age = trial().with_columns(years=pl.col("years") + 40 + pl.col("id"))
    assert difference(hsuv.qalys(by_age, by="arm"))["n"].item() == 20


def test_the_mean_of_qalys_on_several_sets_needs_equal_follow_up_too():
    data = trial().remove(DROPS, years=1).with_columns(profile=11112)
    with pytest.raises(hsuv.DataError, match="horizon="):
        hsuv.value_set_sensitivity(data, UK_3L, id="id", time="years", qaly_options={})


def stacked(data):
    return pl.concat(data.with_columns(imp=n) for n in range(3))


def test_stacked_imputations_are_not_more_people():
    with pytest.raises(hsuv.DataError, match=r'two rows at one time.*by=\["arm", "imp"\]'):
        hsuv.qalys(stacked(trial()), by="arm")
    qalys = hsuv.qalys(stacked(trial()), by=["arm", "imp"])
    with pytest.raises(hsuv.DataError, match=r'120 rows hold only 40 people.*by=\["imp"\]'):
        difference(qalys)
    with pytest.warns(hsuv.HsuvWarning, match="hold only 40 people"):
        difference(qalys.drop("imp").rename({"id": "nhs number"}))
    assert difference(qalys, by="imp")["n"].to_list() == [20] * 3


def test_ids_may_start_again_in_each_arm():
    data = trial().with_columns(pl.col("id") // 2)
    qalys = hsuv.qalys(data, id=["arm", "id"])
    with pytest.warns(hsuv.HsuvWarning, match=r'two arms.*id=\["id", "arm"\]'):
        difference(qalys)
    assert difference(qalys, id=["id", "arm"])["n"].item() == 20


def test_a_group_that_changes_within_a_person_is_a_warning():
    with pytest.warns(hsuv.HsuvWarning, match="changes between"):
        hsuv.qalys(trial().with_columns(arm=pl.col("years") > 0), by="arm")


@pytest.mark.engines(["polars", "lazy", "relation"])
def test_every_analysis_notices_repeated_ids(engine):
    once = synthetic.registry(50)
    wide, options = engine.native(stacked(once)), {"missing": 9}
    for function in (hsuv.describe_utility, hsuv.density_index, hsuv.mean_change, hsuv.provider_gain):
        with pytest.warns(hsuv.HsuvWarning, match=r'150 rows hold only 50 people, by "patient".*by=\["imp"\]'):
            function(wide, ENGLAND, **options)
        alone = function(once, ENGLAND, **options)
        assert_frame_equal(function(wide, ENGLAND, by="imp", **options).filter(imp=1).drop("imp"), alone)
        function(wide, ENGLAND, id=["patient", "imp"], **options)


def test_long_data_pair_within_each_imputation():
    data = stacked(trial()).with_columns(pl.col("utility") + pl.col("years") * pl.col("imp") / 10)
    result = hsuv.mean_change(data, id="id", time="years", before=0, after=1, by=["imp", "arm"])
    assert result["n"].to_list() == [20] * 6
    assert result["change"].to_list() == pytest.approx([0, 0, 0.1, 0.1, 0.2, 0.2])


def test_the_report_does_not_call_rows_people(tmp_path):
    data = pl.DataFrame({"respondent": range(30), "site": ["big"] * 25 + ["tiny"] * 5, "profile": 11223})
    with pytest.warns(hsuv.HsuvWarning, match="300 rows hold only 30 people"):
        hsuv.report(pl.concat([data] * 10), UK_3L, tmp_path / "a.html", by="site")
    page = (tmp_path / "a.html").read_text()
    assert "of rows, not of people" in page
    assert ">People<" not in page
    assert "tiny" not in page


@pytest.mark.parametrize(
    "analysis",
    [
        *("describe_levels", "describe_profiles", "describe_utility", "level_sum_scores", "shannon", "density_curve"),
        *("density_index", "pareto_change", "transitions", "probability_of_superiority", "mean_change", "profile_grid"),
    ],
)
def test_a_weight_of_0_is_no_person(analysis):
    data = synthetic.registry(300).with_columns(w=pl.int_range(300) % 3)
    found, without = (
        getattr(hsuv, analysis)(each, ENGLAND, weights="w", missing=9) for each in (data, data.remove(w=0))
    )
    assert "a weight of 0" in found["left_out_why"][0]
    assert_frame_equal(found.drop("left_out", "left_out_why"), without.drop("left_out", "left_out_why"))


def test_nor_in_the_difference_between_arms():
    qalys = hsuv.qalys(trial(), by="arm").with_columns(w=pl.col("id") % 3, qalys=pl.col("qalys") + pl.col("id") % 5 / 9)
    assert_frame_equal(difference(qalys, weights="w")[:, :9], difference(qalys.remove(w=0), weights="w")[:, :9])


TENTHS = st.integers(-9, 9).map(lambda n: n / 10)


@settings(max_examples=examples(20))
@given(st.lists(st.tuples(TENTHS, st.sampled_from([1, 2]) | st.floats(0.1, 9)), min_size=1, max_size=30))
def test_weighted_quantiles_are_symmetric(rows):
    data = pl.DataFrame(rows, {"utility": pl.Float64, "w": pl.Float64}, orient="row")
    up = hsuv.describe_utility(data, weights="w").select("q1", "median", "q3").row(0)
    down = hsuv.describe_utility(data.with_columns(-pl.col("utility")), weights="w").select("q3", "median", "q1").row(0)
    assert up == pytest.approx([-each for each in down], abs=1e-8)
    assert data["utility"].min() - 1e-8 <= up[0] <= up[1] + 1e-8 <= up[2] + 2e-8 <= data["utility"].max() + 3e-8


def test_each_provider_has_its_own_left_out():
    data = pl.DataFrame(
        {
            "provider": ["a", "a", "b", "b", "b", "c", None],
            "pre_profile": [22222, 21222, 22222, 22232, 22222, 22222, 22222],
            "post_profile": [11111, 11121, 11111, None, None, None, 11111],
        }
    )
    result = hsuv.provider_gain(data, UK_3L)
    assert result.select("provider", "n", "left_out").rows() == [("a", 2, 0), ("b", 1, 2), ("c", 0, 1), (None, 0, 1)]
    assert hsuv.chart(result).axes


def test_tied_states_share_a_rank():
    table = hsuv.value_set(ENGLAND).frame
    value = table.filter(pl.col("utility").is_duplicated())["utility"].max()
    a, b, *_ = table.filter(utility=value)["state"]
    grid = hsuv.profile_grid(pl.DataFrame({"pre_profile": [a], "post_profile": [b]}), ENGLAND)
    assert grid.select("rank_before", "rank_after").row(0) == ((table["utility"] > value).sum() + 1,) * 2
