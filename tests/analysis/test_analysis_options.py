"""Missing codes reach every column that they should, and no option is ignored."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import hsuv
from hsuv import synthetic

from support.data import ENGLAND, EQ5D, UK_3L, states
from support.engines import FRAMES

ROW = pl.int_range(pl.len())


@pytest.fixture(scope="module")
def wide():
    return synthetic.registry(400).with_columns(score=pl.when(ROW % 10 == 0).then(999).otherwise(ROW % 100))


def gains(data, **options):
    return hsuv.provider_gain(data, ENGLAND, covariates="score", **options)


def test_a_code_never_enters_a_case_mix_model(wide):
    expected = gains(wide.with_columns(pl.col("score").replace(999, None)), missing={"*": 9, "score": []})
    assert_frame_equal(gains(wide, missing={"*": 9, "score": 999}), expected)
    with pytest.warns(hsuv.HsuvWarning, match=r'holds 999.*missing=\{"\*": \[9\], "score": \[999\]\}'):
        gains(wide.remove(score=9), missing=9)
    with pytest.warns(hsuv.HsuvWarning, match=r'9 was taken as missing, in 4 rows.*"score": \[999\]'):
        assert gains(wide, missing=[9, 999])["n"].sum() < expected["n"].sum()


def test_codes_in_utilities_and_baselines():
    data = pl.DataFrame({"a": [0.5, 0.6, -1.0], "b": [0.7, 0.8, 0.9]})
    assert hsuv.mean_change(data, before="a", after="b", missing=-1).select("n", "change").row(0) == (
        2,
        pytest.approx(0.2),
    )
    assert hsuv.describe_utility(data, column="a", missing=-1)["n"].item() == 2
    people = pl.DataFrame({"arm": list("abababab"), "baseline": [0.5, 0.6, 0.7, 0.4, 0.3, 0.9, 9, 0.2]})
    people = people.with_columns(QALYs=ROW % 3 / 4)
    with pytest.raises(hsuv.DataError, match=r'missing=\{"baseline": \[9\]\}'):
        hsuv.qaly_difference(people, reference="a")
    found, without = (
        hsuv.qaly_difference(each, reference="a", missing=9) for each in (people, people.remove(baseline=9))
    )
    assert_frame_equal(found[:, :9], without[:, :9])


def test_codes_for_all_columns_spare_groups_and_times():
    data = pl.DataFrame({"id": 9, "site": 9, "months": [0, 9, 12], "utility": [1, 1, 9]})
    found = hsuv.qalys(data, time="months", by="site", missing=9, missing_visit="carry_forward")
    assert found.select("id", "site", "qalys").row(0) == (9, 9, 1)
    assert hsuv.describe_utility(data[:1], by="site", missing={"site": 9})["site"].item() is None


@pytest.mark.engines([*FRAMES, "expression"])
def test_responses_take_codes_by_column(engine):
    data = states(11111, 51111, 11151)
    assert engine.utilities(data, ENGLAND, missing={"mo": 5}) == [1, None, hsuv.value_set(ENGLAND).value(11151)]
    assert engine.utilities(data, ENGLAND, missing={"*": 5, "mo": []}) == [
        1,
        hsuv.value_set(ENGLAND).value(51111),
        None,
    ]
    with pytest.raises(hsuv.ColumnError, match=r'codes by column\. There is no column "vas"'):
        engine.utilities(data, ENGLAND, missing={"vas": 999})


@pytest.mark.engines(FRAMES)
def test_check_and_its_advice_keep_each_columns_codes(engine):
    data = states(91111, 11191, 11111)
    assert engine.problems(data, ENGLAND, missing={"mo": 9})["column"].to_list() == ["pd"]
    with pytest.raises(hsuv.ResponseError, match=r'missing=\{"\*": \[9\], "mo": \[9\]\}'):
        hsuv.score(engine.native(data), ENGLAND, missing={"mo": 9}, strict=True)


@pytest.mark.engines(["polars", "relation"])
@pytest.mark.filterwarnings("ignore:Some rows have no utility")
def test_an_age_of_99_can_be_a_code(engine, dsu):
    data = {"profile": 12345, "Age": [99, 70], "Sex": "male"}
    found = engine.call(hsuv.map_dsu, data, "uk", source="eq5d-5l", missing={"Age": 99})
    assert found["utility"].is_null().to_list() == [True, False]


def test_the_reports_vas_keeps_9_and_loses_99(tmp_path):
    data = pl.DataFrame({"profile": 11111, "vas": [9, 99, 31] * 10})
    with pytest.raises(hsuv.ColumnError):
        hsuv.report(data, UK_3L, tmp_path / "a.html", missing={"vass": 9})
    for missing, mean in (([9, 99], "20.0"), ({"vas": 9}, "65.0")):
        hsuv.report(data, UK_3L, tmp_path / "a.html", missing=missing)
        assert f">{mean} (" in (tmp_path / "a.html").read_text()


def test_several_vas_columns_and_codes_by_column_at_the_command_line(cli, tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n40,90\n50,80\n9,9\n99,99\n")
    done = cli("table", "describe-vas", "a.csv", "--vas", "a,b", "--missing", "9,99,b=99")
    assert pl.read_csv(done.out.encode()).select("visit", "n").rows() == [("a", 2), ("b", 3)]
    assert "does not take --vas" in cli("table", "shannon", "a.csv", "-v", UK_3L, "--vas", "a").err


@pytest.mark.parametrize(
    ("function", "arguments", "options", "name"),
    [
        ("mean_change", [ENGLAND], {"column": "age"}, "column"),
        ("mean_change", [ENGLAND], {"columns": [f"pre_{name}" for name in EQ5D]}, "columns"),
        ("mean_change", [], {"before": "pre_utility", "after": "post_utility", "first_level": 0}, "first_level"),
        ("mean_change", [], {"before": "pre_utility", "after": "post_utility", "column": "age"}, "column"),
        ("describe_utility", [ENGLAND], {"column": "age"}, "column"),
        ("describe_utility", [], {"column": "pre_utility", "labels": {"none": 1}}, "labels"),
        ("value_set_sensitivity", [ENGLAND], {"columns": [f"pre_{name}" for name in EQ5D], "years": 1}, "years"),
        ("value_set_sensitivity", [ENGLAND], {"qaly_options": {}}, "qaly_options"),
    ],
)
def test_an_option_with_nothing_to_do_is_a_warning(wide, function, arguments, options, name):
    data = hsuv.score(wide, ENGLAND, missing=9)
    with pytest.warns(hsuv.HsuvWarning, match=f"^{name}= has no effect"):
        getattr(hsuv, function)(data, *arguments, missing=9, **options)


def test_so_is_one_of_qalys():
    data = pl.DataFrame({"id": 1, "years": ["2020-01-01", "2021-01-01"], "utility": 0.5})
    for name, value in (("unit", "months"), ("before_death", "hold")):
        with pytest.warns(hsuv.HsuvWarning, match=f"^{name}= has no effect"):
            hsuv.qalys(data, **{name: value})
    with pytest.raises(hsuv.UsageError, match="needs times to lie round"):
        hsuv.qalys(data, window="14 days")
