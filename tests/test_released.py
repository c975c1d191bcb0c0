"""The two promises: a released name keeps working, and what was stored with a release still opens."""

import argparse
import gzip
import importlib
import inspect
import json
import shutil

import duckdb
import polars as pl
import pytest

import hsuv
from hsuv.cli.main import parser

from support.data import shared

FITTED_12345 = pytest.approx(0.30741031038486, abs=1e-14)


@pytest.fixture(scope="module")
def released():
    return shared("released/e7b4090")


@pytest.fixture(scope="module")
def interface(released):
    return json.loads((released / "interface.json").read_text(encoding="utf-8"))


def test_every_python_name_argument_and_member(interface):
    for path, parts in interface["python"].items():
        module, _, name = path.rpartition(".")
        found = getattr(importlib.import_module(module), name)
        if inspect.isclass(found):
            assert set(parts) <= {*dir(found), *getattr(found, "__dataclass_fields__", ())}, path
            continue
        parameters = inspect.signature(found).parameters
        assert [name for name in parameters if name in parts] == parts, path
        for place, (name, parameter) in enumerate(parameters.items()):
            if name not in parts and parameter.kind != parameter.VAR_KEYWORD:
                assert parameter.default is not parameter.empty, f"{path} now needs {name}"
                assert parameter.kind == parameter.KEYWORD_ONLY or place >= len(parts), f"{path} moved for {name}"


def flags_by_command(command, words=()):
    found = {" ".join(words): {flag for action in command._actions for flag in action.option_strings}}
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                found |= flags_by_command(inner, (*words, name))
    return found


def test_every_command_and_flag(interface):
    today = flags_by_command(parser())
    for command, flags in interface["commands"].items():
        assert set(flags) <= today[command], command


def test_every_r_function_with_its_arguments_in_their_places(interface, r):
    script = """
        names <- getNamespaceExports("hsuv")
        cat(jsonlite::toJSON(sapply(names, function(name) as.character(names(formals(name))), simplify = FALSE)))
    """
    today = json.loads(r.script(script))
    assert set(interface["r"]) <= set(today)
    for path, arguments in interface["python"].items():
        name = f"hsuv_{path.rpartition('.')[2]}"
        if name in interface["r"] and name != "hsuv_utility":
            assert today[name][: len(arguments)] == arguments, name


def test_every_name_in_duckdb(interface, registered):
    query = """
        SELECT function_name FROM duckdb_functions()
        UNION SELECT table_name FROM duckdb_tables() UNION SELECT view_name FROM duckdb_views()
    """
    assert set(interface["sql"]) <= {name for (name,) in registered.sql(query).fetchall()}


def test_every_name_in_postgres(interface, postgres):
    names = postgres.query("""
        SELECT proname AS name FROM pg_proc WHERE pronamespace = 'hsuv'::regnamespace
        UNION SELECT relname FROM pg_class WHERE relnamespace = 'hsuv'::regnamespace
    """)
    assert set(interface["sql"]) <= set(names["name"])


def test_every_value_set_id(interface):
    assert [hsuv.value_set(id).id for id in interface["ids"]] == interface["ids"]


def test_a_fitted_set_with_its_uncertainty(released):
    fitted = hsuv.value_set(released / "fitted.toml")
    assert fitted.value(12345) == FITTED_12345
    mean = hsuv.valuation.mean_with_uncertainty(pl.DataFrame({"profile": [11111, 12345]}), fitted)
    assert mean["se_value_set"].item() == pytest.approx(0.0077289, abs=5e-8)


def test_a_nonparametric_fit(released):
    states = hsuv.valuation.load_fit(released / "nonparametric.json").summary
    assert states.filter(state=11123)["median_utility"].item() == pytest.approx(0.3363513, abs=5e-8)


def test_an_imported_dsu_table(released, monkeypatch):
    monkeypatch.setenv("HSUV_HOME", str(released / "home"))
    person = pl.DataFrame({"profile": [11131], "age": 50, "sex": "female"})
    assert hsuv.map_dsu(person, "uk", source="eq5d-3l")["utility"].item() == pytest.approx(0.8921135, abs=5e-8)


def test_a_duckdb_database_before_and_after_an_upgrade(released, tmp_path):
    path = tmp_path / "installed.duckdb"
    with gzip.open(released / "installed.duckdb.gz") as packed, path.open("wb") as file:
        shutil.copyfileobj(packed, file)
    with duckdb.connect(path) as connection:
        connection.execute("""
            CREATE TABLE visits AS FROM (VALUES (1, 0, 0.5), (1, 1, 0.9)) AS v(id, years, utility);
            CREATE VIEW areas AS FROM hsuv_qalys('visits', horizon := 1);
        """)
    for script in ("SELECT 1", hsuv.sql()):
        with duckdb.connect(path) as connection:
            connection.execute(script)
        with duckdb.connect(path) as connection:
            assert connection.sql("FROM scored").fetchall()[0][-1] == FITTED_12345
            assert connection.sql("FROM areas").fetchall()[0][:5] == (1, pytest.approx(0.7), 1, 0.5, None)


def test_a_hui3_set_of_ones_own_outlives_the_upgrade(released, tmp_path):
    path = tmp_path / "installed.duckdb"
    with gzip.open(released / "installed.duckdb.gz") as packed, path.open("wb") as file:
        shutil.copyfileobj(packed, file)
    canada = hsuv.value_set("hui3-canada-2002")
    first, second, offset = canada.halves
    with duckdb.connect(path) as connection:
        connection.execute("INSERT INTO hsuv_lookups VALUES ('mine', 'hui3', 'halves', ?)", [[*first, *second, offset]])
        connection.execute(hsuv.sql("eq5d-3l-uk-1997"))
        query = """
            SELECT hsuv_hui3('mine', 2, 1, 3, 4, 5, 1, 2, 3), hsuv_utility('mine', 21345123), utility
            FROM hsuv_utilities WHERE value_set = 'mine' AND state = 21345123
        """
        assert connection.sql(query).fetchall() == [(canada.value(21345123),) * 3]


def test_a_postgres_schema_before_and_after_an_upgrade(released, postgres):
    postgres.run("DROP SCHEMA IF EXISTS tariffs CASCADE")
    postgres.run((released / "postgres.sql").read_text(encoding="utf-8"))
    postgres.run("""
        CREATE TABLE tariffs.visits AS SELECT * FROM (VALUES (1, 0, 0.5), (1, 1, 0.9)) AS v(id, years, utility);
        CREATE VIEW tariffs.areas AS SELECT * FROM tariffs.hsuv_qalys('tariffs.visits', horizon => 1);
    """)
    upgrade = hsuv.sql("eq5d-3l-uk-1997", dialect="postgres", schema="tariffs")
    for script in ("", upgrade, upgrade):
        postgres.run(script)
        assert postgres.query("SELECT tariffs.hsuv_eq5d('fitted', 1, 2, 3, 4, 5)").item() == FITTED_12345
        for source in ("areas", "hsuv_qalys('tariffs.visits', 'id', 'years', 'utility', 'years', NULL, 1)"):
            assert postgres.query(f"SELECT * FROM tariffs.{source}").row(0)[:5] == (1, pytest.approx(0.7), 1, 0.5, None)


def test_a_scored_parquet_file(released):
    assert hsuv.read(released / "scored.parquet").select("id", "utility").row(0) == ("007", 0.114)
