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
        assert engine.problems(frame, id, missing).rows() == hsuv.check(frame, id, missing=missing).rows()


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
