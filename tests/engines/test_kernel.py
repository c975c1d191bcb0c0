"""Long columns take quicker paths than short ones. Each must give the same utilities, warnings and errors."""

import os
import random
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hsuv
from hsuv import frames
from hsuv.engines import categories, scorer
from hsuv.engines.kernel import lookup, scoring, series, texts, threads, vectors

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


def outcome(verb, data, sets, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            scored = verb(data, sets, **options)
        except hsuv.HsuvError as error:
            return str(error)
    new = frames.of(scored).names[len(frames.of(data).names) :]
    added = [pl.Series(scored[name]).fill_nan(None).to_list() for name in new]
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
    held = data.select(pl.concat(pl.col(name).cast(str) for name in names).drop_nulls().unique()).to_series()
    dtype = {"text": pl.String, "enum": pl.Enum(held.sort())}.get(form, pl.Categorical)
    data = data.with_columns(pl.col(names).cast(str).cast(dtype))
    data = pl.concat([data[3:70], data[70:71], data[71:]], rechunk=False)
    return (data.to_arrow() if form == "arrow" else data), options


def assert_each_path_agrees(monkeypatch, rng, *call):
    expected = outcome(*call)
    monkeypatch.setattr(scorer, "_NARROWED_ROWS", 1)
    monkeypatch.setattr(categories, "_SAMPLE", 20)
    monkeypatch.setattr(categories, "_MOST", rng.choice([3, 1000]))
    assert outcome(*call) == expected
    monkeypatch.setattr(scorer, "KERNEL_ROWS", 1)
    monkeypatch.setattr(scoring, "block_rows", lambda: 64)
    monkeypatch.setattr(series, "_LEAST_CHUNK", 16)
    monkeypatch.setattr(texts, "_BLOCK_ROWS", 50)
    assert outcome(*call) == expected
    monkeypatch.setattr(lookup, "compiled", None)
    monkeypatch.setattr(texts, "compiled", None)
    assert outcome(*call) == expected


@pytest.mark.parametrize("seed", range(100))
def test_the_quick_paths_agree_with_the_plain_one(monkeypatch, seed):
    rng = random.Random(seed)
    data, options = random_case(rng)
    sets = rng.choice([ENGLAND, [ENGLAND, f"{UK_3L}+crosswalk"], [ENGLAND, UK_3L]])
    assert_each_path_agrees(monkeypatch, rng, hsuv.score, data, sets, options)


def with_keys(rng, data, **choices):
    """Add columns of which each holds its usual values, and now and then an odd one or none."""
    keys = {}
    for name, (usual, odd) in choices.items():
        odd = rng.choice([usual, [None], [None, *odd]])
        cells = pl.Series([rng.choice(odd if rng.random() < 0.03 else usual) for _ in range(len(data))])
        if cells.dtype == pl.String:
            cells = cells.cast(rng.choice([pl.String, pl.Categorical, pl.Enum(cells.drop_nulls().unique().sort())]))
        keys[name] = cells
    if isinstance(data, pd.DataFrame):
        return data.assign(**{name: cells.to_pandas().array for name, cells in keys.items()})
    return pl.DataFrame(data).with_columns(**keys)


@pytest.mark.parametrize("seed", range(50))
def test_the_quick_paths_agree_on_the_dsu_mapping(monkeypatch, dsu, seed):
    rng = random.Random(seed)
    data, options = random_case(rng)
    ages = [
        (list(range(18, 121)), [17, 121, -1, 274, 999]),
        ([18.0, 34.9, 35.0, 64.99, 65.0, 120.5], [17.99, float("nan"), float("inf")]),
        (["18-24", "35 to 44", "45-54", "60", "65+"], ["60 to 69", "*", "", "10", "old"]),
        ([str(age) for age in range(18, 121)], ["50.5", "050", "999"]),
    ]
    sexes, codes = rng.choice(
        [
            ((["female", "male"], [" Female", "F", "männlich", "other", ""]), None),
            ((["M", "F"], ["H"]), None),
            (([1, 2], [0, 9]), {1: "male", 2: "female"}),
            ((["1", "2"], ["01", "1.0", "*"]), {1: "male", 2: "female"}),
        ]
    )
    data = with_keys(rng, data, age=rng.choice(ages), sex=sexes)
    if "missing" not in options and rng.random() < 0.5:
        options = options | {"missing": {"age": [60, 999]}}
    options = options | {"source": "eq5d-5l", "sex_codes": codes}
    assert_each_path_agrees(monkeypatch, rng, hsuv.map_dsu, data, "uk", options)


@pytest.mark.parametrize("cell", [None, "*", "1"])
@pytest.mark.parametrize(
    "dtype", [pl.String, pl.Categorical, pl.Enum(["*", "1"]), pl.Float32, pl.Decimal(5, 1)], ids=str
)
@pytest.mark.parametrize("key", ["age", "sex"])
def test_the_quick_paths_agree_on_a_key_with_no_usable_cell(monkeypatch, dsu, key, dtype, cell):
    data = pl.DataFrame(dict.fromkeys(EQ5D, (1, 5) * 50)).with_columns(age=50, sex=pl.lit("male"))
    data = data.with_columns(pl.lit(cell, pl.String).cast(dtype, strict=False).alias("^a$")).drop(key)
    options = {"source": "eq5d-5l", key: "^a$"}
    assert_each_path_agrees(monkeypatch, random.Random(0), hsuv.map_dsu, data, "uk", options)


@pytest.mark.parametrize("seed", range(30))
def test_the_quick_paths_agree_on_a_value_set_per_row(monkeypatch, seed):
    rng = random.Random(seed)
    data, options = random_case(rng)
    of_5l = [each for each in hsuv.value_sets()["id"] if each.startswith("eq5d-5l")]
    ids = rng.sample(of_5l, rng.choice([1, 3, 20, 21])) + rng.choice([[], [], [], [UK_3L]])
    data = with_keys(rng, data, country=(ids, ["", "NA", ids[0].upper()]))
    assert_each_path_agrees(monkeypatch, rng, hsuv.score, data, None, options | {"by": "country"})


@pytest.fixture(params=["compiled", "NumPy"])
def either_step(request, monkeypatch):
    if request.param == "NumPy":
        monkeypatch.setattr(lookup, "compiled", None)
    elif not lookup.compiled:
        assert not os.environ.get("CI"), "the C was not compiled"
        pytest.skip("hsuv was installed with no C compiler")


def near_misses(codes, dtype):
    """Numbers that a careless test would take for a code: the same in their low bits, or nearly equal."""
    if dtype.kind == "f":
        exact = np.array(codes, dtype)
        far = [np.nan, np.inf, -np.inf, -0.0, np.finfo(dtype).max, np.finfo(dtype).smallest_subnormal, -(2.0**52)]
        shifted = [exact + dtype.type(step) for step in (0.5, -0.25, 255, 256, -256, 2**32, 2**52, 2**53)]
        return np.concatenate(
            [np.nextafter(exact, dtype.type(side)) for side in (np.inf, -np.inf)] + shifted + [np.array(far, dtype)]
        )
    limits = np.iinfo(dtype)
    shifted = [code + sign * 2**bit for code in codes for bit in (0, 3, 7, 8, 15, 16, 31, 32, 63) for sign in (1, -1)]
    return np.array([each for each in [*shifted, limits.min, limits.max] if limits.min <= each <= limits.max], dtype)


@pytest.mark.parametrize("dtype", [np.dtype(code) for code in "bBhHiIqQfd"], ids=str)
@pytest.mark.parametrize(
    "codes",
    [[0, 1, 2], [3, 1, 2], [7, 1, 120], [-100, 100, -1], [253, 254, 255], [0, 254, 1], [0, 255, 1], [9001, 9000, 9002]],
    ids=str,
)
def test_a_cell_is_a_level_only_if_it_equals_a_code(either_step, dtype, codes):
    if dtype.kind != "f":
        codes = [code for code in codes if np.iinfo(dtype).min <= code <= np.iinfo(dtype).max]
    rng, rows = np.random.default_rng(1), 40_003
    pool = np.concatenate([np.array(codes * 20, dtype), near_misses(codes, dtype)])
    cells, counts = rng.choice(pool, (rows, 2)).T, rng.random(rows) < 0.9  # Each column has a stride.
    known = [{"known": vectors.packed(counts)}, {}]
    inputs = [
        vectors.Vector([each[:11], each[11:]], [], None, None, **bits) for each, bits in zip(cells, known, strict=True)
    ]
    digits = lookup.Digits({code: level for level, code in enumerate(codes, start=1)}, 3)
    places = np.empty(rows + 1)[1:]  # off the boundary that the quickest writes need
    for room in (places, np.empty(rows)):
        bits = lookup.look_up(inputs, [digits] * 2, 0, rows, [(np.arange(float(lookup.PLACES)), room)])
        valid, faulty = (np.unpackbits(each, count=rows, bitorder="little").astype(bool) for each in bits)
        first, second = ([codes.index(cell) if cell in codes else -1 for cell in each.tolist()] for each in cells)
        first, second = np.array(first), np.array(second)
        assert (valid == counts & (first >= 0) & (second >= 0)).all()
        assert (faulty == (counts & (first < 0)) | (second < 0)).all()
        found = digits.ranks[np.array(np.divmod(room[valid].astype(int), 3))]
        assert (found == [first[valid], second[valid]]).all()


@pytest.mark.skipif(not lookup.compiled, reason="hsuv was installed with no C compiler")
@pytest.mark.parametrize("short", range(7))
def test_the_compiled_step_refuses_an_array_of_the_wrong_length(short):
    sizes = [(16, "i8"), (2, "u1"), (256, "u1"), (lookup.PLACES, "f8"), (16, "f8"), (2, "u1"), (2, "u1")]
    cells, known, digit_of, table, results, *bits = (
        np.zeros(size - (place == short), kind) for place, (size, kind) in enumerate(sizes)
    )
    with pytest.raises(ValueError, match="lengths"):
        lookup.compiled.look_up(16, [(cells, known, 1, digit_of, 5)], [(table, results)], *bits)


def test_one_level_above_3_in_the_last_row_is_found(either_step):
    data = pl.select(**dict.fromkeys(EQ5D, 1 + pl.int_range(scorer.KERNEL_ROWS, dtype=pl.Int32) % 2))
    with pytest.warns(hsuv.HsuvWarning, match="level above 3"):
        hsuv.score(data, ENGLAND)
    assert hsuv.score(data.vstack(data[:1].select(pl.all() * 5)), ENGLAND)["utility"][-1] == -0.285


def test_a_long_frame_is_scored_while_python_exits():
    program = f"""
import atexit, hsuv, polars as pl
data = pl.select(**dict.fromkeys({EQ5D}, pl.repeat(5, {scorer.KERNEL_ROWS})))
score = lambda: print(hsuv.score(data, "{ENGLAND}")["utility"][-1])
score(), atexit.register(score)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "-0.285\n" * 2


def test_after_an_error_no_thread_is_still_writing():
    begun, ended = [], []

    def work(item):
        if threading.current_thread() is threading.main_thread():
            time.sleep(0.02)
            raise KeyboardInterrupt
        begun.append(item)
        time.sleep(0.05)
        ended.append(item)

    with pytest.raises(KeyboardInterrupt):
        threads.shared(work, range(1000))
    assert sorted(begun) == sorted(ended) and len(ended) < 999


def test_a_long_pandas_frame_gets_a_column_of_its_own():
    levels = np.resize([2.0, 3, 2, 4, 5, 1, 1, 1, 1, np.nan], (scorer.KERNEL_ROWS, 5))
    frame = pd.DataFrame(levels, columns=EQ5D, copy=False)
    scored = hsuv.score(frame, ENGLAND)
    scored.loc[2, "utility"] = 0
    assert scored["utility"].head(4).fillna(-1).tolist() == [0.247, -1, 0, -1]
    assert list(frame) == EQ5D


@pytest.mark.parametrize("dtype", [pl.Int64, pl.String])
def test_slices_are_joined_only_if_arrow_would_copy_their_null_bits(dtype):
    cells = pl.select((pl.int_range(100_000) % 10).replace(0, None).cast(dtype)).to_series().rechunk()
    slices = [cells.slice(start, 25_000) for start in range(0, len(cells), 25_000)]
    assert len(series._long_chunks(pl.concat(slices, rechunk=False))) == 4
    masked = [each.to_frame().select(pl.when(pl.first() != cells[9]).then(pl.first())).to_series() for each in slices]
    [joined] = series._long_chunks(pl.concat(masked, rechunk=False))
    assert joined.null_count() == 20_000


def test_a_code_that_lies_under_a_null_counts_for_nothing():
    level = pl.lit(pl.Series([*"15"], dtype=pl.Enum([*"15"]))).gather(pl.int_range(scorer.KERNEL_ROWS) % 2)
    data = pl.select(**dict.fromkeys(EQ5D, level)).with_columns(pl.when(pl.col("sc") == "1").then("mo"))
    with pytest.warns(hsuv.HsuvWarning, match="level above 3"):
        assert hsuv.score(data, ENGLAND)["utility"].head(2).to_list() == [1, None]
