"""Analyses of the NHS hip file against figures computed elsewhere."""

import polars as pl
import pytest

import hsuv

from support.data import UK_3L, shared

PREDICTED = "Hip Replacement EQ5D Index Post-Op Q Predicted"


@pytest.fixture(scope="module")
def pairs(hip):
    return hip.drop_nulls(["Pre-Op Q EQ5D Index", "Post-Op Q EQ5D Index"])


def test_change(hip):
    table = hsuv.pareto_change(hip, "eq5d-3l", missing=[9])
    assert dict(table.select("change", "n").iter_rows()) == {
        "improved": 31_805,
        "worse": 1_395,
        "mixed": 2_223,
        "same": 1_756,
        "no problems": 107,
    }
    assert table["left_out"].unique().to_list() == [41_280 - 37_286]
    assert hsuv.probability_of_superiority(hip, "eq5d-3l", missing=9)["superiority"].round(2).to_list() == [
        0.78,
        0.69,
        0.81,
        0.88,
        0.62,
    ]


def test_diversity(pairs):
    assert hsuv.shannon(pairs, "eq5d-3l").filter(visit="Pre-Op Q")["h"].round(2).to_list() == [
        0.43,
        1.07,
        1.02,
        1.07,
        1.19,
        4.35,
    ]
    assert hsuv.density_index(pairs, "eq5d-3l")["density_index"].round(2).to_list() == [0.12, 0.09]


def test_providers_match_the_official_table(hip):
    ours = hsuv.provider_gain(
        hip.filter(pl.col("Revision Flag") == 0), UK_3L, provider="Provider Code", predicted=PREDICTED, missing=9
    )
    assert ours["n"].sum() == 35_132
    assert ours.filter(provider="ADP02").select("n", pl.col("before", "after").round(6)).row(0) == (
        230,
        0.400743,
        0.857452,
    )
    official = hsuv.read(shared("reference/nhs_proms_providers_2018_19.csv.zip")).filter(
        pl.col("Organisation Type") == "Provider", Procedure="Hip Replacement Primary", Measure="EQ-5D Index"
    )
    names = {
        "n": "Modelled Records",
        "before": "Average Pre-Op Q Score",
        "after": "Average Post-Op Q Score",
        "adjusted_after": "Adjusted Post-Op Q Score",
        "adjusted_gain": "Adjusted Average Health Gain",
    }
    numbers = {name: pl.col(theirs).cast(pl.Float64, strict=False) for name, theirs in names.items()}
    official = official.select(provider="Organisation Code", **numbers).drop_nulls().cast({"n": pl.Int64})
    both = ours.join(official, on=["provider", "n"])
    gaps = both.select((pl.col(name) - pl.col(f"{name}_right")).abs() for name in list(names)[1:])
    assert (len(official), len(gaps), round(gaps["adjusted_after"].max(), 4)) == (230, 102, 0.0095)
    # An equal count can hide other records. Where the plain means agree too, only the national means differ.
    same = gaps.filter(pl.col("before") < 1e-5, pl.col("after") < 1e-5)
    assert len(same) == 86
    assert same["adjusted_after"].max() < 0.00007
    assert same["adjusted_gain"].max() < 0.00015


def test_life_expectancy_matches_the_life_tables_own():
    table = hsuv.read(shared("data/england_norms_life_table.csv"))
    ours = hsuv.quality_adjusted_life_expectancy(table, norms=table, column="cw")
    both = ours.join(table.cast({"age": pl.Float64}), on=["age", "sex"]).filter(pl.col("age") <= 85)
    assert (both["life_expectancy"] - both["ex"]).abs().max() < 0.03
    assert (both["qale"] / both["life_expectancy"]).is_between(table["cw"].min(), table["cw"].max()).all()
