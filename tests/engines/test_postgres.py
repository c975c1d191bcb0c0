import polars as pl
import pytest

import hsuv

from support.data import CANADA, ENGLAND, EQ5D, UK_3L

SCHEMA = "a \"b\"; $$ 'c' \\ :d, e"
QUOTED = '"' + SCHEMA.replace('"', '""') + '"'


def test_the_hip_file_scores_to_the_official_index(postgres, hip):
    names = ["Mobility", "Self-Care", "Activity", "Discomfort", "Anxiety", "EQ5D Index"]
    visits = [
        hip.select(**{new: f"{visit}-Op Q {old}" for new, old in zip([*EQ5D, "official"], names, strict=True)})
        for visit in ("Pre", "Post")
    ]
    postgres.load("hip", pl.concat(visits))
    found = postgres.query(
        "SELECT count(u) AS scored, count(*) FILTER (WHERE u IS DISTINCT FROM official) AS different "
        f"FROM hip, hsuv.hsuv_eq5d('{UK_3L}', mo, sc, ua, pd, ad) AS u"
    )
    assert found.row(0) == (38_740 + 39_646, 0)


def test_hostile_names_stay_text_and_a_second_run_keeps_the_users_objects(postgres):
    id = "o'x\"; DROP TABLE t; --\n\\q\n$$ :a é"
    mine = hsuv.value_set(hsuv.value_set(UK_3L).frame, id=id)
    script = "SET standard_conforming_strings = off;\n" + hsuv.sql(mine, dialect="postgres", schema=SCHEMA)
    postgres.run(script)
    postgres.run(
        f"CREATE VIEW {QUOTED}.mine AS SELECT id, {QUOTED}.hsuv_utility(id, 11112) AS u FROM {QUOTED}.hsuv_value_sets"
    )
    postgres.run(script)
    assert postgres.query(f"SELECT * FROM {QUOTED}.mine ORDER BY id").row(0) == (id, 0.848)


def test_a_failed_install_leaves_nothing(postgres):
    script = hsuv.sql(UK_3L, dialect="postgres", schema="half").replace("COMMIT;", "SELECT 1 / 0; COMMIT;")
    with pytest.raises(RuntimeError, match="division by zero"):
        postgres.run(script)
    assert postgres.query("SELECT count(*) FROM pg_namespace WHERE nspname = 'half'").item() == 0


def test_functions_ignore_the_callers_search_path(postgres):
    found = postgres.query(f"""
        CREATE SCHEMA trap;
        CREATE FUNCTION trap.hsuv_code(integer) RETURNS integer RETURN 1;
        CREATE FUNCTION trap.same(integer, integer) RETURNS integer RETURN 1;
        CREATE OPERATOR trap./ (LEFTARG = integer, RIGHTARG = integer, FUNCTION = trap.same);
        CREATE TEMP TABLE hsuv_index (id text);
        CREATE TEMP TABLE hsuv_utilities (id text);
        SET search_path = trap, pg_catalog;
        SELECT hsuv.hsuv_eq5d('{ENGLAND}', 2, 3, 2, 4, 5) AS a, hsuv.hsuv_utility('{ENGLAND}', 23245) AS b,
            hsuv.hsuv_utility('{CANADA}', '11111111') AS c;
    """)
    assert found.row(0) == (0.247, 0.247, 1)


def test_scoring_runs_in_parallel_workers(postgres):
    postgres.run("CREATE TABLE wide AS SELECT 1 + i % 5 AS mo FROM generate_series(1, 200000) AS i; ANALYZE wide")
    plan = postgres.run(f"""
        SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0;
        EXPLAIN (ANALYZE) SELECT avg(hsuv.hsuv_eq5d('{ENGLAND}', mo, 1, 1, 1, 1)),
            avg(hsuv.hsuv_utility('{CANADA}', mo + 11111110)) FROM wide
    """)
    assert "Partial Aggregate" in plan
    assert "Workers Launched: 2" in plan


def test_only_a_column_of_ids_costs_a_call_for_each_row(postgres):
    def plan(id):
        calls = f"hsuv.hsuv_eq5d({id}, mo, 1, 1, 1, 1), hsuv.hsuv_utility({id}, mo)"
        return postgres.run(f"CREATE TEMP TABLE t (id text, mo int); EXPLAIN VERBOSE SELECT {calls} FROM t")

    assert "hsuv" not in plan(f"'{UK_3L}'")
    assert "hsuv_value_eq5d(id" in plan("id")
    assert "hsuv_profile_value(id" in plan("id")


def test_ids_in_a_column_match_exactly_whatever_their_length(postgres):
    ids = ["a", "a\x01", "a b", "B", "é" * 29, "é" * 31 + "x", "é" * 31 + "xy", "z" * 63, "z" * 70]
    frame = hsuv.value_set(UK_3L).frame
    sets = [hsuv.value_set(frame.with_columns(pl.col("utility") ** n), id=id) for n, id in enumerate(ids, start=1)]
    postgres.run(hsuv.sql(sets, dialect="postgres", schema="alike"))
    query = "SET search_path = alike; SELECT hsuv_eq5d({0}, 1, 1, 1, 1, 2) AS a, hsuv_utility({0}, 11112) AS b"
    query += " FROM hsuv_value_sets WHERE instrument = 'eq5d-3l'"
    found = postgres.query(query.format("id") + " ORDER BY a DESC")
    assert found.rows() == [pytest.approx((0.848**n, 0.848**n)) for n in range(1, len(ids) + 1)]
    with pytest.raises(RuntimeError, match="There is no EQ-5D value set"):
        postgres.query(query.format("id || '!'"))


def test_a_schema_name_that_postgres_would_cut_is_refused():
    with pytest.raises(hsuv.UsageError, match="63 bytes"):
        hsuv.sql(UK_3L, dialect="postgres", schema="é" * 32)
