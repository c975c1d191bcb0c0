"""What users build on the installed SQL survives a backup, an upgrade and their own settings."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest

import hsuv

from support.data import CANADA, ENGLAND, UK_3L, US_3L, shared, states

pytestmark = pytest.mark.outside


def own(scale):
    return hsuv.value_set(hsuv.value_set(UK_3L).frame.with_columns(pl.col("utility") * scale), id="mine")


def script(*sets):
    return hsuv.sql(sets or UK_3L, dialect="postgres", schema="tariffs")


# The schema's name sorts first, so pg_restore fills this table before any of hsuv's.
BUILT_ON = """
    CREATE SCHEMA a;
    CREATE TABLE a.visits (
        p integer CHECK (tariffs.hsuv_utility('{id}', p) IS NOT NULL), vs text DEFAULT '{id}',
        u float8 GENERATED ALWAYS AS (tariffs.hsuv_utility('{id}', p)) STORED,
        per_row float8 GENERATED ALWAYS AS (tariffs.hsuv_eq5d(vs, 1, 1, 1, 1, p % 10)) STORED,
        carried float8 GENERATED ALWAYS AS (tariffs.hsuv_transfer(0.8, '{id}', '{id}')) STORED {more}
    );
    CREATE INDEX ON a.visits (tariffs.hsuv_utility(vs, p));
    CREATE VIEW a.scored AS SELECT *, tariffs.hsuv_utility('{id}', p::text) AS again FROM a.visits;
    CREATE MATERIALIZED VIEW a.kept AS SELECT * FROM a.scored;
    INSERT INTO a.visits (p) VALUES (11112), (11123);
