"""An instrument that its user describes in a file scores everywhere."""

import duckdb
import polars as pl
import pytest

import hsuv

from support.data import UK_3L
from support.engines import SQL
from support.instruments import SYNTHETIC, Synthetic

each_instrument = pytest.mark.parametrize("own", SYNTHETIC, ids=lambda each: each.id)


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("instruments")
    return {each.id: str(each.write(folder)) for each in SYNTHETIC}


@pytest.fixture(scope="module")
def registered(paths):
    with duckdb.connect() as connection:
        connection.execute(hsuv.sql(list(paths.values())))
        # A later script knows nothing of them, and must leave them working.
        connection.execute(hsuv.sql(UK_3L))
        yield connection


@pytest.fixture(scope="module")
def installed(postgres, paths):
    for sets in (list(paths.values()), UK_3L):
        postgres.run(hsuv.sql(sets, dialect="postgres", schema="own"))
    yield
    postgres.run("DROP SCHEMA own CASCADE")


def scored(engine, own, path, data):
    if engine.name not in SQL:
        return engine.utilities(data, path)
    if engine.name == "postgres sql":
        engine.request.getfixturevalue("installed")
    schema = "own." * (engine.name == "postgres sql")
    cells = ", ".join(f'"{name}"' for name in data.columns)
    return engine.select(data, f"{schema}hsuv_{'utility' if data.width == 1 else own.id}('{own.id}-set', {cells})")


@each_instrument
def test_levels_and_profiles(engine, own, paths):
    data = own.responses()
    expected = [pytest.approx(own.value(row), abs=1e-12) for row in data.iter_rows(named=True)]
    last = data.columns[-1]
    bad = data.head(2).with_columns(pl.Series(last, [None, 8]))
    assert scored(engine, own, paths[own.id], pl.concat([data, bad])) == [*expected, None, None]

    texts = data.select(profile=pl.concat_str(pl.all()))["profile"].to_list()
    spelled = [
        *texts,
        " ".join(texts[2]),
        texts[2] + "1",
        "1 " * (len(own.levels) - 1),
        texts[2][:-1] + "8",
        texts[1][1:],
        "x",
    ]
    found = scored(engine, own, paths[own.id], pl.DataFrame({"profile": spelled}))
    assert found == [*expected, expected[2], None, None, None, None, None]

    numbers = pl.DataFrame({"profile": [*map(int, texts), -int(texts[1]) - 1, 10 ** len(own.levels)]})
    assert scored(engine, own, paths[own.id], numbers) == [*expected, None, None]


@each_instrument
def test_it_survives_saving(own, paths, tmp_path):
    hsuv.value_set(paths[own.id]).save(tmp_path / "copy.toml")
    data = own.responses()
    assert hsuv.score(data, tmp_path / "copy.toml").equals(hsuv.score(data, paths[own.id]))


@pytest.mark.parametrize("id", ["six", "nine", "three", "five"])
def test_hsuv_utilities_lists_its_states(registered, paths, id):
    stored = registered.sql(f"SELECT state, utility FROM hsuv_utilities WHERE value_set = '{id}-set' ORDER BY 1").pl()
    assert stored.equals(hsuv.value_set(paths[id]).frame.select(pl.col("state").cast(pl.Int32), "utility"))


@each_instrument
def test_from_r(r, own, paths, tmp_path):
    data = own.responses()
    data.write_csv(tmp_path / "data.csv")
    script = f"""
        data <- read.csv("data.csv", check.names = FALSE)
        set <- unserialize(serialize(hsuv_value_set("{paths[own.id]}"), NULL))
        cat(format(hsuv_score(data, set)$utility, digits = 15))
    """
    found = list(map(float, r.script(script, cwd=tmp_path).split()))
    assert found == pytest.approx([own.value(row) for row in data.iter_rows(named=True)], abs=1e-12)


def test_an_installed_instrument_keeps_its_dimensions(registered, tmp_path):
    other = Synthetic("five", {"a": 3, "b": 3, "c": 4, "d": 5, "e": 2}).write(tmp_path)
    before = registered.sql("SELECT hsuv_five('five-set', 2, 2, 2, 2, 2)").fetchall()
    with pytest.raises(duckdb.Error, match="Give the new one another id"):
        registered.execute(hsuv.sql(other))
    registered.execute("ROLLBACK")
    assert registered.sql("SELECT hsuv_five('five-set', 2, 2, 2, 2, 2)").fetchall() == before


@pytest.mark.parametrize("dialect", ["duckdb", "postgres"])
@pytest.mark.parametrize("id", ["check", "utility", "code"])
def test_an_instrument_cannot_take_the_name_of_a_function(id, dialect, tmp_path):
    with pytest.raises(hsuv.ValueSetError, match="another id"):
        hsuv.sql(Synthetic(id, {"a": 2, "b": 2}).write(tmp_path), dialect=dialect)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (Synthetic("hui3", {"a": 2, "b": 2}), "one that ships"),
        (Synthetic("x", {"a": 2}), "two or more dimensions"),
        (Synthetic("x", {"a": 2, "b": 10}), "levels from 2 to 7"),
        (Synthetic("x", {"a": 2, "Utility": 2}), "lower-case"),
        (Synthetic("x", {"a": 2, "b": 2}, first=2), "0 or 1"),
        (Synthetic("x", {"a": 2, "b": 2}, most={"a": 3}), "no level"),
        (Synthetic("x", {"a": 2, "b": 2}, most={"a": 1}), "past its best"),
        (Synthetic("x", {"a": 2, "b": 2}, most={"c": 2}), "none of"),
        (Synthetic("x", dict.fromkeys("abcdefghijkl", 5), most={"a": 3, "l": 3}), "too many for one table"),
    ],
)
def test_a_wrong_description_is_named(own, message, tmp_path):
    with pytest.raises(hsuv.ValueSetError, match=message):
        hsuv.score(own.responses(), own.write(tmp_path))


def test_a_state_above_the_best_is_questioned(tmp_path):
    path = SYNTHETIC[0].write(tmp_path)
    path.write_text(path.read_text().replace("most = -0.07", "most = 0.7"))
    with pytest.warns(hsuv.HsuvWarning, match="above the best state"):
        hsuv.value_set(path)
