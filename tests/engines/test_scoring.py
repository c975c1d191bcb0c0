"""Each behaviour of scoring, on every engine."""

import itertools
import random
import warnings
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pytest

import hsuv

from support import reference
from support.data import CANADA, ENGLAND, EQ5D, HUI3, UK_3L, US_3L, states
from support.engines import EAGER, FRAMES, SQL, WITH_OPTIONS

on_frames = pytest.mark.engines(FRAMES)


@pytest.mark.parametrize(
    "dtype", [pl.Int8, pl.Int32, pl.Int64, pl.Float64, pl.String, pl.Categorical, pl.Enum(list("54321"))]
)
def test_levels_of_any_type(engine, dtype):
    data = pl.DataFrame(states(11111, 23245, 55555)).cast(pl.String).cast(dtype)
    assert engine.utilities(data, ENGLAND) == [1.0, 0.247, -0.285]


@pytest.mark.parametrize("dtype", [pl.Int32, pl.Float64, pl.String, pl.Categorical])
def test_profiles_of_any_type(engine, dtype):
    data = pl.DataFrame({"profile": ["11112", None, "33333", "11116", "1111", "111111"]}).cast(dtype)
    assert engine.utilities(data, UK_3L) == [0.848, None, -0.594, None, None, None]


def test_hui3(engine):
    expected = [1.0, pytest.approx(1.371 * 0.98 * 0.55 - 0.371), None]
    assert engine.utilities(states(11111111, 21111115, 11611111, names=HUI3), CANADA) == expected
    assert engine.utilities({"profile": ["11111111", "2-1-1-1-1-1-1-5", "11611111"]}, CANADA) == expected


def test_crosswalks_are_ordinary_value_sets(engine):
    assert engine.utilities(states(45541), "eq5d-3l-denmark-2009+crosswalk") == [pytest.approx(0.276, abs=0.0005)]
    assert engine.utilities(states(11112), f"{ENGLAND}+reverse-crosswalk") == [pytest.approx(0.8926, abs=0.0001)]


@pytest.mark.engines([*SQL, "lazy", "relation", "spark", "expression"])
@pytest.mark.parametrize("dtype", [pl.Int64, pl.Float64, pl.String])
def test_a_level_never_carries_into_its_neighbour(engine, dtype):
    rows = [
        (1, 1, 1, 0, 11),
        (1, 1, 1, 0, 6),
        (1, 1, 1, 2, -4),
        (1, 1, 1, 1, 65537),
        (2**32 + 1, 1, 1, 1, 1),
        (2**62, 1, 1, 1, 1),
    ]
    data = pl.DataFrame(rows, schema=EQ5D, orient="row").cast(dtype)
    assert engine.utilities(data, ENGLAND) == [None] * len(rows)


@pytest.mark.engines([*SQL, "lazy", "relation", "spark", "expression"])
@pytest.mark.parametrize("id", [UK_3L, ENGLAND])
def test_of_all_small_numbers_only_the_states_score(engine, id):
    rows = list(itertools.product(range(-1, 9), repeat=5))
    found = engine.utilities(pl.DataFrame(rows, schema=EQ5D, orient="row"), id)
    table = hsuv.value_set(id).frame.drop("state")
    assert [(*row, value) for row, value in zip(rows, found, strict=True) if value is not None] == table.rows()


@pytest.mark.engines(EAGER)
def test_eager_engines_stop_at_the_zero_of_a_carry(engine):
    data = pl.DataFrame([(1, 1, 1, 0, 11), (1, 1, 1, 1, 2)], schema=EQ5D, orient="row")
    with pytest.raises(hsuv.ResponseError, match='"pd" holds 0 in 1 row'):
        engine.utilities(data, ENGLAND)
    assert engine.utilities(data, ENGLAND, missing=[0]) == [None, 0.922]


def test_spellings_of_a_level(engine):
    good = ["2", "2.0", " 2 ", '"2"', "2 - slight", "2. Slight", "2,0", "(2) Slight", "2: léger", "\u00a02\t", "02"]
    bad = ["2.5", "2 - 3", "2 or 3", "2 - slight / 3 - moderate", "22", "two", "2x", "-2", "2e0", "٢", "", "NA", None]
    data = {"mo": good + bad} | dict.fromkeys(EQ5D[1:], "1")
    assert engine.utilities(data, ENGLAND) == [0.942] * len(good) + [None] * len(bad)


