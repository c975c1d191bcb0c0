import polars as pl
import pytest

import hsuv
from hsuv import valuation

PEOPLE = {
    "sound": (0.9, 0.4, -0.5),
    "flat": (0.5, 0.5, 0.5),
    "rising": (0.2, 0.5, 0.9),
    "tied": (0.5, 0.6, 0.5),
    "dip": (0.5, 1.0, 0.51),
}
CTTO = pl.DataFrame(
    [
        (who, state, value, int(state == 22222 and who == "sound"))
        for who, values in PEOPLE.items()
        for state, value in zip((21111, 22222, 55555), values, strict=True)
    ],
    ["respondent", "state", "value", "flagged"],
    orient="row",
)


def test_values_from_times():
    assert valuation.ctto_value([10, 0, 0, 9.5], [0, 0, 1, 1]) == [1, 0, -1, -0.05]
    assert valuation.ctto_value(2, True, duration=5, lead_time=10) == -1.6
    with pytest.raises(hsuv.DataError, match=r"time is outside the years of the task in 1 row \(2\)"):
        valuation.ctto_value([5, 11], False)


def test_each_papers_rules_and_who_they_drop():
    england = valuation.exclude(CTTO, "england")
    assert england.dropped.filter(rule="worst_not_lower")["respondent"].to_list() == ["flat", "rising", "tied", "dip"]
    assert england.ctto.equals(CTTO.head(3))
    belgium = valuation.exclude(CTTO, ["belgium", "flagged"], dce=CTTO.select("respondent").unique())
    assert belgium.dropped.rows() == [
        ("rising", "rises_with_level_sum", 3),
        ("flat", "all_equal", 3),
        ("flat", "mildest_equals_worst", 3),
        ("tied", "mildest_equals_worst", 3),
        ("sound", "flagged", 1),
    ]
    assert (len(belgium.ctto), sorted(belgium.dce["respondent"])) == (5, ["dip", "sound"])
    assert valuation.exclude(CTTO, []).ctto.equals(CTTO)


def test_raking_and_post_stratification():
    sample = pl.DataFrame(
        {"id": [1, 1, 2, 3, 4, 5], "sex": [1, 1, 1, 1, 2, 2], "age": ["young", "young", "old", "old", "young", "old"]}
    )
    people = valuation.rake(
        sample, {"sex": {1: 50, 2: 50}, "age": {"young": 0.7, "old": 0.3}}, respondent="id"
    ).unique()
    assert people.filter(sex=1)["weight"].sum() == pytest.approx(2.5)
    assert people.filter(age="old")["weight"].sum() == pytest.approx(1.5)
    population = pl.DataFrame({"sex": [1, 1, 2, 2], "age": ["young", "old"] * 2, "share": [1, 2, 3, 4]})
    assert valuation.poststratify(sample, population, respondent="id")["weight"].to_list() == pytest.approx(
        [0.5, 0.5, 0.5, 0.5, 1.5, 2]
    )
    with pytest.raises(hsuv.DataError, match='No respondent is in "3"'):
        valuation.rake(sample, {"sex": {1: 1, 2: 1, 3: 1}})
    with pytest.raises(hsuv.DataError, match='no share for "2"'):
        valuation.rake(sample, {"sex": {1: 1}})
