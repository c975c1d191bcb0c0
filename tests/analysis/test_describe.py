import itertools
import math
from collections import Counter

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import hsuv

from support.data import ENGLAND, UK_3L, examples, states

on_frames = pytest.mark.engines(["polars", "lazy", "pandas", "arrow", "relation"])
DATA = pl.DataFrame({"^site$": ["a", "a", "a", "a", None, "z"], **states(11111, 11111, 21123, 91111, 33333, 99999)})


@on_frames
def test_levels_by_group_with_the_rows_left_out(engine):
    table = hsuv.describe_levels(engine.native(DATA), "eq5d-3l", by="^site$", missing=9)
    assert table.columns == ["^site$", "dimension", "level", "n", "share", "left_out", "left_out_why"]
    assert table.rows()[:3] == [
        ("a", "mo", level, n, n / 3, 1, "incomplete or invalid responses: 1") for level, n in ((1, 2), (2, 1), (3, 0))
    ]
    assert table.row(15)[:6] == ("z", None, None, 0, None, 1)
    assert table.row(-1) == (None, "ad", 3, 1, 1.0, 0, None)


def test_profiles_scores_and_indices():
    data = pl.DataFrame({"profile": [11111, 11111, 11223, 32211]})
    assert hsuv.describe_profiles(data, UK_3L, top=2).select("state", "n", "cumulative_share").rows() == [
        (11111, 2, 0.5),
        (11223, 1, 0.75),
    ]
    assert hsuv.level_sum_scores(data, UK_3L).select("level_sum", "n").rows() == [(5, 2), (9, 2)]
    assert hsuv.level_frequency_scores(data, UK_3L).select("level_frequency", "n").rows() == [("500", 2), ("221", 2)]
    assert hsuv.shannon(data, UK_3L).row(-1)[:5] == (
        "profile",
        4,
        1.5,
        pytest.approx(math.log2(243)),
        pytest.approx(1.5 / math.log2(243)),
    )
    assert hsuv.density_curve(data, UK_3L)["share_of_rows"].to_list() == [0.5, 0.75, 1]
    assert hsuv.density_index(data.unique(), UK_3L)["density_index"].item() == pytest.approx(1)


PROFILES = st.sampled_from([int("".join(levels)) for levels in itertools.product("125", repeat=5)])


@settings(max_examples=examples(5))
@given(st.lists(st.tuples(st.just(11111) | PROFILES, st.floats(0.2, 3)), min_size=2, max_size=200))
@example([(profile, 1 + n % 7 / 3) for n, profile in enumerate([11111, 12521, 55555, 21152, 11112] * 30)])
def test_utility_against_numpy(rows):
    profiles = [profile for profile, _ in rows]
    data = hsuv.score(pl.DataFrame(rows, ["profile", "w"], orient="row"), ENGLAND)
    x, w = data["utility"].to_numpy(), data["w"].to_numpy()
    expected = [
        x.mean(),
        x.std(ddof=1),
        *(x.mean() + stats.t.ppf([0.025, 0.975], len(x) - 1) * x.std(ddof=1) / np.sqrt(len(x))),
        *np.quantile(x, [0.25, 0.5, 0.75]),
    ]
    expected += [Counter(profiles)[11111] / len(x), (x < 0).mean()]
    for table in (
        hsuv.describe_utility(data),
        hsuv.describe_utility(data, ENGLAND),
        hsuv.describe_utility(data.with_columns(w=0.3), weights="w"),
    ):
        assert table.select("mean", "sd", "lower", "upper", "q1", "median", "q3", "full_health", "below_zero").row(
            0
        ) == pytest.approx(expected)
    mean = np.average(x, weights=w)
    se = np.sqrt(np.var(w * (x - mean), ddof=1) * len(x)) / w.sum()
    assert hsuv.describe_utility(data, weights="w").select("mean", "se").row(0) == pytest.approx((mean, se))


def test_full_health_is_a_state_where_a_set_values_it_below_1():
    assert hsuv.describe_utility(pl.DataFrame({"profile": [11111]}), "eq5d-5l-canada-2016")["full_health"].item() == 1


def test_codes_never_enter_a_mean():
    data = pl.DataFrame(
        {"vas": [50, 70, 999, 99, None, 10], "utility": [0.5, 0.7, 9, -99, None, 0], "w": [1, 1, 1, 1, 1, -1]},
        strict=False,
    )
    vas = hsuv.describe_vas(data, missing=99, weights="w")
    assert vas.select("n", "mean", "left_out_why").row(0) == (
        2,
        60,
        "missing or negative weight: 1; missing VAS: 2; outside 0 to 100: 1",
    )
    assert hsuv.describe_utility(data).select("n", "left_out_why").row(0) == (3, "missing utility: 1; not a utility: 2")


@pytest.mark.engines(["polars", "lazy", "relation"])
def test_the_rules_for_responses_hold(engine):
    with pytest.raises(hsuv.ResponseError, match="holds 0"):
        hsuv.describe_levels(engine.native(states(11111, 10111)), UK_3L)
    with pytest.warns(hsuv.HsuvWarning, match=r"left out.*missing=\[9\]"):
        hsuv.shannon(engine.native(DATA), UK_3L)
    with pytest.raises(hsuv.DataError, match="No row"):
        hsuv.describe_utility(engine.native(states(99999)), UK_3L, missing=9)
    with pytest.raises(hsuv.UsageError, match='no option "weight"'):
        hsuv.shannon(engine.native(DATA), UK_3L, weight="w")
