import contextlib

import duckdb
import polars as pl
import pytest

import hsuv
from hsuv.mapping import dsu_store

from support.data import EQ5D, UK_3L, shared, states
from support.engines import FRAMES, SQL

AGES = [30, 34.9, 35, 65, 120, 17.9, 3, None, 999]
BANDS = ["18-34", "20 to 29", "35", "65+", "80 to 89", "60-69", "15-19", "3", "55+", "old", None]
YOUNG, MIDDLE, YOUNG_MAN = (pytest.approx(value, abs=0.0005) for value in (0.067, 0.051, 0.083))


@pytest.fixture
def mapper(engine, dsu, request):
    """Maps UK 5L responses on any engine."""
    if engine.name == "duckdb sql":
        hsuv.register(request.getfixturevalue("registered"))
    elif engine.name == "postgres sql":
        server = request.getfixturevalue("postgres")
        if server.query("SELECT count(*) FROM pg_namespace WHERE nspname = 'mapped'").item() == 0:
            server.run(hsuv.sql(UK_3L, dialect="postgres", schema="mapped"))
    schema = "mapped." * (engine.name == "postgres sql")

    def run(data, call="hsuv_map_dsu('uk', 'eq5d-5l', mo, sc, ua, pd, ad, age, sex)"):
        if engine.name in SQL:
            return engine.select(data, schema + call)
        return engine.call(hsuv.map_dsu, data, "uk", source="eq5d-5l")["utility"].to_list()

    return run


@pytest.mark.engines([*FRAMES, *SQL])
@pytest.mark.filterwarnings("ignore::hsuv.HsuvWarning")
def test_ages_bands_and_sexes(mapper):
    row = {name: cells[0] for name, cells in states(12345).items()}
    by_years = mapper(pl.DataFrame({"age": AGES, "sex": "female", **row}, strict=False))
    old = by_years[3]
    assert by_years == [YOUNG, YOUNG, MIDDLE, old, old, None, None, None, None]
    assert old not in (None, YOUNG, MIDDLE)
    assert mapper({"age": BANDS, "sex": "F", **row}) == [YOUNG, YOUNG, MIDDLE, old, old, *[None] * 6]
    sexes = ["male", " Male", "M", "Femme", "other", "1", None]
    assert mapper({"age": 30, "sex": sexes, **row}) == [YOUNG_MAN] * 3 + [YOUNG, None, None, None]


@pytest.mark.parametrize("version", ["3l", "5l"])
def test_every_row_of_every_country(dsu, version):
    data = hsuv.read(shared(f"data/dsu_from_{version}.csv.gz")).sample(fraction=1, shuffle=True, seed=1)
    connection = hsuv.register(duckdb.connect())
    for country in ("UK", "Japan", "South Korea", "Netherlands", "China", "Spain", "Germany"):
        expected = data[f"{country.replace(' ', '')}Copula"]
        assert hsuv.map_dsu(data, country, source=f"eq5d-{version}", age="Age", sex="Sex")["utility"].equals(expected)
        query = f"SELECT hsuv_map_dsu('{country}', 'eq5d-{version}', {', '.join(EQ5D)}, age, sex) FROM data"
        assert connection.sql(query).pl().to_series().equals(expected)


def test_what_gives_null_is_reported(dsu):
    data = pl.DataFrame({"profile": 12345, "age": [30, 3, None, 30], "sex": ["f", "f", "f", "x"]})
    with pytest.warns(hsuv.HsuvWarning, match="age under 18.*missing age.*not female, male.*read as years"):
        mapped = hsuv.map_dsu(data, "uk", source="eq5d-5l", annotate=True)
    assert mapped.row(0)[3:] == (YOUNG, "NICE DSU mapping by age and sex", UK_3L)


@pytest.mark.engines(FRAMES)
def test_codes_for_sex_are_declared_never_guessed(engine, dsu):
    data = {"profile": 12345, "age": 30, "sex": [1.0, 2.0]}
    with pytest.raises(hsuv.ResponseError, match=r"never guessed.*sex_codes="):
        engine.call(hsuv.map_dsu, data, "uk", source="eq5d-5l", strict=True)
    mapped = engine.call(hsuv.map_dsu, data, "uk", source="eq5d-5l", sex_codes={1: "male", 2: "female"}, annotate=True)
    assert mapped.select("utility", "utility_scale").rows() == [(YOUNG_MAN, UK_3L), (YOUNG, UK_3L)]


