import dataclasses
from collections import Counter

import polars as pl
import pyarrow as pa
import pytest

import hsuv
from hsuv.catalogue import shipped

from support.data import CANADA, ENGLAND, ROOT, UK_3L, states

UK_TEXT = shipped.paths()[UK_3L].read_text()


@pytest.mark.parametrize("id", shipped.paths())
def test_each_shipped_set_meets_its_own_check_values_and_survives_saving(id, tmp_path):
    each = hsuv.value_set(id)
    assert (each.id, each.instrument.id) == (id, shipped.paths()[id].parent.name)
    assert len(each.checks) >= 2
    assert [each.value(state) for state in each.checks] == pytest.approx(list(each.checks.values()), abs=each.tolerance)
    each.save(tmp_path / "copy.toml")
    copy = hsuv.value_set(tmp_path / "copy.toml")
    assert copy.formula == each.formula
    assert [copy.value(state) for state in each.checks] == [each.value(state) for state in each.checks]
    assert not each.instrument.is_listed or copy.utilities.equals(each.utilities)
    assert (copy.citation, copy.notes, copy.provenance) == (each.citation, each.notes, each.provenance)


def test_the_catalogue():
    assert Counter(hsuv.value_sets()["instrument"]) == {
        "eq5d-3l": 49,
        "eq5d-5l": 49,
        "eq5d-y-3l": 13,
        "hui3": 2,
    } | dict.fromkeys(["icecap-a", "icecap-o", "mhqol", "aqol-4d", "aqol-6d"], 1)
    assert len(hsuv.value_sets(crosswalks=True)) == 118 + 98
    assert "eq5dsuite gives 0.776" in hsuv.value_sets("germany 5l")["notes"].item()


def test_the_table_is_arrow_and_the_set_is_frozen():
    canada = hsuv.value_set(CANADA)
    assert isinstance(canada.table, pa.Table)
    assert canada.table.shape == (972_000, 10)
    with pytest.raises(dataclasses.FrozenInstanceError):
        canada.id = "other"
    canada.utilities.scatter(0, 0.0)
    assert canada.value([1] * 8) == 1


@pytest.mark.parametrize("state", ["11116", "1111", "01111", "1111x", [1, 1, 1, 0, 11]])
def test_a_value_needs_a_state(state):
    with pytest.raises(hsuv.DataError, match="not a state of EQ-5D-5L"):
        hsuv.value_set(ENGLAND).value(state)


def test_a_file_of_format_1_opens():
    """This file stands for those that users have stored. It must never be edited."""
    stored = hsuv.value_set(ROOT / "tests/stored/value-set-format-1.toml")
    assert [stored.value(state) for state in (11111, 21111, 31131, 33333)] == [1, 0.85, 0.35, -0.25]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "Upgrade hsuv"),
        ("format_version = 1", "", '"format_version" is missing'),
        ('instrument = "eq5d-3l"', 'instrument = "sf-6d"', '"instrument" is "sf-6d"'),
        ('form = "additive"', 'form = "power"', 'needs the coefficient "exponent"'),
        ("year = 1997", 'year = "1997"', '"year" must be a whole number'),
        ("place =", "plaec =", '"plaec" is not a field. Did you mean "place"'),
        ("mo2 = -0.069", "", 'lacks "mo2"'),
        ("mo2 = -0.069", "mo2 = nan", '"coefficients.mo2" must be a finite number'),
        ("mo2 = -0.069", "mo2 = -0,069", "not valid TOML.*line"),
        ("mo2 = -0.069", "mo2 = -0.069\nmo4 = -1", '"mo4" is not a term of EQ-5D-3L'),
        ("mo2 = -0.069", "mo2 = 0.069", r"for state 21232, but \[checks\] expects"),
        ("33333 =", "33334 =", '"33334", which is no state'),
    ],
)
def test_a_broken_definition_is_refused_with_the_field(tmp_path, old, new, message):
    assert old in UK_TEXT
    (tmp_path / "own.toml").write_text(UK_TEXT.replace(old, new))
    with pytest.raises(hsuv.ValueSetError, match=message):
        hsuv.value_set(tmp_path / "own.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_definition_saved_on_windows(tmp_path, encoding):
    (tmp_path / "own.toml").write_text(UK_TEXT, encoding=encoding, newline="\r\n")
    assert hsuv.value_set(tmp_path / "own.toml").value(11112) == 0.848


def test_a_table_works_wherever_an_id_does(tmp_path):
    table = hsuv.value_set(UK_3L).frame.sample(fraction=1, shuffle=True, seed=1)
    table.select("state", value="utility").write_csv(tmp_path / "own.csv", separator=";", decimal_comma=True)
    hsuv.value_set(table, id="mine").save(tmp_path / "own.toml")
    data = pl.DataFrame(states(11112))
    for source in (table, table.drop("state").to_pandas(), tmp_path / "own.csv", str(tmp_path / "own.toml")):
        assert hsuv.score(data, source)["utility"].item() == 0.848
    for name in ("own.csv", "own.toml"):
        assert hsuv.value_set(f"{tmp_path / name}+crosswalk").value(12345) == hsuv.value_set(
            f"{UK_3L}+crosswalk"
        ).value(12345)
    assert hsuv.value_set(table, instrument="EQ-5D-Y-3L").instrument.id == "eq5d-y-3l"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.filter(pl.col("state") != 12321), 'lacks 1 of the 243 EQ-5D-3L states: "12321"'),
        (lambda t: t.vstack(t[1]), 'state "11112" in row 244 appears more than once'),
        (lambda t: t.with_columns(pl.col("state").replace(11113, 11114)), 'state "11114" in row 3 is not a state'),
        (lambda t: t.with_columns(pl.col("utility").replace(0.848, None)), 'state "11112" in row 2 has no finite'),
        (lambda t: t.select("utility"), 'needs a column "state"'),
        (lambda t: t.select("state", a="utility", b="utility"), "one column of values"),
        (lambda t: t.clear(), "no rows"),
    ],
)
def test_a_broken_table_is_refused_with_the_state(change, message):
    with pytest.raises(hsuv.ValueSetError, match=message):
        hsuv.value_set(change(hsuv.value_set(UK_3L).frame))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("uk", "eq5d-3l-uk-1997, eq5d-3l-uk-2007-vas, eq5d-5l-uk-2026"),
        ("eq5d-5l-englnd", ENGLAND),
        ("eq5d-5l-uk-2025", "eq5d-5l-uk-2026"),
        (f"{ENGLAND}+crosswalk", f'Did you mean "{ENGLAND}\\+reverse-crosswalk"'),
        ("eq5d-y-3l-spain-2022+crosswalk", "is not one"),
        ("absent.toml", "no value set file"),
    ],
)
def test_an_unknown_name_lists_the_near_matches(name, message):
    with pytest.raises(hsuv.UnknownValueSetError, match=message):
        hsuv.value_set(name)


def test_a_crosswalk_says_its_method_and_scale():
    mapped = hsuv.value_set("eq5d-3l-denmark-2009+crosswalk")
    assert (mapped.method, mapped.scale) == ("crosswalk (van Hout et al. 2012)", "eq5d-3l-denmark-2009")
    assert round(mapped.value(45541), 3) == 0.276
    assert hsuv.value_set("eq5d-5l-denmark-2021").value(45541) == 0.079