"""


@pytest.mark.parametrize("start", ["new", "released"])
def test_a_postgres_backup_restores(postgres, tmp_path, dsu, start):
    home = postgres.new_database(f"from_{start}")
    if start == "released":
        postgres.run(shared("released/e7b4090/postgres.sql").read_text(encoding="utf-8"), database=home)
        postgres.run(BUILT_ON.format(id="fitted", more=""), database=home)
    postgres.run(script(UK_3L, CANADA), database=home)
    if start == "new":
        calls = [
            f"hsuv_hui3('{CANADA}', p % 10, 1, 1, 1, 1, 1, 1, 1)",
            "hsuv_map_dsu('uk', 'eq5d-3l', 1, 1, 1, 1, p % 10, 50, 'f')",
        ]
        more = "".join(f", c{n} float8 GENERATED ALWAYS AS (tariffs.{call}) STORED" for n, call in enumerate(calls))
        postgres.run(BUILT_ON.format(id=UK_3L, more=more), database=home)
    expected = postgres.query("SELECT * FROM a.scored", database=home)
    assert not any(expected.null_count().row(0))
    postgres.call("pg_dump", "-f", tmp_path / "plain", home)
    postgres.call("pg_dump", "-Fc", "-f", tmp_path / "custom", home)
    for number, flags in enumerate([None, [], ["-j", "2"]]):
        copy = postgres.new_database(f"{home}_{number}")
        if flags is None:
            postgres.run((tmp_path / "plain").read_text(encoding="utf-8"), database=copy)
        else:
            postgres.call("pg_restore", "--exit-on-error", *flags, "-d", copy, tmp_path / "custom")
        assert postgres.query("SELECT * FROM a.scored", database=copy).equals(expected)
    postgres.run(script(), database=copy)


@pytest.mark.parametrize(
    "holder",
    [
        "ALTER TABLE t ADD u float8 GENERATED ALWAYS AS (tariffs.hsuv_utility('mine', p)) STORED",
        "ALTER TABLE t ADD CHECK (tariffs.hsuv_utility('mine', p) > 0)",
        "CREATE INDEX ON t (tariffs.hsuv_utility('mine', p))",
        "CREATE FUNCTION score(p int) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS "
        "'BEGIN RETURN tariffs.HSUV_UTILITY(''mine'', p); END'; CREATE INDEX ON t (score(p))",
    ],
    ids=["column", "constraint", "index", "wrapped"],
)
def test_other_values_are_refused_while_something_holds_the_old_ones(postgres, request, holder):
    home = {"database": postgres.new_database(f"holds_{request.node.callspec.id}")}
    query = "SELECT (SELECT u FROM v), utility FROM tariffs.hsuv_utilities WHERE value_set = 'mine' AND state = 11111"
    view = "CREATE VIEW v AS SELECT tariffs.hsuv_utility('mine', 11111) AS u"
    postgres.run(f"{script(own(0.5))} CREATE TABLE t (p integer); {view}; {holder}", **home)
    postgres.run(script(own(0.5), US_3L), **home)
    with pytest.raises(RuntimeError, match=r'"mine" is installed with other values. What is stored .* includes: '):
        postgres.run(script(own(0.25)), **home)
    assert postgres.query(query, **home).row(0) == (0.5, 0.5)
    postgres.run(f"DROP TABLE t; {script(own(0.25))}", **home)
    assert postgres.query(query, **home).row(0) == (0.25, 0.25)


@pytest.mark.parametrize("start", ["new", "released"])
def test_an_upgrade_writes_what_changed_and_lets_a_reader_be(postgres, start):
    home = {"database": postgres.new_database(f"busy_{start}")}
    first = script() if start == "new" else shared("released/e7b4090/postgres.sql").read_text(encoding="utf-8")
    postgres.run(first, **home)
    versions = (
        "SELECT count(*), min(xmin::text), max(xmin::text) FROM tariffs.hsuv_utilities WHERE value_set LIKE '%uk%'"
    )
    before = postgres.query(versions, **home)
    question = (
        f"SELECT count(*), tariffs.hsuv_utility('{UK_3L}', 11112) FROM tariffs.hsuv_utilities, tariffs.hsuv_version;\n"
    )
    command = [*postgres.command, "-t", "-U", "analyst", "-d", home["database"]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1) as reader:
        reader.stdin.write(f"BEGIN ISOLATION LEVEL REPEATABLE READ;\n{question}")
        answer = reader.stdout.readline()
        # Just before it commits, the upgrade holds no lock that a reader would wait for.
        locks = """
            SELECT count(*) FROM pg_locks JOIN pg_class ON oid = relation
            WHERE mode = 'AccessExclusiveLock' AND relname ~ '^hsuv_(utilities|value_sets|version|lookups|index)$';
        """
        upgrade = script(UK_3L, US_3L).replace("COMMIT;", f"{locks} COMMIT;")
        assert postgres.query(f"SET lock_timeout = '2s'; {upgrade}", **home).item() == 0
        reader.stdin.write(question)
        assert reader.stdout.readline() == answer != ""
    assert postgres.query(versions, **home).equals(before)
    tables = ("value_sets", "lookups", "instruments", "dimensions", "parts", "version")
    rows = " UNION ALL ".join(f"SELECT xmin::text, ctid::text FROM tariffs.hsuv_{name}" for name in tables)
    before = postgres.query(rows, **home)
    postgres.run(script(UK_3L, US_3L), **home)
    assert postgres.query(rows, **home).equals(before)


@pytest.mark.parametrize("start", ["new", "released"])
def test_an_upgrade_by_another_role_keeps_the_owner_and_the_rights(postgres, start):
    home, reader = postgres.new_database(f"rights_{start}"), f"reader_{start}"
    first = script() if start == "new" else shared("released/e7b4090/postgres.sql").read_text(encoding="utf-8")
    postgres.run(f"CREATE ROLE {reader} LOGIN", "admin", home)
    postgres.run(
        f"{first}; REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA tariffs FROM PUBLIC;"
        f"GRANT USAGE ON SCHEMA tariffs TO {reader}; GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA tariffs TO {reader};",
        database=home,
    )
    postgres.run(script(UK_3L, US_3L, CANADA), "admin", home)
    assert postgres.query(f"SELECT tariffs.hsuv_utility('{UK_3L}', 11112)", user=reader, database=home).item() == 0.848
    rights = "SELECT DISTINCT proowner, proacl::text FROM pg_proc WHERE proname LIKE 'hsuv%'"
    assert len(postgres.query(rights, database=home)) == 1
    postgres.run(script(), database=home)


def test_a_latin1_database_and_the_comments(postgres):
    home = {"database": postgres.new_database("latin", "ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")}
    named = hsuv.value_set(own(1).frame, id="é ł")
    every = hsuv.value_sets().filter(pl.col("id").str.starts_with("eq5d-3l"))["id"]
    assert script(named, *every).isascii()
    postgres.run(script(named, *every), **home)
    found = postgres.query(
        "SET client_encoding = 'UTF8'; SET search_path = tariffs;"
        "SELECT hsuv_eq5d('é ?', '1', ' 1', '1', '1', '2 - très') AS u,"
        " hsuv_is_male('Männlich') AS male, hsuv_age_band('45-49')",
        **home,
    )
    assert found.row(0) == (0.848, 1, 2)
    bare = postgres.query(
        "SELECT proname FROM pg_proc WHERE proname LIKE 'hsuv%' AND obj_description(oid, 'pg_proc') IS NULL", **home
    )
    public = ("eq5d", "utility", "mhqol", "map_dsu", "map_dsu_mean", "us_to_uk", "transfer", "check", "qalys", "code")
    assert {f"hsuv_{name}" for name in public}.isdisjoint(bare["proname"])


VISITS = """
    CREATE TABLE visits AS FROM (VALUES
        (2, 1, 0.9, 11112, 'x'), (1, 0, 0.5, 11111, 'X'), (1, 2, NULL, 11191, 'x'), (2, 0, 0.3, 11191, 'y'),
        (1, 3, 0.7, 11119, 'y'), (3, NULL, 0.2, 11111, 'y'), (3, 1, 0.2, 11111, 'y')
    ) AS v(id, years, utility, p, word);
