"""Plain tables and self-contained expressions, on each engine that can be run here."""

import random
import re
import sqlite3
from contextlib import closing

import duckdb
import jinja2
import polars as pl
import pytest
import sqlglot

import hsuv
from hsuv.catalogue.mappings import finding
from hsuv.databases import dialects

from support.data import CANADA, ENGLAND, EQ5D, ROOT, UK_3L

OUTSIDE = [pytest.param(name, marks=pytest.mark.outside) for name in ("mariadb", "postgres", "spark")]


class Database:
    def __init__(self, name, run, rows):
        self.name, self.run, self.rows = name, run, rows

    def load(self, names, rows, dtype="DOUBLE"):
        spelling = dialects.Dialect(self.name)
        columns = ", ".join(f"{spelling.identifier(name)} {spelling.type(dtype)}" for name in names)
        cells = (", ".join("NULL" if cell is None else repr(cell) for cell in (n, *row)) for n, row in enumerate(rows))
        self.run(
            f"DROP TABLE IF EXISTS responses;\nCREATE TABLE responses (n INTEGER, {columns});\n"
            f"INSERT INTO responses VALUES ({'), ('.join(cells)});\n"
        )

    def values(self, query):
        return [None if row[-1] in (None, "NULL") else float(row[-1]) for row in self.rows(f"{query} ORDER BY n")]


@pytest.fixture(params=["sqlite", "duckdb", *OUTSIDE])
def database(request):
    name = request.param
    if name in ("sqlite", "duckdb"):
        with closing(sqlite3.connect(":memory:") if name == "sqlite" else duckdb.connect()) as connection:
            run = connection.executescript if name == "sqlite" else connection.execute
            yield Database(name, run, lambda query: connection.execute(query).fetchall())
        return
    server = request.getfixturevalue(name)
    if name == "mariadb":
        yield Database(name, server, lambda query: [line.split("\t") for line in server(query).splitlines()])
    elif name == "postgres":
        yield Database(name, server.run, lambda query: server.query(query).rows())
    else:
        statements = re.compile(r"(?m)^(?:DROP|CREATE|INSERT)(?:.|\n)*?(?=;\n)")
        yield Database(
            name,
            lambda script: list(map(server.sql, statements.findall(script))),
            lambda query: server.sql(query).collect(),
        )
        server.sql("DROP TABLE IF EXISTS responses")


def cases(chosen):
    """Levels with their utilities: the ends, some at random, and some that a computed key would let through."""
    rng, instrument = random.Random(1), chosen.instrument
    rows = [list(map(int, state)) for state in (instrument.best, instrument.worst)]
    rows += [[rng.choice(instrument.levels_of(name)) for name in instrument.dimensions] for _ in range(150)]
    wrong = [[*rows[0][:-2], *end] for end in ((2, -9), (0, 11), (1, 1.5), (None, 1), (1, 9))]
    return rows + wrong, [*map(chosen.value, rows), *[None] * len(wrong)]


def test_plain_tables_and_their_example(database):
    mine = hsuv.value_set(hsuv.value_set(ENGLAND).frame, id="o'x é")
    script = hsuv.sql([mine, UK_3L, "icecap-o-uk-2008"], dialect="spark" if database.name == "spark" else "standard")
    database.run(script)
    rows, expected = cases(mine)
    database.load(EQ5D, rows)
    example = " ".join(re.findall(r"(?m)^--   (.*)", script))
    assert database.values(example) == expected
    database.run(hsuv.sql(UK_3L, dialect="standard" if database.name in ("duckdb", "postgres") else database.name))
    crosswalk = hsuv.value_set(f"{UK_3L}+crosswalk")
    assert database.values(re.sub("o.'x é", crosswalk.id, example)) == pytest.approx(cases(crosswalk)[1], abs=1e-15)


@pytest.mark.parametrize("id", [ENGLAND, UK_3L, f"{UK_3L}+crosswalk", CANADA, "mhqol-netherlands-2024", "aqol-6d"])
def test_an_expression(database, id):
    chosen = hsuv.value_set(hsuv.value_sets().filter(pl.col("id").str.starts_with(id))["id"][0] if "aqol" in id else id)
    rows, expected = cases(chosen)
    names = ["order", "My `\"x'", *chosen.instrument.dimensions[2:]]
    database.load(names, rows)
    utility = hsuv.sql_expression(chosen, dialect=database.name, columns=names, table="r")
    found = database.values(f"SELECT n, {utility} FROM responses r")
    assert found == (expected if id in (ENGLAND, UK_3L) else pytest.approx(expected, abs=1e-12))


def test_profiles_text_and_levels_from_zero(database):
    def scored(rows, dtype, names=("p",), **options):
        database.load(names, rows, dtype)
        utility = hsuv.sql_expression(ENGLAND, dialect=database.name, columns=names, **options)
        return database.values(f"SELECT n, {utility} FROM responses")

    wrong = [(111112,), (1112,), (-11112,), (11116,), (None,)]
    assert scored([(23245,), (11112.5,), *wrong], "DOUBLE") == [0.247, *[None] * 6]
    assert scored([(23245,), *wrong], "INT") == [0.247, *[None] * 5]
    assert scored([(1,)], "INT", first_level=0) == [0.922]
    assert scored([("23245",), ("111121",), ("1111x",)], "VARCHAR(9)", as_text=True) == [0.247, None, None]
    assert scored([list("23245"), ["1x", *"1111"]], "VARCHAR(9)", EQ5D, as_text=True) == [0.247, None]