def test_spellings_of_a_profile(engine):
    good = ["23245", "23245.0", "2 3 2 4 5", "2-3-2-4-5", " 23245 ", "2,3,2,4,5"]
    bad = ["023245", "2 3 2 4 -5", "23 245", "23245.5", "-23245", "+2324", "2.3245e4", "23_245"]
    assert engine.utilities({"profile": good + bad}, ENGLAND) == [0.247] * len(good) + [None] * len(bad)


def random_cells(rng, tops, dtype, first_level, as_profile):
    levels = [rng.randrange(top) + first_level for top in tops]
    if rng.random() < 0.25:
        levels[rng.randrange(len(tops))] = rng.choice([7, 8, 9] if as_profile else [7, 9, 11, -1, 257, 65538])
    cells = []
    for number in [int("".join(map(str, levels)))] if as_profile else levels:
        if dtype == pl.Int64:
            choices = [number]
        elif dtype == pl.Float64:
            choices = [float(number)] * 40 + [number + 0.5, float("nan"), float("inf")]
        elif as_profile:
            choices = [
                joint.join(map(str, levels)) + end for joint, end in (("", ""), ("", ".0"), (" ", ""), ("-", ""))
            ] * 9
            choices += ["x", "NA", f"{number}1111"]
        else:
            choices = [form.format(number) for form in ("{}", " {} ", "{}.0", '"{}"', "{} - some", "{}. Some")] * 9
            choices += [f"{number}.5", "x", "NA", "."]
        cells.append(None if rng.random() < 0.02 else rng.choice(choices))
    return cells


@pytest.mark.parametrize("seed", range(12))
def test_engines_agree_with_plain_python(engine, seed):
    rng = random.Random(seed)
    value_set = hsuv.value_set(rng.choice([ENGLAND, US_3L, "eq5d-y-3l-indonesia-2022", CANADA, f"{UK_3L}+crosswalk"]))
    dtype, as_profile = [pl.Int64, pl.Float64, pl.String][seed % 3], seed % 2 == 1
    options = (
        {} if engine.name in SQL else {"first_level": rng.choice([0, 1]), "missing": rng.choice([[], [9, -1], [2]])}
    )
    tops = value_set.instrument.levels
    rows = [random_cells(rng, tops, dtype, options.get("first_level", 1), as_profile) for _ in range(400)]
    names = ["profile"] if as_profile else value_set.instrument.dimensions
    expected = [reference.utility(row, value_set, **options) for row in rows]
    assert 0 < expected.count(None) < len(rows)
    data = pl.DataFrame(rows, schema=dict.fromkeys(names, dtype), orient="row")
    assert engine.utilities(data, value_set.id, **options) == expected


@pytest.mark.engines(WITH_OPTIONS)
def test_labels(engine):
    data = {"mo": [" None", "SLIGHT", "3", "other", "2 - refused"]} | dict.fromkeys(EQ5D[1:], "none")
    found = engine.utilities(data, ENGLAND, labels={"none": 1, "slight": 2}, missing=["2 - refused"])
    assert found == [1.0, 0.942, 0.924, None, None]


@pytest.mark.engines(WITH_OPTIONS)
def test_labels_recode_numbers(engine):
    reversed_codes = {5: 1, 4: 2, 3: 3, 2: 4}
    assert engine.utilities(states(55555, 45555, 15555), ENGLAND, labels=reversed_codes) == [1.0, 0.942, None]


@pytest.mark.engines(WITH_OPTIONS)
def test_booleans_are_not_levels_and_decimals_are(engine):
    data = states(11111, 11111) | {"mo": pl.Series([Decimal("2.00"), Decimal("2.50")])}
    assert engine.utilities(data, ENGLAND) == [0.942, None]
    if engine.name not in EAGER:
        assert engine.utilities(states(11111) | {"mo": [True]}, ENGLAND) == [None]


@on_frames
def test_rows_and_other_columns_come_back_unchanged(engine):
    data = pl.DataFrame({"id": ["007", None, "003"], **states(55555, 11111, 23245), "note": [1.5, None, 2.5]})
    assert engine.call(hsuv.score, data, ENGLAND).equals(data.with_columns(utility=pl.Series([-0.285, 1.0, 0.247])))


@on_frames
def test_no_rows(engine):
    scored = engine.call(hsuv.score, pl.DataFrame(states(11111)).clear(), ENGLAND)
    assert scored.shape == (0, 6)
    assert scored.schema["utility"] == pl.Float64


