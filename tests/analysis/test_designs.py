"""Clusters and strata, and the other summaries of change. tests/r/references.R compares them with R's survey."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import hsuv

from support.data import EQ5D, UK_3L


def registry():
    random = np.random.default_rng(5)
    levels = {f"{visit}_{name}": random.integers(1, 4, 300) for visit in ("pre", "post") for name in EQ5D}
    more = {"site": random.integers(12, size=300), "w": random.uniform(0, 2, 300), "sex": random.choice([*"fm"], 300)}
    vas = {f"{visit}_vas": random.choice([*range(101), 999], 300) for visit in ("pre", "post")}
    return pl.DataFrame(levels | more | vas).with_columns(region=pl.col("site") % 3)


def test_the_hip_file(hip):
    gain = [hsuv.mean_change(hip, UK_3L, missing=9, cluster=each)["se"].item() for each in ("Provider Code", None)]
    assert gain == pytest.approx([0.0039352, 0.0017745], abs=5e-8)
    assert hsuv.vas_change(hip).select("n", "change").row(0) == (35_913, pytest.approx(14.10205, abs=5e-6))
    for found in (
        hsuv.index_change(hip, UK_3L, missing=9),
        hsuv.index_change(hip, before="Pre-Op Q EQ5D Index", after="Post-Op Q EQ5D Index"),
    ):
        assert found["n"].to_list() == [33_593, 1_864, 1_829]


ANALYSES = {
    "utility": lambda rows, **options: hsuv.describe_utility(rows, UK_3L, **options),
    "vas": lambda rows, **options: hsuv.describe_vas(rows, "pre_vas", **options),
    "change": lambda rows, **options: hsuv.mean_change(rows, UK_3L, **options),
    "vas change": hsuv.vas_change,
    "level sum": lambda rows, **options: hsuv.utility_by_level_sum(rows, UK_3L, **options),
    "sensitivity": lambda rows, **options: hsuv.value_set_sensitivity(rows, [UK_3L], years=1, **options),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_copies_of_a_person_within_a_cluster_add_nothing(name):
    rows = registry().with_row_index("person")
    once, twice = (ANALYSES[name](each, cluster="person", by="sex") for each in (rows, pl.concat([rows, rows])))
    assert_frame_equal(once.select("lower", "upper"), twice.select("lower", "upper"))
    assert not once["lower"].equals(ANALYSES[name](rows, cluster="site", by="sex")["lower"])


@pytest.mark.engines(["lazy", "relation", "spark"])
def test_every_engine_gives_the_same(engine):
    rows, design = registry(), {"cluster": "site", "strata": "region", "weights": "w", "by": "sex"}
    native = engine.native(rows)
    for name in ("utility", "change", "vas change"):
        assert_frame_equal(ANALYSES[name](native, **design), ANALYSES[name](rows, **design))
    funnel = {"provider": "site", "weights": "w", "overdispersion": True, "covariates": "sex"}
    assert_frame_equal(hsuv.provider_gain(native, UK_3L, **funnel), hsuv.provider_gain(rows, UK_3L, **funnel))


def test_a_design_that_gives_no_error_says_why():
    rows = registry().with_columns(one=1, blank=pl.when(pl.col("site") > 0).then("site"))
    with pytest.raises(hsuv.DataError, match=r'"0" has only one value of "site".*Merge'):
        hsuv.mean_change(rows, UK_3L, cluster="site", strata="site")
    with pytest.raises(hsuv.DataError, match='only one value of "one"'):
        hsuv.mean_change(rows, UK_3L, cluster="one")
    assert hsuv.mean_change(rows, UK_3L, cluster="site", by="site")["se"].count() == 0
    assert hsuv.mean_change(rows, UK_3L, cluster="blank")["left_out_why"].item().startswith("no cluster or stratum")
    with pytest.raises(hsuv.UsageError, match='no option "cluster"'):
        hsuv.describe_levels(rows, UK_3L, cluster="site")


@pytest.mark.parametrize("score", ["level_sum", "level_frequency"])
def test_utility_by_score(score):
    rows = registry().select(**{name: f"pre_{name}" for name in EQ5D})
    found = getattr(hsuv, f"utility_by_{score}")(rows, UK_3L)
    each = (
        getattr(hsuv, score)(hsuv.score(rows, UK_3L), UK_3L)
        .group_by(score)
        .agg(mean=pl.col("utility").mean(), sd=pl.col("utility").std())
    )
    assert_frame_equal(found.select(score, "mean", "sd"), each, check_row_order=False, check_dtypes=False)
    assert "utility" in hsuv.chart(found).axes[0].get_ylabel()


def test_a_change_under_a_threshold_is_the_same():
    rows = pl.DataFrame({"a": [0.1, 0.1, 0.3, 0.3], "b": [0.3, 0.29, 0.1, 0.1 + 0.2]})
    assert hsuv.index_change(rows, before="a", after="b", at_least=0.2)["n"].to_list() == [1, 2, 1]
    assert hsuv.index_change(rows, before="a", after="b")["n"].to_list() == [2, 1, 1]


def test_the_command(cli):
    registry().write_csv("in.csv")
    for name, flags, expected in (
        ("vas-change", ["--cluster", "site"], hsuv.vas_change(registry(), cluster="site")),
        ("index-change", ["-v", UK_3L, "--at-least", 0.1], hsuv.index_change(registry(), UK_3L, at_least=0.1)),
    ):
        assert_frame_equal(pl.read_csv(cli("table", name, "in.csv", *flags).out.encode())[:, :3], expected[:, :3])
    assert (
        "tau2"
        in cli(
            "table", "provider-gain", "in.csv", "-v", UK_3L, "--provider", "site", "--overdispersion", "additive"
        ).out
    )
