"""Long columns take quicker paths than short ones. Each must give the same utilities, warnings and errors."""

import random
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hsuv
from hsuv import frames
from hsuv.engines import kernel
from hsuv.engines import polars as engine
from hsuv.responses import categories

from support.data import ENGLAND, EQ5D, UK_3L

WORDS = ["none", "slight", "some", "severe", "extreme"]
CODINGS = [
    ([1, 2, 3, 4, 5], [9, 0, 6, 7, -1, 100, 257, -255, 2**32 + 1], {}),
    ([5, 4, 3, 2, 1], [9], {"labels": {5: 1, 4: 2, 3: 3, 2: 4, 1: 5}}),
    ([-1, 200, 300, 4, 5], [255, 44], {"labels": {-1: 1, 200: 2, 300: 3, 4: 4, 5: 5}}),
    ([1, 2, 3, 4, 5], [9, 7, -9], {"missing": [9, -9]}),
    ([0, 1, 2, 3, 4], [9], {"first_level": 0, "missing": 9}),
    ([1, 2, 3, 2, 1], [9], {"missing": 9}),
    ([10, 20, 30, 6, 7], [1, 9], {"labels": {10: 1, 20: 2, 30: 3, 6: 4, 7: 5}}),
    ([1.0, 2.0, 3.0, 4.0, 5.0], [1.5, 257.0, float("nan"), float("inf"), 1 + 2**-50], {}),
    ([*"12345"], ["9", "*", "", " 2", "２", "300"], {"missing": "9"}),
    (WORDS, ["None ", "refused", "2"], {"labels": dict(zip(WORDS, range(1, 6), strict=True))}),
    ([f"{level} - {word}" for level, word in enumerate(WORDS, start=1)], ["9 - unknown", "x"], {}),
]


def outcome(data, sets, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            scored = hsuv.score(data, sets, **options)
        except hsuv.HsuvError as error:
            return str(error)
    added = [pl.Series(scored[name]).fill_nan(None).to_list() for name in frames.of(scored).names[5:]]
    return added, [str(each.message) for each in caught]


def random_case(rng):
    levels, others, options = rng.choice(CODINGS)
    others = [None, *rng.sample(others, rng.randrange(len(others) + 1))]
    rows = rng.randrange(150, 400)
    cells = {name: [rng.choice(others if rng.random() < 0.02 else levels) for _ in range(rows)] for name in EQ5D}
    data = pl.DataFrame(cells)
    is_text = isinstance(levels[0], str)
    if not is_text and data.dtypes[0].is_integer():
        data = data.cast(rng.choice([pl.Int8, pl.UInt8, pl.Int16, pl.Int32, pl.Int64, pl.Float32]), strict=False)
    form = rng.choice(["pandas", "pandas categories", "plain", "text", "categorical", "enum", "mixed", "arrow"])
    if form == "plain":
        return pl.concat([data[3:70], data[70:]], rechunk=False), options
    if form.startswith("pandas"):
        frame = data.to_pandas().set_axis([7] * rows)
        return (frame.astype("category") if "categories" in form else frame), options
    if not is_text and ("labels" in options or data.dtypes[0].is_float()):
        form = "mixed"
    names = EQ5D[:2] if form == "mixed" else EQ5D
    texts = data.select(pl.concat(pl.col(name).cast(str) for name in names).drop_nulls().unique()).to_series()
    dtype = {"text": pl.String, "enum": pl.Enum(texts.sort())}.get(form, pl.Categorical)
    data = data.with_columns(pl.col(names).cast(str).cast(dtype))
    data = pl.concat([data[3:70], data[70:71], data[71:]], rechunk=False)
    return (data.to_arrow() if form == "arrow" else data), options


@pytest.mark.parametrize("seed", range(100))
def test_the_quick_paths_agree_with_the_plain_one(monkeypatch, seed):
    rng = random.Random(seed)
    data, options = random_case(rng)
    sets = rng.choice([ENGLAND, [ENGLAND, f"{UK_3L}+crosswalk"], [ENGLAND, UK_3L]])
    expected = outcome(data, sets, options)
    monkeypatch.setattr(engine, "_NARROWED_ROWS", 1)
    monkeypatch.setattr(categories, "_SAMPLE", 20)
    monkeypatch.setattr(categories, "_MOST", rng.choice([3, 1000]))
    assert outcome(data, sets, options) == expected
    monkeypatch.setattr(engine, "KERNEL_ROWS", 1)
    monkeypatch.setattr(kernel, "_BLOCK", 64)
    monkeypatch.setattr(kernel, "_LEAST_CHUNK", 16)
    assert outcome(data, sets, options) == expected


def test_a_long_pandas_frame_gets_a_column_of_its_own():
    levels = np.resize([2.0, 3, 2, 4, 5, 1, 1, 1, 1, np.nan], (engine.KERNEL_ROWS, 5))
    frame = pd.DataFrame(levels, columns=EQ5D, copy=False)
    scored = hsuv.score(frame, ENGLAND)
    scored.loc[2, "utility"] = 0
    assert scored["utility"].head(4).fillna(-1).tolist() == [0.247, -1, 0, -1]
    assert list(frame) == EQ5D


def test_a_code_that_lies_under_a_null_counts_for_nothing():
    level = pl.lit(pl.Series([*"15"], dtype=pl.Enum([*"15"]))).gather(pl.int_range(engine.KERNEL_ROWS) % 2)
    data = pl.select(**dict.fromkeys(EQ5D, level)).with_columns(pl.when(pl.col("sc") == "1").then("mo"))
    with pytest.warns(hsuv.HsuvWarning, match="level above 3"):
        assert hsuv.score(data, ENGLAND)["utility"].head(2).to_list() == [1, None]