@on_frames
def test_several_sets_and_several_visits(engine):
    data = {
        f"{visit}_{name}": cells for visit, p in (("T1", 33333), ("T2", 11112)) for name, cells in states(p).items()
    }
    scored = engine.call(hsuv.score, data, [UK_3L, ENGLAND])
    assert scored.select(pl.selectors.contains("utility")).row(0, named=True) == {
        "T1_utility_eq5d_3l_uk_1997": -0.594,
        "T2_utility_eq5d_3l_uk_1997": 0.848,
        "T1_utility_eq5d_5l_england_2018": 0.593,
        "T2_utility_eq5d_5l_england_2018": 0.922,
    }


@on_frames
@pytest.mark.filterwarnings("ignore:.*no value set:hsuv.HsuvWarning")
def test_a_set_per_row(engine):
    data = states(33333, 55555, 11112, 11112) | {"set": [UK_3L, ENGLAND, None, ENGLAND]}
    assert engine.call(hsuv.score, data, by="set")["utility"].to_list() == [-0.594, -0.285, None, 0.922]


@on_frames
def test_a_set_per_row_by_the_users_own_names(engine):
    data = states(21111111, 66566565, names=HUI3) | {"site": ["O'Neil ${x}", "jp"]}
    scored = engine.call(hsuv.score, data, {"O'Neil ${x}": CANADA, "JP": "hui3-japan-2020"}, by="site")
    assert scored["utility"].to_list() == pytest.approx([0.97258, -0.001718], abs=1e-6)


@on_frames
def test_every_one_of_thousands_of_names_gets_its_set(engine):
    sets = {site: (UK_3L, US_3L)[site % 2] for site in range(2100)}
    data = pl.DataFrame({"site": range(2100)}).with_columns(profile=33333)
    scored = engine.call(hsuv.score, data, sets, by="site").sort("site")
    assert scored["utility"].round(3).to_list() == [-0.594, -0.109] * 1050
    del sets[2099]
    with pytest.raises(hsuv.ResponseError, match="2099"):
        engine.call(hsuv.score, data, sets, by="site")


def test_a_name_that_comes_late_in_a_file_gets_its_set(cli, tmp_path, small_blocks):
    pl.DataFrame({"site": range(2100)}).with_columns(profile=33333).write_csv(tmp_path / "in.csv")
    sets = [word for site in range(2100) for word in ("-v", f"{site}={UK_3L}")]
    assert cli("score", "in.csv", "--by", "site", *sets, "-o", "out.csv").status == 0
    assert pl.read_csv(tmp_path / "out.csv")["utility"].to_list() == [-0.594] * 2100


@on_frames
def test_a_cell_of_the_by_column_never_opens_a_file(engine, tmp_path):
    hsuv.value_set(UK_3L).save(tmp_path / "own.toml")
    with pytest.raises(hsuv.ResponseError, match="no known value set"):
        engine.call(hsuv.score, states(11111) | {"set": [str(tmp_path / "own.toml")]}, by="set")


@on_frames
def test_names_are_taken_literally(engine):
    names = ["^m.*$", "*", 'a"b', "x'); DROP TABLE t; --", "[0] `a.b` ${env:HOME}"]
    data = {"mo": [5]} | states(23245, names=names)
    scored = engine.call(hsuv.score, data, ENGLAND, columns=names, name='^"u"$')
    assert scored.columns == ["mo", *names, '^"u"$']
    assert scored.row(0)[-1] == 0.247
    assert (
        hsuv.check(engine.native(states(93245, 55555, names=names)), ENGLAND, columns=names)["column"].to_list()
        == names[:1]
    )


@on_frames
def test_a_column_is_never_overwritten(engine):
    with pytest.raises(hsuv.ColumnError, match=r'already have a column "utility".*name='):
        engine.call(hsuv.score, states(11111) | {"utility": [0.5]}, ENGLAND)


@on_frames
def test_strict(engine):
    with pytest.raises(hsuv.ResponseError, match=r'"ua" holds "9" in 1 row.*missing=\[9\]') as raised:
        engine.call(hsuv.score, states(11111, 11911), ENGLAND, strict=True)
    assert raised.value.problems["count"].to_list() == [1]
    assert engine.call(hsuv.score, states(11111, 11911), ENGLAND, strict=True, missing=9)["utility"].to_list() == [
        1,
        None,
    ]


