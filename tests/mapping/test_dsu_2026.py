"""The edition of 2026, on synthetic tables in its layout."""

import functools
from pathlib import Path

import duckdb
import polars as pl
import pytest

import hsuv
from hsuv.mapping import dsu_editions, dsu_store

from support.data import ENGLAND, EQ5D, UK_3L

UK_2026 = "eq5d-5l-uk-2026"
NAMES = """UK_2026 Japan SouthKorea Netherlands China Spain Germany Pakistan Australia Belgium Canada Denmark France
    Hungary Iran Italy Malaysia Poland Portugal Romania Taiwan Thailand Trinidad_and_Tobago USA Singapore
    England_2018"""
PERSON = pl.DataFrame({"profile": [11112], "age": 30, "sex": "male"})


@pytest.fixture(autouse=True)
def _empty_home(_own_home, tmp_path, monkeypatch):
    monkeypatch.setenv("HSUV_HOME", str(tmp_path / "home"))


@functools.cache
def edition(version):
    """The mapped value of the pair numbered n is the state's own less n / 1000."""
    pairs = {p.column.replace("South_", "South"): p for p in dsu_editions.PAIRS if p.edition == "2026"}
    usual = hsuv.value_set(UK_3L if version == "eq5d-3l" else ENGLAND)
    rows = usual.frame.select(*(pl.col(name).alias(name.upper()) for name in EQ5D), State="state")
    for number, name in enumerate(NAMES.split(), start=1):
        own = hsuv.value_set(pairs[name].set_of(version) or usual).utilities
        rows = rows.with_columns(own.alias(name), (own - number / 1000).alias(f"{name}Copula"))
    absent = ["PakistanCopula", *["Pakistan"] * (version == "eq5d-5l")]
    groups = pl.DataFrame({"Age": dsu_store.BANDS}).join(pl.DataFrame({"Sex": ["male", "female"]}), how="cross")
    return groups.join(rows.with_columns(**dict.fromkeys(absent, pl.lit("NA"))), how="cross").with_row_index("", 1)


def earlier():
    rows = edition("eq5d-3l").select("State", "Age", "Sex", "Japan", UK="England_2018")
    return rows.with_columns(UKCopula=pl.col("UK") - 0.1, JapanCopula=pl.col("Japan") - 0.1)


def imported(table):
    with pytest.warns(hsuv.HsuvWarning, match='"Pakistan": column "Pakistan(Copula)?" is empty'):
        return hsuv.import_dsu(table)


def utility(country):
    return round(hsuv.map_dsu(PERSON, country, source="eq5d-3l")["utility"].item(), 6)


@pytest.mark.parametrize("version", dsu_editions.SOURCES)
def test_every_pair_is_imported_with_its_scale(version):
    found = imported(edition(version))
    assert (len(found), set(found["edition"]), found.equals(found.select(hsuv.dsu_tables().columns))) == (
        25,
        {"2026"},
        True,
    )
    scales = dict(found.select("country", "scale").iter_rows())
    to_5l = {"uk-2026": UK_2026, "uk": ENGLAND, "us": "eq5d-5l-us-2019", "romania": "eq5d-5l-romania-2022"}
    to_3l = {
        "uk-2026": UK_3L,
        "uk": UK_3L,
        "us": "eq5d-3l-us-2005",
        "romania": "eq5d-3l-romania (not in the catalogue)",
    }
    assert scales.items() >= (to_5l if version == "eq5d-3l" else to_3l).items()
    for country, scale in scales.items():
        assert hsuv.map_dsu(PERSON, country, source=version).row(0)[4:] == (f"{dsu_store.METHOD}, 2026 edition", scale)


