"""Analyses of a Spark frame equal those of the same rows in Polars, and take only counts from the cluster."""

import random
import re
import warnings

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import hsuv
from hsuv.analysis import cluster

from support.data import EQ5D, UK_3L, US_3L
from support.engines import plain_arrow

PEOPLE = 3000


def _wide():
    rng = random.Random(1)

    def column(values, weights=None):
        return rng.choices(values, weights, k=PEOPLE)

    rows = {
        "id": [f"patient {n}" for n in range(PEOPLE)],
        "site": column(["a", "b", None]),
        "sex": column(["f", "m", ""]),
    }
    rows |= {
        "provider": column([*"PQRS", "", None]),
        "weight": column([0.5, 1.0, 2.5, 0.0, -1.0, None], [9, 9, 9, 1, 1, 1]),
    }
    rows |= {"age": column([*range(50, 70), 999]), "risk": [rng.gauss(0.7, 0.1) for _ in range(PEOPLE)]}
    for visit in ("pre", "post"):
        rows |= {f"{visit}_{name}": column([1, 2, 3, 9, None], [150, 20, 3, 1, 1]) for name in EQ5D}
        rows |= {
            f"{visit}_vas": column(["50", "80", "72,5", "999", None]),
            f"{visit}_u": column([0.5, 1.0, -0.1, 9.0, None]),
        }
    return pl.DataFrame(rows).with_columns(pl.col("pre_ad").cast(pl.String).replace("3", "x"))


WIDE = _wide()
LONG = pl.concat(
    WIDE.slice(start).select(
        ~pl.selectors.matches("^(pre|post)_"),
        pl.selectors.starts_with(f"{visit}_").cast(pl.String).name.map(lambda name: name.partition("_")[2]),
        time=pl.lit(time),
    )
    for start, visit, time in ((0, "pre", 0.0), (100, "post", 6.0), (2900, "post", 12.0))
)
# A repeating form's empty row, and a row with no id.
LONG = pl.concat([LONG, LONG.head(5).select("id", "time"), LONG.head(1).drop("id")], how="diagonal")
IN_LONG = {"id": "id", "time": "time", "before": 0, "after": 6}
MIX = {"covariates": ["age", "sex", "risk"], "missing": {"*": 9, "age": 999}}


@pytest.fixture
def both(spark, monkeypatch):
    """Runs a function on each engine. Gives both results, once their warnings are seen to agree."""
    fetched, fetch = [], cluster.fetch
    monkeypatch.setattr(cluster, "fetch", lambda frame: fetched.append(fetch(frame)) or fetched[-1])

    def run(function, data):
        outcomes = []
        for frame in (data, spark.createDataFrame(plain_arrow(data))):
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = function(frame)
            told = {
                re.sub(r"; first in row [\d,]+", "", str(each.message))
                for each in caught
                if each.category is hsuv.HsuvWarning
            }
            outcomes.append((result, told))
        assert outcomes[0][1] == outcomes[1][1]
        assert 0 < max(map(len, fetched)) < PEOPLE / 2
        assert not any("patient" in each.write_csv() for each in fetched)
        return outcomes[0][0], outcomes[1][0]

    return run


@pytest.mark.parametrize(
    ("name", "data", "subject", "options"),
    [
        ("describe_levels", WIDE, UK_3L, {"by": "site", "weights": "weight"}),
        ("describe_profiles", LONG, UK_3L, {}),
        ("describe_utility", WIDE, UK_3L, {"weights": "weight"}),
        ("describe_utility", WIDE, None, {"column": "pre_u", "by": "site"}),
        ("describe_vas", WIDE, ["pre_vas", "post_vas"], {"weights": "weight", "missing": 999}),
        ("shannon", WIDE, UK_3L, {}),
        ("pareto_change", WIDE, UK_3L, {"by": "site"}),
        ("transitions", LONG, UK_3L, IN_LONG | {"weights": "weight"}),
        ("profile_grid", WIDE, UK_3L, {}),
        ("mean_change", LONG, UK_3L, IN_LONG | {"by": "site"}),
        ("mean_change", WIDE, None, {"before": "pre_u", "after": "post_u", "weights": "weight"}),
        ("value_set_sensitivity", WIDE, [UK_3L, US_3L], {"years": 0.5}),
        ("provider_gain", WIDE, UK_3L, MIX | {"by": "site"}),
        ("provider_gain", LONG, None, IN_LONG | {"column": "u", "predicted": "risk"}),
        ("provider_gain", WIDE, UK_3L, {"covariates": "age"}),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_analysis(both, name, data, subject, options):
    here, there = both(lambda frame: getattr(hsuv, name)(frame, subject, **{"missing": 9} | options), data)
    assert_frame_equal(there, here, rel_tol=1e-9, abs_tol=1e-11)


def test_imputations_are_paired_apart_and_other_repeats_refused(both, spark):
    stacked = pl.concat(LONG.with_columns(imp=number) for number in (1, 2))
    assert_frame_equal(*both(lambda frame: hsuv.pareto_change(frame, UK_3L, by="imp", missing=9, **IN_LONG), stacked))
    with pytest.raises(hsuv.DataError, match='visits appear more than once, the first for id="patient 0"'):
        hsuv.pareto_change(spark.createDataFrame(plain_arrow(stacked)), UK_3L, **IN_LONG)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (WIDE, MIX | {"by": "site", "provider": "provider", "provider_only": {"sex": "f"}, "age": "age", "sex": "sex"}),
        (LONG.drop("time"), {"missing": 9, "weights": "weight", "cluster": "site"}),
        (LONG, {"missing": 9, **IN_LONG}),
    ],
    ids=["pairs", "repeats", "three visits"],
)
def test_the_report(both, tmp_path, data, options):
    def page(frame):
        hsuv.report(frame, UK_3L, tmp_path / "report.html", **options)
        return re.sub("<img.*?>", "", (tmp_path / "report.html").read_text(encoding="utf-8"))

    here, there = both(page, data)
    assert here == there


def test_what_needs_each_row_is_refused(spark):
    with pytest.raises(hsuv.UsageError, match="does not take a Spark frame"):
        hsuv.qalys(spark.createDataFrame(plain_arrow(LONG.head())), time="time", utility="u")
