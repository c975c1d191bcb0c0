"""Macros, scripts and exports: DuckDB with and without Python."""

import random
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest

import hsuv

from support.data import CANADA, ENGLAND, UK_3L, US_3L, states
from support.engines import SQL

HOSTILE = "o'x\"; DROP TABLE t; --\n.quit\n$$ \\ :a ${b}"


def own(id=HOSTILE, of=UK_3L):
    return hsuv.value_set(hsuv.value_set(of).frame.with_columns(pl.col("utility") / 2), id=id)


def shell(database, script, *flags):
    """DuckDB's own client, which knows nothing of Python or hsuv."""
    client = shutil.which("duckdb", path=Path(sys.executable).parent)
    done = subprocess.run(
        [client, "-bail", "-csv", "-noheader", *flags, database], input=script, capture_output=True, encoding="utf-8"
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout.split()


@pytest.mark.engines(SQL)
@pytest.mark.parametrize(
    "call",
    [
        "hsuv_eq5d('uk', mo, sc, ua, pd, ad)",
        f"hsuv_eq5d('{CANADA}', mo, sc, ua, pd, ad)",
        "hsuv_eq5d(name, mo, sc, ua, pd, ad)",
        "hsuv_utility('uk', mo)",
        "hsuv_utility(name, mo)",
        "hsuv_utility('uk', nullif(mo, 9))",
        "hsuv_utility(name, nullif(mo, 9))",
        f"hsuv_hui3('{UK_3L}', mo, sc, ua, pd, ad, mo, sc, ua)",
        f"hsuv_transfer(0.5, 'uk', '{UK_3L}')",
    ],
)
def test_an_unknown_value_set_is_an_error(engine, call):
    with pytest.raises((duckdb.Error, RuntimeError), match=r"There is no .*value set"):
        engine.select(states(99999) | {"name": ["uk"]}, call)


@pytest.mark.engines(SQL)
def test_a_set_per_row_whatever_the_users_columns_are_called(engine):
    data = {
        "value_set": [UK_3L, CANADA, None, ENGLAND],
        "state": [11112, 11111111, 11111, 23245],
        "id": [UK_3L, UK_3L, None, ENGLAND],
    }
    assert engine.select(data, "hsuv_utility(value_set, state)") == [0.848, 1.0, None, 0.247]
    assert engine.select(data, "hsuv_eq5d(id, 1, 1, 1, 1, 2)") == [0.848, 0.848, None, 0.922]


@pytest.mark.engines(SQL)
def test_a_set_per_row_gives_what_a_constant_one_does(engine):
    rng = random.Random(1)
    for ids in ([UK_3L, f"{US_3L}+crosswalk", ENGLAND], [CANADA, "hui3-japan-2020"], ["mhqol-netherlands-2024"]):
        instrument = hsuv.value_set(ids[0]).instrument
        data = pl.DataFrame(
            {name: rng.choices([0, 1, 1, 2, 2, 3, 3, 4, 5, -9], k=300) for name in instrument.dimensions}
        )
        data = data.with_columns(id=pl.Series(rng.choices([*ids, None], k=300)))
        expected = hsuv.score(data.lazy(), by="id").collect()["utility"].to_list()
        assert engine.select(data, f"hsuv_{instrument.family}(id, {', '.join(instrument.dimensions)})") == expected


@pytest.mark.engines(SQL)
def test_a_level_may_come_from_a_window(engine):
    data = {"id": [ENGLAND] * 2, "p": [23245, 11112]}
    for id in ("id", f"'{ENGLAND}'"):
        assert engine.select(data, f"hsuv_utility({id}, lag(p) OVER (ORDER BY p DESC))") == [None, 0.247]


@pytest.mark.engines(SQL)
def test_the_tables_hold_every_state_exactly(engine):
    def query(text):
        return engine.query(pl.DataFrame({"a": [1]}), text)

    assert set(query("SELECT id FROM hsuv_value_sets")["id"]) == set(hsuv.value_sets(crosswalks=True)["id"])
    for id in (US_3L, f"{US_3L}+crosswalk", CANADA, "mhqol-netherlands-2024", "icecap-o-uk-2008"):
        stored = query(f"SELECT state, utility FROM hsuv_utilities WHERE value_set = '{id}' ORDER BY state")
        assert stored.equals(hsuv.value_set(id).frame.select(pl.col("state").cast(pl.Int32), "utility"))


@pytest.mark.parametrize("read_only", [True, False])
def test_registering_twice_changes_nothing_in_the_file(tmp_path, read_only):
    path = tmp_path / "registry.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute("CREATE TABLE t AS SELECT 23245 AS p; CREATE TABLE hsuv_version AS SELECT 1 AS mine")
    before = path.read_bytes()
    with duckdb.connect(path, read_only=read_only) as connection:
        hsuv.register(hsuv.register(connection, own()))
        found = connection.execute("SELECT hsuv_utility(?, p), hsuv_utility(?, 11111) FROM t", [ENGLAND, HOSTILE])
        assert found.fetchall() == [(0.247, 0.5)]
        assert connection.sql("SELECT count(*), count(DISTINCT id) FROM hsuv_value_sets").fetchall() == [(218, 218)]
    assert path.read_bytes() == before


PROFILES = {
    "BIGINT": [11111, 23245, 33333, 55555, 11116, 11111111, 66566565, 21111112, 111111111, 1111111, -11111111, 0, None],
    "DOUBLE": [23245.0, 23245.5, 21111112.0, 21111112.5, float("nan"), 1e30, None],
    "VARCHAR": ["23245", "2-3-2-4-5", "21111112", "2 1 1 1 1 1 1 2", " 21111112.0", "021111112", "", "x", None],
}


@pytest.mark.parametrize("is_named_last", [True, False])
def test_a_profile_scores_alike_however_duckdb_comes_to_its_set(is_named_last):
    """Planning knows the plain ids of the last script, and takes quicker ways for those."""
    thirds = hsuv.value_set(hsuv.value_set(ENGLAND).frame.with_columns(pl.col("utility") / 3), id="thirds")
    sets = [own("two words"), thirds, *map(hsuv.value_set, [UK_3L, f"{UK_3L}+crosswalk", CANADA, "hui3-japan-2020"])]
    connection = duckdb.connect().execute(hsuv.sql(sets, dsu=False))
    if not is_named_last:
        connection.execute(hsuv.sql(US_3L, dsu=False))
    for kind, cells in PROFILES.items():
        data = pl.DataFrame({"profile": cells})
        for each in sets:
            expected = [(value, value) for value in hsuv.score(data.lazy(), each).collect()["utility"]]
            connection.register("given", data.with_columns(id=pl.lit(each.id)).to_arrow())
            query = f"SELECT hsuv_utility('{each.id}', profile), hsuv_utility(id, profile) FROM given"
            assert connection.sql(query).fetchall() == expected, (kind, each.id)
    assert connection.sql("SELECT hsuv_utility(NULL, 11111), hsuv_eq5d(NULL, 1, 1, 1, 1, 1)").fetchall() == [
        (None, None)
    ]


@pytest.mark.parametrize(
    "call",
    [
        f"hsuv_utility(id, p) + hsuv_utility('{CANADA}', p * 1000 + 111)",
        f"hsuv_hui3('{CANADA}', n, n, n, n, n, n, n, n) + hsuv_eq5d(id, n, n, n, n, n)",
        "hsuv_aqol_4d('aqol-4d-australia', n, n, n, n, n, n, n, n, n, n, n, n)",
        f"hsuv_transfer(n / 2, '{US_3L}', '{UK_3L}')",
    ],
)
def test_a_macro_works_in_having(registered, call):
    query = f"SELECT id FROM (VALUES ('{UK_3L}', 11111, 1)) AS t(id, p, n) GROUP BY id, p, n HAVING {call} > 0"
    assert registered.sql(query).fetchall() == [(UK_3L,)]


def test_a_set_per_row_keeps_every_bit_of_every_value(registered):
    differing = """
        SELECT count(*) FROM hsuv_utilities
        WHERE state BETWEEN 11111 AND 55555 AND hsuv_utility(value_set, state) IS DISTINCT FROM utility
    """
    assert registered.sql(differing).fetchall() == [(0,)]


def test_a_hui3_table_of_ones_own():
    mine, data = own("mine", CANADA), pl.DataFrame({"profile": [11111111, 66566565, 71111111]})
    expected = [(0.5,), (mine.value(66566565),), (None,)]
    connection = hsuv.register(duckdb.connect(), mine)
    assert connection.sql("SELECT hsuv_utility('mine', profile) FROM data").fetchall() == expected
    assert hsuv.score(connection.from_arrow(data.to_arrow()), mine).select("utility").fetchall() == expected


def test_a_saved_copy_of_a_set_that_ships_keeps_its_id(tmp_path):
    shipped = hsuv.value_set("aqol-4d-australia")  # It has too many states to compare one by one.
    shipped.save(tmp_path / "copy.toml")
    connection = duckdb.connect().execute(hsuv.sql(tmp_path / "copy.toml", dsu=False))
    assert connection.sql(f"SELECT hsuv_utility('{shipped.id}', 111111111111)").fetchall() == [(1,)]


def test_an_id_that_ships_cannot_be_given_other_values():
    with pytest.raises(hsuv.ValueSetError, match="id of its own"):
        hsuv.register(duckdb.connect(), own(UK_3L))


def test_the_script_runs_in_a_real_client_and_again(tmp_path, dsu):
    database = tmp_path / "mine.duckdb"
    shell(database, "CREATE TABLE t AS SELECT 23245 AS profile; CREATE MACRO mine(x) AS x;")
    shell(database, hsuv.sql([UK_3L, own()], dsu=False))
    assert shell(database, "SELECT count(*), min(hsuv_utility(id, 11111)) FROM hsuv_value_sets") == ["4,0.5"]
    shell(database, hsuv.sql())
    query = (
        f"SELECT hsuv_utility('{ENGLAND}', mine(profile)), hsuv_hui3('{CANADA}', 2, 1, 1, 1, 1, 1, 1, 1), "
        "round(hsuv_us_to_uk(0.8), 5), round(hsuv_map_dsu('uk', 'eq5d-5l', 1, 2, 3, 4, 5, 30, 'female'), 3), "
        f"(SELECT count(*) FROM hsuv_value_sets), (SELECT count FROM hsuv_check('t', '{UK_3L}', "
        "columns := ['profile']) LIMIT 1) FROM t"
    )
    assert shell(database, query) == ["0.247,0.97258,0.73102,0.067,218,1"]


def test_a_temporary_script_runs_on_a_read_only_file(tmp_path):
    shell(tmp_path / "mine.duckdb", "CREATE TABLE t AS SELECT 11112 AS p")
    script = hsuv.sql(UK_3L, temporary=True) + f"SELECT hsuv_utility('{UK_3L}', p) FROM t"
    assert shell(tmp_path / "mine.duckdb", script, "-readonly") == ["0.848"]


def test_the_script_leaves_a_newer_format_alone(tmp_path):
    database = tmp_path / "mine.duckdb"
    shell(database, hsuv.sql(UK_3L) + "UPDATE hsuv_version SET format_version = 4;")
    with pytest.raises(RuntimeError, match="newer hsuv"):
        shell(database, hsuv.sql(UK_3L))
    assert shell(database, "SELECT format_version FROM hsuv_version") == ["4"]


def test_an_exported_database_works_read_only_under_any_name(tmp_path):
    (path,) = hsuv.export(tmp_path / "hsuv.duckdb")
    script = f"""
        ATTACH '{path}' AS "my tariffs" (READ_ONLY);
        SET search_path = 'memory.main,"my tariffs".main';
        CREATE TABLE t AS SELECT 2 AS mo, 3 AS sc, 2 AS ua, 4 AS pd, 5 AS ad;
        SELECT hsuv_eq5d('{ENGLAND}', mo, sc, ua, pd, ad), round(hsuv_transfer(0.8, '{US_3L}', '{UK_3L}'), 3),
            (SELECT count(*) FROM hsuv_check('t', '{ENGLAND}')), (SELECT format_version FROM hsuv_version) FROM t;
    """
    assert shell(":memory:", script) == ["0.247,0.724,0,3"]
    assert [each.name for each in tmp_path.iterdir()] == ["hsuv.duckdb"]


def test_export_replaces_only_an_export(tmp_path):
    path = tmp_path / "hsuv.duckdb"
    for id in (ENGLAND, UK_3L):
        hsuv.export(path, id)
    assert shell(path, "SELECT min(id) FROM hsuv_value_sets; CREATE TABLE patients (id INT)") == [UK_3L]
    with pytest.raises(hsuv.FileError, match='holds "patients"'):
        hsuv.export(path, UK_3L)
    assert shell(path, "SELECT count(*) FROM patients") == ["0"]


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_export_to_a_folder(tmp_path, format):
    utilities, catalogue, version = map(hsuv.read, hsuv.export(tmp_path / "new" / "tables", UK_3L, format=format))
    assert catalogue["id"].to_list() == [UK_3L, f"{UK_3L}+crosswalk"]
    assert utilities.shape == (243 + 3125, 3)
    assert utilities.row(1) == (UK_3L, 11112, 0.848)
    assert version["format_version"].item() == 1