def test_earlier_tables_keep_their_meaning():
    hsuv.import_dsu(earlier())
    before = utility("uk"), utility("japan")
    names = imported(edition("eq5d-3l"))["country"]
    assert (utility("uk"), utility("japan")) == before == (0.748, before[1])
    assert (utility("uk-2026"), utility("UK 2026"), utility("england-2018")) == (0.847, 0.847, 0.822)
    assert utility("japan-2026") == pytest.approx(before[1] + 0.098)
    assert {"japan-2026", "england-2018", "france"} <= set(names)
    assert hsuv.map_dsu(PERSON, "uk", source="eq5d-3l").columns[3:] == ["utility"]
    query = (
        "SELECT hsuv_map_dsu(c, 'eq5d-3l', 1, 1, 1, 1, 2, 30, 'male') FROM unnest(['uk', 'uk-2026']) AS t(c) ORDER BY c"
    )
    assert hsuv.register(duckdb.connect()).sql(query).fetchall() == [(pytest.approx(0.748),), (pytest.approx(0.847),)]


def test_the_earlier_edition_takes_the_plain_names_and_says_so():
    imported(edition("eq5d-3l"))
    assert (utility("uk"), utility("United Kingdom"), utility("korea")) == (0.822, 0.822, utility("south-korea-2026"))
    with pytest.warns(hsuv.HsuvWarning, match="uk is now england-2018, japan is now japan-2026"):
        hsuv.import_dsu(earlier())
    assert utility("uk") == 0.748


def test_uk_2026_is_never_served_by_an_earlier_table():
    hsuv.import_dsu(earlier())
    with pytest.raises(hsuv.FileError, match="edition of 2026"):
        utility("uk-2026")


def test_a_wrong_or_unknown_pair_is_skipped_and_the_file_says_which_set():
    iran = pl.concat([hsuv.value_set("eq5d-3l-iran-2016-vas").utilities] * 10)
    table = edition("eq5d-3l").with_columns(France="Italy", Mars="USA", MarsCopula="USA", Iran=iran)
    with pytest.warns(hsuv.HsuvWarning, match='"France": .* of eq5d-3l-france-2013. "Mars": hsuv knows no value sets'):
        assert len(hsuv.import_dsu(table)) == 24
    imported(edition("eq5d-5l"))
    assert hsuv.dsu_tables().filter(country="iran", source="eq5d-5l")["scale"].item() == "eq5d-3l-iran-2016-vas"


def test_the_other_layout_is_told_by_its_values():
    age, male = pl.col("Age").rank("dense"), (pl.col("Sex") == "male").cast(int)
    table = edition("eq5d-3l").select(Domain="State", X_age=age, X_male=male, X_U3="UK_2026")
    for output, country in ((0.9199178, "uk-2026"), (0.9009837, "uk")):
        assert hsuv.import_dsu(table.with_columns(Output=output))["country"].to_list() == [country]


def test_the_commands_name_the_scale_and_the_edition(cli):
    edition("eq5d-3l").write_csv("dsu.csv")
    assert "Pakistan" in cli("import-dsu", "dsu.csv").err
    PERSON.write_csv("person.csv")
    dsu = ["--dsu", "uk-2026", "--source", "eq5d-3l"]
    assert f"2026 edition, on the scale of {UK_2026}" in cli("score", "person.csv", *dsu).err
    Path("studies.csv").write_text("study,Mean,age,sex\n007,0.7,50,f\nB,0.85,65-74,male\nC,,50,f\n")
    status, out, _ = cli("map-dsu-mean", "studies.csv", *dsu, "--bandwidth", "advised")
    found = pl.read_csv(out.encode())
    each = [
        hsuv.map_dsu_mean(x, "uk-2026", source="eq5d-3l", age=50, sex="f", bandwidth=b)
        for x, b in ((0.7, 0.2), (0.85, 0.1))
    ]
    assert (status, found["utility"].to_list()) == (0, [*map(pytest.approx, each), None])
    assert (found["study"][0], *found.row(0)[-2:], each[0].edition) == ("007", UK_2026, 2026, "2026")
    assert (
        cli("map-dsu-mean", "studies.csv", *dsu, "--bandwidth", "advised", "--age", 40, "--sex", "male").out.count("\n")
        == 4
    )