"""
QUESTIONS = [
    f"SELECT hsuv_utility('{UK_3L}', 11111), hsuv_eq5d('{UK_3L}', 1, 2, 3, 2, 1), "
    f"hsuv_utility('{CANADA}', '21345123'), "
    f"hsuv_hui3('{CANADA}', 2, 1, 3, 4, 5, 1, 2, 3), round(hsuv_transfer(0.8, '{UK_3L}', '{UK_3L}'), 9)",
    f"SELECT hsuv_utility(vs, 11112), hsuv_eq5d(vs, 1, 2, 3, 2, 1) FROM (VALUES ('{UK_3L}')) AS t(vs)",
    f"FROM hsuv_check('visits', '{UK_3L}', columns := ['p'])",
    "FROM hsuv_qalys('visits', missing_visit := 'interpolate', discount := 0.035)",
    "FROM hsuv_qalys('visits', visits := [0, 1, 2, 3], horizon := 2, missing_visit := 'carry_forward')",
]


def answers(connection):
    return [connection.execute(each).fetchall() for each in QUESTIONS]


@pytest.fixture(scope="module")
def expected():
    with duckdb.connect() as connection:
        return answers(connection.execute(hsuv.sql([UK_3L, CANADA]) + VISITS))


def test_no_result_depends_on_duckdbs_settings(expected):
    assert expected[0][0][:2] == (1, hsuv.value_set(UK_3L).value(12321))
    settings = {
        "default_order": "DESC",
        "default_null_order": "NULLS_FIRST",
        "default_collation": "nocase",
        "integer_division": True,
        "ieee_floating_point_ops": False,
        "preserve_insertion_order": False,
        "old_implicit_casting": True,
        "preserve_identifier_case": False,
    }
    with duckdb.connect() as connection:
        connection.execute("".join(f"SET {name} = '{value}';" for name, value in settings.items()))
        assert answers(connection.execute(hsuv.sql([UK_3L, CANADA]) + VISITS)) == expected
        assert answers(hsuv.register(connection)) == expected
        data = pl.DataFrame(states(23245))
        assert hsuv.score(connection.from_arrow(data.to_arrow()), ENGLAND).fetchall()[0][-1] == 0.247


@pytest.mark.parametrize("start", ["new", "released"])
def test_an_export_of_the_whole_database_is_imported_again(tmp_path, expected, start):
    path = tmp_path / "registry.duckdb"
    if start == "released":
        path.write_bytes(gzip.decompress(shared("released/e7b4090/installed.duckdb.gz").read_bytes()))
    with duckdb.connect(path) as connection:
        connection.execute(f"{hsuv.sql([UK_3L, CANADA])} {VISITS} CREATE VIEW a_view AS {QUESTIONS[2]}")
    with duckdb.connect(path) as connection:
        connection.execute(f"EXPORT DATABASE '{tmp_path / 'backup'}'")
    with duckdb.connect() as connection:
        assert answers(connection.execute(f"IMPORT DATABASE '{tmp_path / 'backup'}'")) == expected
        assert connection.sql("FROM a_view").fetchall() == expected[2]


@pytest.mark.parametrize("how", ["register", "script"])
def test_temporary_objects_hide_no_installed_set(tmp_path, how):
    path = tmp_path / 'my "registry".duckdb'
    path.write_bytes(gzip.decompress(shared("released/e7b4090/installed.duckdb.gz").read_bytes()))
    for upgrade in ("SELECT 1", hsuv.sql(own(0.5))):
        with duckdb.connect(path) as connection:
            connection.execute(upgrade)
            hsuv.register(connection) if how == "register" else connection.execute(hsuv.sql(ENGLAND, temporary=True))
            assert connection.sql("FROM scored").fetchall()[0][-1] == pytest.approx(0.30741031038486)
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{path}' AS t (READ_ONLY); SET search_path = 'memory.main,t.main'")
        assert hsuv.register(connection).sql("SELECT hsuv_utility('mine', 11111)").fetchall() == [(0.5,)]


@pytest.mark.parametrize("version", ["1.3", "1.4"])
def test_an_exported_database_opens_in_duckdb_1(tmp_path, expected, version):
    if not (library := Path(sys.prefix) / f"duckdb-{version}").exists():
        pytest.skip(f"DuckDB {version} is not installed: `make test` installs it")
    (path,) = hsuv.export(tmp_path / "hsuv.duckdb", [UK_3L, CANADA])
    questions = (
        QUESTIONS
        if version == "1.4"
        else [f"SELECT hsuv_eq5d('{UK_3L}', 1, 1, 1, 1, 2), max(utility) FROM hsuv_utilities"]
    )
    code = (
        f"import duckdb; assert duckdb.__version__.startswith('{version}'); c = duckdb.connect({path!r}); "
        f"c.execute({VISITS!r}); print([c.execute(each).fetchall() for each in {questions!r}])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": str(library)}, capture_output=True, text=True
    )
    assert done.stdout == f"{expected if version == '1.4' else [[(0.848, 1.0)]]}\n", done.stderr