def test_m_beside_h_stops_the_job(dsu):
    data = pl.DataFrame({"profile": 12345, "age": 30, "sex": ["H", "M"]})
    with pytest.raises(hsuv.ResponseError, match="M may mean either sex"):
        hsuv.map_dsu(data, "uk", source="eq5d-5l")
    mapped = hsuv.map_dsu(data, "uk", source="eq5d-5l", sex_codes={"H": "male", "M": "female"})
    assert mapped["utility"].to_list() == [YOUNG_MAN, YOUNG]


@pytest.mark.engines(SQL)
@pytest.mark.parametrize(("bandwidth", "expected"), [(0, 0.670), (0.1, 0.637), (0.2, 0.596)])
def test_mapping_from_a_mean(mapper, bandwidth, expected):
    data = {"mean": [0.715, 1.05, 0.715], "age": [50, 50, 3]}
    advice = contextlib.nullcontext() if bandwidth else pytest.warns(hsuv.HsuvWarning, match="bandwidth=0.2 for 0.715")
    with advice, pytest.warns(hsuv.HsuvWarning, match="outside the source scale.*under 18"):
        found = hsuv.map_dsu_mean(
            data["mean"], "uk", source="eq5d-5l", age=data["age"], sex="male", bandwidth=bandwidth
        )
    assert found == [pytest.approx(expected, abs=0.0005), None, None]
    assert mapper(data, f"hsuv_map_dsu_mean(mean, 'uk', 'eq5d-5l', age, 'male', {bandwidth})") == pytest.approx(found)


def from_mean(mean, **options):
    return hsuv.map_dsu_mean(mean, "uk", source="eq5d-5l", age=50, sex="male", **options)


@pytest.mark.parametrize("given", [{}, {"bandwidth": 0}])
def test_a_bandwidth_of_0_keeps_its_result_and_warns(dsu, given):
    with pytest.warns(hsuv.HsuvWarning, match=r"advises bandwidth=0\.1 for 0\.801, 0\.803, 0\.807\.$"):
        assert from_mean([0.801, 0.803, 0.807], **given) == pytest.approx([0.742, 0.625, 0.710], abs=0.0005)
    assert None not in from_mean([1, -0.285, 1.0], **given)


@pytest.mark.parametrize(
    ("mean", "advised"), [(0.799, 0.2), (0.8, 0.1), (0.951, 0.1), (0.952, 0.049), (0.97, 0.031), (0.9985, 0.002)]
)
def test_the_advised_bandwidth_gives_a_value(dsu, mean, advised):
    with pytest.warns(hsuv.HsuvWarning) as caught:
        from_mean(mean)
    assert str(caught[-1].message).endswith(f"bandwidth={advised} for {mean}.")
    assert 0.5 < from_mean(mean, bandwidth=advised) < 1


def test_advice_for_several_means_and_at_the_command_line(dsu, cli):
    with pytest.warns(hsuv.HsuvWarning, match=r"=0\.2 for 0\.715; bandwidth=0\.1 for 0\.801\. For each its own"):
        from_mean([0.715, 0.801, 1, 0.715])
    command = ["map-dsu-mean", 0.801, "--dsu", "uk", "--source", "eq5d-5l", "--age", 50]
    status, out, err = cli(*command, "--sex", "male")
    assert (status, round(float(out), 3), "advises --bandwidth 0.1 for 0.801" in err) == (0, 0.742, True)
    assert "--sex-codes 1=male,2=female" in cli(*command, "--sex", 1).err
    assert cli(*command, "--sex", 1, "--sex-codes", "1=male,2=female").out == out