def test_the_standard_expression_runs_everywhere_and_a_wrong_name_is_an_error(database):
    database.load(EQ5D, [(2, 3, 2, 4, 5)], "INT")
    assert database.values(f"SELECT n, {hsuv.sql_expression(ENGLAND)} FROM responses") == [0.247]
    of_text = hsuv.sql_expression(ENGLAND, columns="p", as_text=True)
    assert database.values(f"SELECT n, {of_text} FROM (SELECT 1 AS n, '23245' AS p) AS t") == [0.247]
    with pytest.raises(Exception, match="Absent"):
        database.values(
            f"SELECT n, {hsuv.sql_expression(ENGLAND, dialect=database.name, columns='Absent')} FROM responses"
        )


def test_what_engines_would_misread_in_silence():
    with pytest.raises(hsuv.UsageError, match="needs quotes"):
        hsuv.sql_expression(ENGLAND, columns="Profile")
    assert '"ROWNUM"' in hsuv.sql_expression(ENGLAND, dialect="oracle", columns="rownum")
    oracle = hsuv.sql("eq5d-5l-thailand-2018", dialect="oracle")
    assert "&" not in oracle and "CHR(38)" in oracle and oracle.endswith("COMMIT;\n")
    texts = "SELECT '2.5' AS mo, 1 AS sc, 1 AS ua, 1 AS pd, 1 AS ad"
    with pytest.raises(duckdb.BinderException):
        duckdb.sql(f"SELECT {hsuv.sql_expression(ENGLAND, dialect='duckdb')} FROM ({texts})")


def test_every_set_has_an_expression_for_every_state():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(hsuv.sql(dialect="standard"))
        for (id,) in connection.execute("SELECT id FROM hsuv_sets WHERE id NOT LIKE '%+%'").fetchall():
            table = f"hsuv_{hsuv.value_set(id).instrument.family}_states"
            is_right = f"abs(utility - {hsuv.sql_expression(id)}) < 1e-12"
            query = f"SELECT count(*), sum({is_right}) FROM {table} WHERE value_set = ?"
            assert connection.execute(query, [id]).fetchone() == (hsuv.value_set(id).instrument.size,) * 2, id


@pytest.mark.parametrize("dialect", ["sqlserver", "oracle", "snowflake", "bigquery", "databricks", "mysql"])
def test_dialects_that_are_only_generated_parse(dialect):
    family = dialects.Dialect(dialect).family
    for options in ({"columns": ["order", "My x", "ua", "pd", "ad"]}, {"columns": "p", "as_text": True}):
        assert sqlglot.parse_one(f"SELECT {hsuv.sql_expression(UK_3L, dialect=dialect, **options)} FROM t", family)
    script = re.sub(r"(?m)^BEGIN .*\n/$", "", hsuv.sql("icecap-a-uk-2015", dialect=dialect))
    inserts = [each for each in sqlglot.parse(script, family) if isinstance(each, sqlglot.exp.Insert)]
    assert len(inserts) == 1 + 3


def test_the_command_and_the_dbt_model_in_the_docs(cli):
    page = (ROOT / "docs" / "databases.md").read_text(encoding="utf-8")
    model = re.search(r"```jinja\n(.*?)```", page, re.S)[1]
    expression = cli("sql", "--expression", "--dialect", "duckdb", "-v", ENGLAND).out
    source = "(SELECT 2 AS mo, 3 AS sc, 2 AS ua, 4 AS pd, 5 AS ad)"
    query = jinja2.Template(model.replace("EXPRESSION", expression)).render(ref=lambda _: source)
    assert duckdb.sql(query).fetchall() == [(2, 3, 2, 4, 5, 0.247)]
    for arguments in (
        ("--expression",),
        ("--columns", "p"),
        ("--dialect", "access"),
        ("--dialect", "sqlite", "--temporary"),
    ):
        assert cli("sql", *arguments).status == 2


@pytest.mark.parametrize("id", [*hsuv.mappings()["id"], "sf12-gray-2006+eq5d-3l-japan-2002"])
def test_a_mapping_as_an_expression(database, id):
    rng, inputs = random.Random(2), finding.find(id).as_given
    rows = [[rng.choice(e.levels) if e.levels else rng.uniform(e.low, e.high) for e in inputs] for _ in range(40)]
    rows += [[*rows[0][:-1], cell] for cell in (None, 101, -9)]
    database.load(names := [each.name for each in inputs], rows)
    cap = "lawrence" in id
    expected = hsuv.score(pl.LazyFrame(rows, dict.fromkeys(names, pl.Float64), orient="row"), id, cap=cap).collect()
    found = database.values(f"SELECT n, {hsuv.sql_expression(id, dialect=database.name, cap=cap)} FROM responses")
    assert found[:-3] == pytest.approx(expected["utility"].head(-3).to_list(), abs=1e-12)
    assert found[-3:] == [None] * 3
