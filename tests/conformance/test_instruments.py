"""ICECAP, MHQoL and AQoL against values from elsewhere, in every engine."""

import json

import polars as pl
import pytest

import hsuv

from support.data import shared
from support.engines import SQL

AQOL_6D, AQOL_4D, MHQOL = "aqol-6d-australia-adult", "aqol-4d-australia", "mhqol-netherlands-2024"
ICECAP_A, ICECAP_O = "icecap-a-uk-2015", "icecap-o-uk-2008"


def checks(id):
    rows = pl.read_csv(shared("facts/instruments/checks.csv"), infer_schema_length=None).filter(id=id)
    expected = [pytest.approx(value, abs=within) for value, within in rows.select("expected", "tolerance").iter_rows()]
    return pl.DataFrame(list(map(json.loads, rows["inputs"]))), expected


@pytest.mark.parametrize("id", [AQOL_6D, AQOL_4D, MHQOL, ICECAP_A, ICECAP_O])
def test_the_check_values(engine, id):
    data, expected = checks(id)
    assert engine.utilities(data, id) == expected
    assert engine.utilities(data.cast(pl.Float64), id) == expected
    assert engine.utilities(data.select(profile=pl.concat_str(pl.all())), id) == expected


def test_aqol_6d_equals_its_authors_program(engine):
    data = pl.read_csv(shared("reference/aqol_6d.csv"))
    assert engine.utilities(data.drop("expected"), AQOL_6D) == pytest.approx(data["expected"].to_list(), abs=1e-6)


@pytest.mark.parametrize("id", [AQOL_6D, AQOL_4D, MHQOL, ICECAP_A, ICECAP_O])
def test_the_check_values_in_r(r, id, tmp_path):
    data, expected = checks(id)
    data.write_csv(tmp_path / "data.csv")
    found = r.script(f'cat(format(hsuv_score(read.csv("data.csv"), "{id}")$utility, digits = 15))', cwd=tmp_path)
    assert list(map(float, found.split())) == expected


@pytest.mark.engines([*SQL, "spark"])
@pytest.mark.parametrize("id", [AQOL_6D, MHQOL, ICECAP_A])
@pytest.mark.parametrize("missing", [(), (9, 0)])
def test_every_engine_finds_the_same_problems(engine, id, missing):
    data, _ = checks(id)
    first = data.columns[0]
    bad = pl.concat([data.head(1)] * 6).with_columns(pl.Series(first, [0, 4, 5, 7, 9, None]))
    for frame in (bad, bad.select(profile=pl.concat_str(pl.all(), ignore_nulls=True))):
        found, expected = engine.problems(frame, id, missing), hsuv.check(frame, id, missing=missing)
        if engine.name == "spark":  # Its rows have no order.
            found, expected = (each.drop("first_row").sort("value") for each in (found, expected))
        assert found.rows() == expected.rows()


@pytest.mark.engines(SQL)
def test_no_line_runs_through_states_that_cannot_be_listed(engine):
    with pytest.raises(Exception, match="too many states"):
        engine.select({"mean": [0.5]}, f"hsuv_transfer(mean, '{AQOL_4D}', '{AQOL_4D}')")


@pytest.mark.parametrize(("id", "worst", "best"), [(ICECAP_A, "11111", "44444"), (MHQOL, "0000000", "3333333")])
def test_change_and_ceilings_follow_the_instrument(id, worst, best):
    instrument = hsuv.value_set(id).instrument.id
    pairs = pl.DataFrame({"pre_profile": [worst] * 3 + [best], "post_profile": [best] * 3 + [worst]})
    classes = dict(hsuv.pareto_change(pairs, instrument).select("change", "n").iter_rows())
    assert (classes["improved"], classes["worse"]) == (3, 1)
    once = pl.DataFrame({"profile": [best, best, best, worst]})
    assert hsuv.describe_utility(once, id)["full_health"].item() == 0.75


def test_icecap_makes_no_qalys():
    visits = pl.DataFrame({"id": [1, 1], "years": [0, 1], "profile": [44444, 33333]})
    with pytest.raises(hsuv.UsageError, match="no QALYs"):
        hsuv.value_set_sensitivity(visits, [ICECAP_A], id="id", time="years", qaly_options={})
    levels = hsuv.score(checks(ICECAP_O)[0].with_columns(id=1, years=pl.Series([0, 1])), ICECAP_O)
    with pytest.warns(hsuv.HsuvWarning, match="no QALYs"):
        hsuv.qalys(levels)
    with pytest.warns(hsuv.HsuvWarning, match="no QALYs"):
        hsuv.qalys(levels.select("id", "years", icecap_score="utility"), utility="icecap_score")


def test_only_a_number_gets_its_leading_zeros_back(engine):
    assert engine.utilities({"profile": [333333, 3333333]}, MHQOL) == [0.789, 1]
    assert engine.utilities({"profile": ["0333333", "333333", "0"]}, MHQOL) == [0.789, None, None]
    if engine.name != "expression":
        assert engine.problems({"profile": [333333]}, MHQOL).is_empty()
        assert engine.problems({"profile": ["3333333", "333333"]}, MHQOL)["reason"].to_list() == ["not a profile"]


@pytest.mark.parametrize("name", ["Q{:02}", "aqol{}_1", "pre_q{}", "AQoL4D_q{}"])
def test_aqols_columns_are_found(name):
    assert hsuv.score(pl.DataFrame({name.format(n): [1] for n in range(1, 13)}), AQOL_4D).row(0)[-1] == 1


@pytest.mark.parametrize("name", ["sf12_q{}", "ghq_q{}", "aqol6d_q{}"])
def test_another_questionnaires_numbered_items_are_questioned(name):
    with pytest.warns(hsuv.HsuvWarning, match="another questionnaire"):
        hsuv.score(pl.DataFrame({name.format(n): [1] for n in range(1, 13)}), AQOL_4D)


def test_the_report_sets_no_utility_norm_beside_icecap(tmp_path):
    data = pl.DataFrame({"profile": [44444], "age": 50, "sex": "f"})
    with pytest.raises(hsuv.UsageError, match="norms are utilities"):
        hsuv.report(data, ICECAP_A, tmp_path / "report.html", age="age", sex="sex")


def test_rs_vector_functions_and_summary(r):
    script = f"""
        cat(hsuv_utility("{MHQOL}", c("0333333", "3333333")), hsuv_utility("{MHQOL}", 333333), "")
        cat(hsuv_utility("{AQOL_4D}", strrep("1", 12)), summary(hsuv_value_set("{AQOL_4D}"))$id, "")
        cat(tryCatch(hsuv_eq5d("{ICECAP_A}", 1, 1, 1, 1, 1), error = conditionMessage))
    """
    assert r.script(script).startswith("0.789 1 0.789 1 aqol-4d-australia hsuv_eq5d() does not score ICECAP-A")