def test_the_command_line(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HSUV_HOME", str(tmp_path / "home"))
    assert "uk" in cli("import-dsu", shared("data/dsu_from_5l_uk_other_layout.csv.gz")).out
    (tmp_path / "in.csv").write_text("profile,years,g\n12345,30,2\n12345,30,1\n")
    flags = ["--dsu", "uk", "--source", "eq5d-5l"]
    _, out, err = cli("score", "in.csv", *flags, "--age", "years", "--sex", "g", "--sex-codes", "1=male,2=female")
    assert pl.read_csv(out.encode())["utility"].to_list() == [YOUNG, YOUNG_MAN]
    assert f"NICE DSU mapping by age and sex, on the scale of {UK_3L}" in err
    assert cli("map-dsu-mean", 0.715, *flags, "--age", 50, "--sex", "male", "--bandwidth", 0.1).out[:5] in (
        "0.636",
        "0.637",
    )


def synthetic_table():
    """In the layout of the real tables, with made-up mapped values."""
    groups = pl.DataFrame({"Age": dsu_store.BANDS}).join(pl.DataFrame({"Sex": ["male", "female"]}), how="cross")
    own = hsuv.value_set(UK_3L).frame.select(State="state", UK="utility", UKCopula=pl.col("utility") / 2)
    return groups.join(own, how="cross")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[1:], "state 11111, age 18-34, male is absent"),
        (lambda t: t.vstack(t[0]), "appears more than once"),
        (lambda t: t.with_columns(pl.col("Age").replace("65+", "65-74")), "age 65-74.* is no state"),
        (lambda t: t.with_columns(pl.col("UKCopula").replace(0.5, None)), '"UKCopula" has no utility for state 11111'),
        (lambda t: t.with_columns(UK="UKCopula", UKCopula="UK"), f"does not hold the values of {UK_3L}"),
        (lambda t: t.drop("Sex"), "needs the columns"),
    ],
)
def test_a_broken_copy_is_refused(change, message):
    with pytest.raises(hsuv.DataError, match=message):
        hsuv.import_dsu(change(synthetic_table()))
    assert hsuv.dsu_tables().is_empty()


def test_a_stored_table_of_format_1_opens_and_a_newer_one_is_refused(tmp_path, monkeypatch):
    """The layout written here stands for what users have stored. It must never be edited."""
    monkeypatch.setenv("HSUV_HOME", str(tmp_path))
    (tmp_path / "dsu").mkdir()
    rows = synthetic_table().sort("Age", "Sex", "State")
    rows = rows.select(state="State", age_band="Age", sex="Sex", source_utility="UK", utility="UKCopula")
    rows.write_parquet(tmp_path / "dsu/uk-from-eq5d-3l.parquet", metadata={"hsuv_dsu_format_version": "1"})
    rows.write_parquet(tmp_path / "dsu/spain-from-eq5d-3l.parquet", metadata={"hsuv_dsu_format_version": "2"})
    data = pl.DataFrame({"profile": [11112], "age": 40, "sex": "male"})
    assert hsuv.map_dsu(data, "uk", source="eq5d-3l")["utility"].item() == 0.424
    with pytest.raises(hsuv.FileError, match="newer hsuv"):
        hsuv.map_dsu(data, "spain", source="eq5d-3l")
    with pytest.raises(hsuv.FileError, match=r"Decision Support Unit.*hsuv.import_dsu"):
        hsuv.map_dsu(data, "japan", source="eq5d-3l")


def test_ages_in_fractions_of_a_year_are_read_alike_as_text_and_as_numbers(dsu):
    ages = pl.Series([days / 365.25 for days in range(6000, 45000, 7)] + [17.999, 18, 34.999, 35, 120.9, 121])
    data = pl.DataFrame({"age": ages}).with_columns(profile=11131, sex=pl.lit("female")).lazy()
    forms = [pl.col("age"), pl.col("age").cast(str), pl.col("age").cast(str).str.replace(".", ",", literal=True) + " y"]
    found = [hsuv.map_dsu(data.with_columns(form), "uk", source="eq5d-3l").collect()["utility"] for form in forms]
    assert found[0].equals(found[1]) and found[0].equals(found[2])
    assert found[0].is_not_null().equals(ages.is_between(18, 121, closed="left"))


def test_an_ambiguous_sex_is_named_after_thousands_of_other_values(dsu):
    data = pl.DataFrame({"sex": ["M", *(f"x{number}" for number in range(3000)), "H"]})
    with pytest.raises(hsuv.ResponseError, match='holds "H" in 1 row'):
        hsuv.map_dsu(data.with_columns(profile=11131, age=50), "uk", source="eq5d-3l")