@pytest.mark.engines(EAGER)
def test_bad_cells_are_reported_once(engine):
    with pytest.warns(hsuv.HsuvWarning, match=r'"mo" holds "9" in 2 rows \(not a level; first in row 2\)') as caught:
        engine.call(hsuv.score, states(11111, 91111, 91117), ENGLAND)
    assert len(caught) == 1
    assert caught[0].filename.endswith("engines.py")


@pytest.mark.engines(EAGER)
@pytest.mark.parametrize(
    ("data", "value_set", "message"),
    [
        (
            states(11111, 10111),
            ENGLAND,
            r'"sc" holds 0 in 1 row. If levels run 0-4, pass first_level=0; .* missing=\[0\]',
        ),
        ({"profile": ["11111", "01111"]}, UK_3L, "holds 0 in 1 row. If levels run 0-2"),
        (states(11111, 11114), UK_3L, r'"ad" holds level 4 or 5 .*\+crosswalk.*missing=\[4\]'),
        ({"profile": [11111, 51111]}, UK_3L, "level 4 or 5"),
        (states(99999), ENGLAND, "No row can be scored"),
        (states(11111) | {"mo": [None]}, ENGLAND, "Every row has a missing response"),
        (dict.fromkeys(EQ5D, ("none",)), ENGLAND, "give each its level with labels="),
    ],
)
def test_findings_that_stop_the_job(engine, data, value_set, message):
    with pytest.raises(hsuv.ResponseError, match=message):
        engine.call(hsuv.score, data, value_set)


@pytest.mark.engines(EAGER)
def test_a_5l_set_on_3l_responses_warns(engine):
    with pytest.warns(hsuv.HsuvWarning, match="None of the 100 scored rows has a level above 3"):
        engine.call(hsuv.score, states(*[12321] * 100), ENGLAND)
    assert len(engine.call(hsuv.score, states(*[12321] * 20_000, 11114), ENGLAND)) == 20_001


@pytest.mark.engines([*FRAMES, *SQL])
@pytest.mark.parametrize(
    ("data", "value_set", "expected"),
    [
        (states(11111, 23245), ENGLAND, []),
        (
            {"mo": ["1", "x", "0", "x", "NA", "9", "4"], "sc": ["1", "1", "2.5", "1", "1", "1", None]}
            | dict.fromkeys(EQ5D[2:], "1"),
            UK_3L,
            [
                ("mo", "x", "not a level", 2, 2),
                ("mo", "0", "undeclared zero", 1, 3),
                ("mo", "4", "level 4 or 5 under a 3L value set", 1, 7),
                ("sc", "2.5", "not a level", 1, 3),
            ],
        ),
        ({"profile": [11111.0, 11923.0, 11811.0, 9.0]}, UK_3L, [("profile", "11811", "not a profile", 1, 3)]),
        (states(11111111, 11611111, 61111111, names=HUI3), CANADA, [("speech", "6", "not a level", 1, 2)]),
        ({"profile": [11112] * 150}, ENGLAND, [("profile", None, "no level above 3 under a 5L value set", 150, None)]),
        ({"profile": [99999, None]}, ENGLAND, [("profile", None, "no scorable row", 2, None)]),
    ],
)
def test_check(engine, data, value_set, expected):
    problems = engine.problems(data, value_set, missing=[9])
    assert problems.columns == ["column", "value", "reason", "count", "first_row"]
    if engine.name == "spark":
        expected = [(*row[:4], None) for row in expected]
    assert problems.rows() == expected


@pytest.mark.engines([*FRAMES, *SQL])
def test_check_stays_small(engine):
    size = 1_000_000 if engine.name in ("polars", "lazy") else 3000
    data = pl.select(profile=pl.format("bad{}", pl.int_range(size))).vstack(pl.DataFrame({"profile": ["11111"]}))
    problems = engine.problems(data, ENGLAND)
    assert len(problems) == 21
    assert problems.row(-1)[1:4] == ("(other values)", "not a profile", size - 20)


def test_a_bad_cell_is_counted_once_under_two_instruments():
    assert hsuv.check(pl.DataFrame(states(11111, 91111)), [ENGLAND, UK_3L]).rows() == [("mo", "9", "not a level", 1, 2)]


