import random
from collections import Counter

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import hsuv
from hsuv import synthetic

from support.data import CANADA, ENGLAND, EQ5D, UK_3L


def classify(before, after):
    better, worse = (any(a < b for a, b in zip(*pair, strict=True)) for pair in ((after, before), (before, after)))
    if better or worse:
        return "mixed" if better and worse else "improved" if better else "worse"
    return "no problems" if set(before) == {"1"} else "same"


@pytest.mark.parametrize("id", [UK_3L, ENGLAND, CANADA])
def test_change_against_plain_python(id):
    rng, chosen = random.Random(1), hsuv.value_set(id)

    def state():
        return "".join(str(rng.choice([1] * 7 + [rng.randint(1, top)])) for top in chosen.instrument.levels)

    rows = [(state(), state()) for _ in range(3000)]
    data, given = pl.DataFrame(rows, ["a", "b"], orient="row"), {"before": "a", "after": "b"}
    classes = Counter(classify(*row) for row in rows)
    assert dict(hsuv.pareto_change(data, id, **given).select("change", "n").iter_rows()) == classes
    assert dict(hsuv.profile_grid(data, id, **given).group_by("change").agg(pl.col("n").sum()).iter_rows()) == classes
    moves = Counter(
        (name, int(a[n]), int(b[n])) for a, b in rows for n, name in enumerate(chosen.instrument.dimensions)
    )
    assert {row[:3]: row[3] for row in hsuv.transitions(data, id, **given).filter(pl.col("n") > 0).rows()} == moves
    x, y = (np.array([chosen.value(row[n]) for row in rows]) for n in (0, 1))
    expected = [(y - x).mean(), *stats.ttest_rel(y, x).confidence_interval(), (y - x).mean() / x.std(ddof=1)]
    assert hsuv.mean_change(data, id, **given).select("change", "lower", "upper", "effect_size").row(
        0
    ) == pytest.approx(expected)


@pytest.fixture(scope="module")
def wide():
    return synthetic.registry(600)


def lengthened(wide):
    visits = [
        wide.select("patient", "procedure", "provider", "age", visit=pl.lit(visit), **{d: f"{visit}_{d}" for d in EQ5D})
        for visit in ("pre", "post")
    ]
    return pl.concat(visits).sample(fraction=1, shuffle=True, seed=1)


@pytest.mark.engines(["polars", "lazy", "pandas", "relation"])
@pytest.mark.parametrize(
    "analysis",
    ["pareto_change", "transitions", "probability_of_superiority", "mean_change", "profile_grid", "provider_gain"],
)
def test_long_data_give_what_wide_data_do(engine, wide, analysis):
    function, options = getattr(hsuv, analysis), {"missing": 9, "by": "procedure"}
    assert_frame_equal(
        function(engine.native(lengthened(wide)), ENGLAND, id="patient", time="visit", **options),
        function(wide, ENGLAND, **options),
    )


def test_weights_act_as_repeated_rows(wide):
    repeated = pl.concat([wide, wide.filter(sex="male")]).drop("patient")
    weighted = wide.with_columns(w=1 + (pl.col("sex") == "male"))
    for function, column in (
        (hsuv.pareto_change, "share"),
        (hsuv.probability_of_superiority, "superiority"),
        (hsuv.mean_change, "change"),
    ):
        assert function(weighted, ENGLAND, missing=9, weights="w")[column].to_list() == pytest.approx(
            function(repeated, ENGLAND, missing=9)[column].to_list()
        )
    gains = hsuv.score(weighted, ENGLAND, missing=9).select(
        "w", utility=(pl.col("post_utility") - pl.col("pre_utility")) / 2
    )
    assert hsuv.mean_change(weighted, ENGLAND, missing=9, weights="w")["se"].item() == pytest.approx(
        2 * hsuv.describe_utility(gains, weights="w")["se"].item()
    )


def test_long_data_account_for_every_row():
    data = pl.DataFrame(
        {"id": [1, 1, 1, 2, 3, None], "t": [0, 6, 12, 0, 12, 0], "profile": [22222, 12222, 11111, 11111, 11111, 11111]}
    )
    table = hsuv.pareto_change(data, UK_3L, id="id", time="t", before=0, after=12)
    why = "a row at another time, or with no id: 2; no complete responses before: 1; no complete responses after: 1"
    assert table.row(0) == ("improved", 1, 1, 4, why, "0", "12")
    with pytest.raises(hsuv.UsageError, match="Say which of the times"):
        hsuv.pareto_change(data, UK_3L, id="id", time="t")
    with pytest.raises(hsuv.DataError, match='more than once, the first for id="1"'):
        hsuv.pareto_change(data.vstack(data[0]), UK_3L, id="id", time="t", before=0, after=12)


def test_providers_adjusted_by_regression(wide):
    data = hsuv.score(wide, ENGLAND, missing=9).drop_nulls()
    design = np.c_[np.ones(len(data)), data["pre_utility"], data["age"], data["sex"] == "male"]
    fitted = design @ np.linalg.lstsq(design, data["post_utility"].to_numpy())[0]
    data = data.with_columns(fitted=fitted, residual=data["post_utility"] - fitted)
    table = hsuv.provider_gain(wide, ENGLAND, covariates=["age", "sex"], missing=9)
    national = (data["post_utility"] - data["pre_utility"]).mean()
    expected = data.group_by("provider").agg(pl.col("residual").mean() + national).sort("provider")["residual"]
    given = hsuv.provider_gain(data, before="pre_utility", after="post_utility", predicted="fitted")
    for each in (table, given):
        assert each["adjusted_gain"].to_list() == pytest.approx(expected.to_list())
    assert table["upper_998"][0] == pytest.approx(national + 3.090232 * data["residual"].std() / table["n"][0] ** 0.5)


def test_the_choice_of_value_set(wide):
    sets = [ENGLAND, f"{UK_3L}+crosswalk"]
    table = hsuv.value_set_sensitivity(wide, sets, years=2, missing=9, by="procedure")
    assert table.shape == (16, 11)
    knee = dict(table.filter(value_set=sets[1], procedure="Knee").select("measure", "estimate").iter_rows())
    assert knee["gain"] == pytest.approx(knee["mean after"] - knee["mean before"])
    assert knee["QALYs"] == pytest.approx(knee["mean after"] + knee["mean before"])
    long = lengthened(wide).with_columns(years=(pl.col("visit") == "post") * 2)
    area = hsuv.value_set_sensitivity(
        long, sets, id="patient", time="years", qaly_options={"missing_visit": "exclude"}, missing=9, by="procedure"
    )
    assert area.filter(measure="QALYs")["estimate"].to_list() == pytest.approx(
        table.filter(measure="QALYs")["estimate"].to_list()
    )
    with pytest.warns(hsuv.HsuvWarning, match="hold only"):
        assert hsuv.value_set_sensitivity(long, sets, missing=9).select("measure").unique().item() == "mean"
    assert hsuv.value_set_distribution(sets).group_by("value_set").agg(pl.col("states").sum())["states"].to_list() == [
        3125,
        3125,
    ]


def test_times_that_are_truths_and_no_times_at_all():
    data = pl.DataFrame({"id": 1, "t": [False, True], "profile": [22222, 11111]})
    assert hsuv.pareto_change(data, UK_3L, id="id", time="t", before=False, after=True)[0, 0] == "improved"
    with pytest.raises(hsuv.DataError, match="no rows"):
        hsuv.pareto_change(data.clear(), UK_3L, id="id", time="t")
