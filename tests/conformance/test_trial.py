"""A real trial, in each layout, against a regression in R."""

import polars as pl
import pytest

import hsuv

from support.data import shared
from support.qalys import area, each_language


@each_language
@pytest.mark.parametrize("layout", ["wide", "long with null rows", "long without them"])
def test_the_difference_on_complete_cases(engine, layout):
    long = hsuv.read(shared("data/pbs_trial.csv")).cast({"utility": pl.Float64, "years": pl.Float64})
    data, options = {
        "wide": (long.pivot("years", index="id", values="utility"), {"visits": {"0.0": 0, "0.5": 0.5, "1.0": 1}}),
        "long with null rows": (long, {}),
        "long without them": (long.drop_nulls(), {"visits": [0, 0.5, 1]}),
    }[layout]
    qalys = area(engine, data, missing_visit="exclude", **options).rename({"person": "id"}, strict=False)
    result = hsuv.qaly_difference(qalys.join(long.select("id", "arm").unique(), on="id"), reference=1, draws=20)
    assert result["n"].item() + result["n_reference"].item() == 204
    assert result["difference"].item() == pytest.approx(0.0759478, abs=5e-8)