def test_pandas_keeps_its_index_and_its_input():
    data = pd.DataFrame(states(11111, 23245), index=["b", "b"])
    data["mo"] = pd.Series([1, "2"], index=data.index, dtype=object)
    data["sc"] = pd.Categorical([1, 3], categories=[3, 1])
    data["ua"] = data["ua"].astype("Int8")
    data[7] = [{"a": 1}, None]
    before = data.copy()
    scored = hsuv.score(data, ENGLAND)
    pd.testing.assert_frame_equal(data, before)
    pd.testing.assert_frame_equal(scored, before.assign(utility=[1.0, 0.247]))


def test_lazy_engines_do_not_look_ahead():
    def refuse(_):
        raise AssertionError("the rows were read")

    lazy = pl.LazyFrame(states(11111))
    with warnings.catch_warnings(action="ignore"):
        unreadable = lazy.map_batches(refuse, schema=lazy.collect_schema())
    assert hsuv.score(unreadable, ENGLAND).collect_schema().names() == [*EQ5D, "utility"]
    for query in (hsuv.score(lazy, ENGLAND), lazy.with_columns(hsuv.utility(ENGLAND))):
        assert "python" not in query.explain().lower()


def test_a_large_relation_keeps_its_order():
    connection = duckdb.connect()
    connection.execute("CREATE TABLE t AS SELECT i, (11111 + i % 5)::VARCHAR AS profile FROM range(1000000) AS r(i)")
    scored = hsuv.score(connection.table("t"), ENGLAND).pl()
    assert scored["i"].is_sorted()
    assert scored["utility"][-4] == 0.922


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"value_set": None}, hsuv.UnknownValueSetError, "there is no default"),
        ({"first_level": 2}, hsuv.UsageError, "must be 0 or 1"),
        ({"first_level": 0, "missing": [0]}, hsuv.UsageError, "0 cannot be both"),
        ({"labels": ["a", "b"]}, hsuv.UsageError, "gives each label its level"),
        ({"labels": {"a": 0}}, hsuv.UsageError, "whole numbers from 1"),
        ({"missing": [[9]]}, hsuv.UsageError, "numbers or texts"),
        ({"name": ""}, hsuv.UsageError, "name of the new column"),
        ({"by": "set"}, hsuv.ColumnError, 'no column "set"'),
        ({"data": {"mo": [1]}}, hsuv.UsageError, "not dict"),
        ({"data": pl.DataFrame({"profile": [[1]]})}, hsuv.ColumnError, "Convert it"),
    ],
)
def test_wrong_arguments(options, error, message):
    with pytest.raises(error, match=message):
        hsuv.score(**{"data": pl.DataFrame(states(11111)), "value_set": ENGLAND} | options)


def test_full_width_digits(engine):
    levels = {
        "mo": ["２", "１０"],
        "sc": ["３．０", "1"],
        "ua": ["\u3000２", "1"],
        "pd": ["４：重", "1"],
        "ad": ["５", "1"],
    }
    assert engine.utilities(levels, ENGLAND) == [0.247, None]
    assert engine.utilities({"profile": ["２３２４５", "２－３－２－４－５"]}, ENGLAND) == [0.247, 0.247]


@pytest.mark.engines(WITH_OPTIONS)
def test_labels_by_dimension(engine):
    data = {
        "mo": ["some", "none", "much"],
        "sc": ["some", "none", "none"],
        "ua": [7, 1, 1],
        "pd": [4, 1, 1],
        "ad": [5, 1, 1],
    }
    labels = {"none": 1, "Mobility": {"some": 2}, "sc": {"some": 3, "much": 4}, "ua": {7: 2, 1: 1}}
    assert engine.utilities(data, ENGLAND, labels=labels) == [0.247, 1, None]


def test_a_profile_that_a_32_bit_float_has_rounded_is_not_scored(engine):
    data = pl.DataFrame({"profile": [11111111, 21212123]}).cast(pl.Float32)
    assert data["profile"][1] == 21212124
    assert engine.utilities(data, CANADA) == [1, None]


@pytest.mark.engines([*EAGER, "duckdb sql"])
def test_a_profile_that_a_32_bit_float_has_rounded_is_reported(engine):
    found = engine.problems(pl.DataFrame({"profile": [11111111, 21212123]}).cast(pl.Float32), CANADA)
    assert found.select("reason", "count").rows() == [("not a profile", 1)]


def test_a_sign_does_not_pass_for_a_leading_zero(engine):
    data = {"profile": ["+333333", "-000000", "3333333"]}
    assert engine.utilities(data, "mhqol-netherlands-2024") == [None, None, 1]
