"""Every example in the README and the docs runs. The `console` blocks install things, and .ci/run runs those."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest

import hsuv
from hsuv.mapping import dsu_store

from support.data import ENGLAND, EQ5D, ROOT, states

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OMOP = """
    DROP TABLE IF EXISTS observation, measurement;
    CREATE TABLE measurement (
        measurement_id integer PRIMARY KEY, person_id integer NOT NULL, measurement_concept_id integer NOT NULL,
        measurement_date date NOT NULL, measurement_type_concept_id integer NOT NULL, value_as_number numeric,
        measurement_source_value varchar(50)
    );
    CREATE TABLE observation AS
    SELECT person AS person_id, date '2026-01-31' AS observation_date, 2000000000 + item AS observation_concept_id,
        0 AS observation_type_concept_id, 5::numeric AS value_as_number
    FROM generate_series(1, 3) AS person, generate_series(1, 5) AS item WHERE (person, item) <> (2, 5);
    INSERT INTO observation VALUES (3, '2026-01-31', 2000000001, 0, 1), (1, '2026-01-31', 2000000001, 0, 5);
"""


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder, but for a synthetic table in the layout of the NICE DSU's."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HSUV_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    groups = pl.DataFrame({"Age": dsu_store.BANDS}).join(pl.DataFrame({"Sex": ["male", "female"]}), how="cross")
    own = hsuv.value_set(ENGLAND).frame.select(State="state", UK="utility", UKCopula="utility")
    groups.join(own, how="cross").write_csv("dsu-table.csv")
    return tmp_path


def shell(*command, script):
    done = subprocess.run(command, input=script, capture_output=True, text=True)
    assert done.returncode == 0, f"{script}\n{done.stderr}"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.outside] * ("r" in kinds or page.name == "databases.md"))
        for page in PAGES
        if (kinds := {kind for kind, _ in blocks(page)} - {"text"})
    ],
)
def test_the_examples_run(page, folder, request, monkeypatch):
    names, registry = {}, pl.DataFrame(states(23245, 11111))
    if page.name == "databases.md":
        names["spark"], server = request.getfixturevalue("spark"), request.getfixturevalue("postgres")
        server.load("registry", registry)
        server.run(OMOP)
        for name, value in {
            "HOST": "127.0.0.1",
            "PORT": server.command[-1],
            "USER": "analyst",
            "DATABASE": "registry",
        }.items():
            monkeypatch.setenv(f"PG{name}", value)
    for kind, text in blocks(page):
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            output = []
            assert not doctest.DocTestRunner().run(test, out=output.append, clear_globs=False).failed, "".join(output)
            names = test.globs
        elif kind == "sh":
            shell("bash", "-e", "-o", "pipefail", "-c", text, script="")
        elif kind == "r":
            request.getfixturevalue("r").script(text, cwd=folder)
        elif kind == "toml":
            Path(text.split()[1]).write_text(text)
        elif text.startswith("-- PostgreSQL"):
            server.run(text * 2)
        elif text.startswith("-- DuckDB's own client"):
            shell("duckdb", "-bail", script=text)
        elif text.startswith("-- DuckDB"):
            assert hsuv.register(duckdb.connect()).register("registry", registry).execute(text).fetchall()
        else:
            assert kind in ("console", "text", "jinja")  # test_any_sql.py runs the dbt model.
    if page.name == "databases.md":
        assert server.query("SELECT person_id, value_as_number FROM measurement").rows() == [(1, -0.567)]


def test_the_table_for_users_of_other_r_packages_runs(r, folder):
    rows = [line.split(" | ")[-1] for line in (ROOT / "docs/r.md").read_text().splitlines() if line.startswith("| ")]
    calls = re.findall(r"`(hsuv_.*?)`", "\n".join(rows))
    setting = f"""
        x <- c(11111, 21232)
        data <- data.frame({", ".join(f"{name} = 1:2" for name in EQ5D)}, age = 50, sex = "female")
        visits <- data.frame(pre_profile = x, post_profile = rev(x))
        table <- hsuv_value_set("eq5d-3l-uk-1997")$table
        hsuv_import_dsu("dsu-table.csv")
    """
    assert len(calls) > 15
    r.script(setting + "\n".join(calls), cwd=folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_site_builds_offline_and_a_broken_link_fails_it(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for name in ("README.md", "mkdocs.yml"):
        shutil.copy(ROOT / name, tmp_path)

    def build():
        command = [sys.executable, "-m", "mkdocs", "build", "--strict"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert (done := build()).returncode == 0, done.stderr
    pages = "".join(path.read_text(encoding="utf-8") for path in (tmp_path / "site").glob("*.html"))
    assert not re.findall(r'<(?:script|link|img)[^>]*="(?:https?:)?//', pages)
    assert [name for name in hsuv.__all__ if f'id="{name.lower()}' not in pages] == []
    with (tmp_path / "docs" / "glossary.md").open("a") as page:
        page.write("\n[A link](scoring.md#to-nowhere)\n")
    assert build().returncode != 0
