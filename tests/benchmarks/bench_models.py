import warnings

import numpy as np
import polars as pl
import statsmodels.api as sm

import hsuv

from benchmarks.bench_valuation import timed
from benchmarks.common import costs, faster, race, responses
from support.data import UK_3L

PEOPLE = 200_000


def measurements(people):
    random = np.random.default_rng(1)
    id, state = np.repeat(np.arange(people), 5), random.integers(3, size=5 * people)
    utility = 0.5 - 0.2 * state + random.normal(0, 0.1, people)[id] + random.normal(0, 0.05, len(id))
    return pl.DataFrame({"id": id, "state": state, "utility": utility.clip(max=1)})


def mixed_lm(rows):
    design = np.eye(3)[rows["state"].to_numpy()]
    with warnings.catch_warnings(action="ignore"):
        return sm.MixedLM(rows["utility"].to_numpy(), design, rows["id"].to_numpy()).fit()


def run(folder):
    sizes = {people: measurements(people) for people in (PEOPLE // 10, PEOPLE, PEOPLE * 10)}
    times = race(
        {str(people): lambda rows=rows: hsuv.state_utilities(rows) for people, rows in sizes.items()}, rounds=3
    )
    for people in (PEOPLE, PEOPLE * 10):
        costs(f"state_utilities on {people:,} people, against a tenth", times[str(people)], times[str(people // 10)])
    theirs, seconds = timed(lambda: mixed_lm(sizes[PEOPLE]))
    np.testing.assert_allclose(hsuv.state_utilities(sizes[PEOPLE]).estimates["mean"], theirs.fe_params, atol=1e-5)
    faster(f"state_utilities on {5 * PEOPLE:,} rows, against MixedLM", times[str(PEOPLE)], seconds, 20)

    rows, random = responses(40_000, "eq5d-3l").drop_nulls(), np.random.default_rng(1)
    sums = rows.select(pl.sum_horizontal("mo", "sc", "ua", "pd", "ad")).to_series().to_numpy()
    items = {f"item{n}": (sums / 2.5 - 2 + random.normal(0, 1, len(rows))).round().clip(0, 4) for n in range(12)}
    rows = rows.with_columns(pl.Series(name, cells) for name, cells in items.items())
    _, seconds = timed(lambda: hsuv.fit_mapping(rows, list(items), form="response", value_set=UK_3L))
    print(f"a response mapping of 12 items on {len(rows):,} rows, with cross-validation: {seconds:.1f} s  [under 10 s]")
