"""Mappings from other questionnaires, on every engine."""

import itertools
import json
import math
import warnings
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest

import hsuv
from hsuv.catalogue.mappings import finding, reading

from support.data import UK_3L, US_3L, shared
from support.engines import FRAMES, SQL

FRANKS, LAWRENCE, GRAY = "sf12-franks-2004", "sf12-lawrence-2004", "sf12-gray-2006"
STARKIE, PROPR = "sgrq-starkie-2011", "propr-us-2018"
everywhere = pytest.mark.engines([*FRAMES, *SQL])
HEAD = """format_version = 1
id = "mine"
form = "linear"
questionnaire = "A synthetic scale"
scale = "eq5d-3l-uk-1997"
population = "No one"
verified = "Not at all"
citation = "None"
[inputs.total]
range = [0, 48]
higher_is = "better"
[inputs.grade]
levels = [1, 2, 4]
higher_is = "worse"
[coefficients]
constant = 0.1
total = 0.02
"total^2" = -1e-4
"grade=2" = -0.05
"grade=4 * total" = -0.003
"""


def mapped(engine, data, id, **options):
    frame = pl.DataFrame(data, strict=False)
    if engine.name in SQL:
        return engine.select(frame, f"{finding.find(id).sql_name}({', '.join(frame.columns)})")
    with warnings.catch_warnings(action="ignore", category=hsuv.HsuvWarning):
        return engine.call(hsuv.score, frame, id, **options)["utility"].to_list()


def random_items(rows=30):
    random = np.random.default_rng(1)
    return pl.DataFrame({each.name: random.choice(each.levels, rows) for each in finding.find(GRAY).inputs})


@pytest.mark.parametrize("id", hsuv.mappings()["id"])
def test_each_states_what_it_is_and_gives_its_own_checks(id):
    assert None not in hsuv.mappings().filter(id=id).row(0)
    assert finding.find(id.partition("+")[0]).checks
    reading.require_checks(finding.find(id))


@everywhere
def test_the_published_check_values(engine):
    for (id,), checks in pl.read_csv(shared("facts/mappings/checks.csv")).group_by("id"):
        found = pl.Series(mapped(engine, [json.loads(each) for each in checks["inputs"]], id))
        assert ((found - checks["expected"]).abs() <= checks["tolerance"]).all(ignore_nulls=False), id


@everywhere
def test_propr_as_thetas_and_as_t_scores(engine):
    reference = pl.read_csv(shared("reference/propr.csv"))
    thetas, expected = reference.drop("expected"), pytest.approx(reference["expected"].to_list(), abs=0.0006)
    assert mapped(engine, thetas, PROPR) == expected
    assert mapped(engine, thetas * 10 + 50, f"{PROPR}+t-scores") == expected


@pytest.mark.parametrize("id", [UK_3L, US_3L, "eq5d-3l-japan-2002", "eq5d-5l-uk-2026+reverse-crosswalk"])
def test_a_response_mapping_is_the_mean_over_all_states(id):
    items, logits, chosen = random_items(5), finding.find(GRAY).coefficients, hsuv.value_set(id)
    expected = []
    for row in items.iter_rows(named=True):
        held = ["constant", *(f"{name}={level}" for name, level in row.items())]
        odds = {title: math.exp(sum(terms.get(each, 0) for each in held)) for title, terms in logits.items()}
        shares = [np.array([1, odds[f"{d}2"], odds[f"{d}3"]]) for d in chosen.instrument.dimensions]
        chances = map(math.prod, itertools.product(*(each / each.sum() for each in shares)))
        expected.append(sum(chance * value for chance, value in zip(chances, chosen.utilities, strict=True)))
    assert hsuv.score(items, f"{GRAY}+{id}")["utility"].to_list() == pytest.approx(expected, abs=1e-10)


@everywhere
def test_what_is_out_of_range_gives_null(engine):
    rows = {"sgrq": [50, -1, 100.5, None, float("nan"), 1e300, 50, 50], "male": [1, 1, 1, 1, 1, 1, 0.5, None]}
    assert mapped(engine, pl.DataFrame(rows, strict=False).cast(pl.Float64), STARKIE) == [
        pytest.approx(0.6698),
        *[None] * 7,
    ]
    items = random_items(3).with_columns(calm=pl.Series([1e300, 0, 2.5]))
    assert mapped(engine, pl.concat([items, random_items(1)], how="vertical_relaxed"), GRAY)[:3] == [None] * 3


@pytest.mark.engines(FRAMES)
def test_text_words_labels_and_missing_codes(engine):
    rows = {
        "SGRQ total": ["50", " 50,0 ", "５０", "5e1", "9", "x", "NA"],
        "sex": ["Male", "1", "1 - man", "true", *["man"] * 3],
    }
    found = mapped(engine, rows, STARKIE, columns={"male": "sex"}, missing=9)
    assert found == [*[pytest.approx(0.6698)] * 4, None, None, None]
    coded = {"sgrq": 50, "male": [1, 2, 0]}
    assert mapped(engine, coded, STARKIE, labels={"male": {1: 0, 2: 1}}) == [
        *map(pytest.approx, (0.6467, 0.6698)),
        None,
    ]
    assert mapped(engine, random_items() - 1, GRAY, first_level=0) == pytest.approx(
        mapped(engine, random_items(), GRAY)
    )


@pytest.mark.engines(FRAMES)
def test_bad_cells_are_reported_alike(engine):
    rows = engine.native({"pcs": ["50", "101", "101", "x", None, "-9"], "mcs": [50, 50, 50, 50, 50, 99]})
    found = hsuv.check(rows, FRANKS, missing=-9).select("column", "value", "reason", "count")
    assert sorted(found.rows()) == [("pcs", "101", "out of range", 2), ("pcs", "x", "not a number", 1)]
    with pytest.raises(hsuv.ResponseError, match=r'"101" in 2 rows.*0 to 100, higher is better'):
        hsuv.score(rows, FRANKS, strict=True)


@pytest.mark.engines(FRAMES)
def test_a_result_above_1_is_flagged_and_capped_on_request(engine):
    rows = {"pcs": [65.0, 40, None], "mcs": [60, 40, 40]}
    with warnings.catch_warnings(record=True, action="always") as caught:
        plain = engine.call(hsuv.score, rows, LAWRENCE)
    assert any("above 1 in 1 row" in str(each.message) for each in caught) == (
        engine.name in ("polars", "pandas", "arrow")
    )
    assert plain.row(0)[2:] == (pytest.approx(1.155, abs=0.0005), f"mapped by {LAWRENCE}", "above 1")
    capped = engine.call(hsuv.score, rows, LAWRENCE, cap=True)
    assert capped.select("utility", "utility_flag").rows() == [
        (1, "capped at 1"),
        (plain["utility"][1], None),
        (None, None),
    ]


@pytest.mark.engines(FRAMES)
def test_thetas_and_t_scores_are_told_apart(engine):
    thetas = pl.DataFrame({each.name: [0.0, 1.0, -1.0] for each in finding.find(PROPR).inputs})
    for rows, id, advice in (
        (thetas * 10 + 50, PROPR, 'look like T-scores. If they are, use "propr-us-2018.t-scores"'),
        (thetas, f"{PROPR}+t-scores", 'look like thetas. If they are, use "propr-us-2018"'),
        (thetas.with_columns(pain=50), PROPR, '"pain" look like T-scores. The other columns do not'),
    ):
        with pytest.raises(hsuv.ResponseError, match=advice):
            hsuv.score(engine.native(rows), id, strict=engine.name in ("lazy", "relation", "spark"))


@pytest.mark.parametrize(
    ("id", "rows"),
    [
        (STARKIE, pl.DataFrame({"sgrq": 50, "male": [1, 2] * 15})),
        (GRAY, random_items() - 1),
        (GRAY, random_items().with_columns(physical_less="pain")),
    ],
)
def test_another_coding_stops_the_job(id, rows):
    with pytest.raises(hsuv.ResponseError, match="may not be those levels either"):
        hsuv.score(rows, id)


@pytest.mark.parametrize(
    ("pcs", "options", "asked"),
    [
        ([40, 99], {}, r'holds 99, which was mapped as a real score.*missing=\{"pcs": \[99\]\}'),
        ([40, 9], {"missing": 9}, "taken as missing, though pcs"),
        ([40, 90] * 15, {}, "15 values outside 4 to 81"),
    ],
)
def test_scores_that_may_be_codes_or_another_scale_are_asked_about(pcs, options, asked):
    with pytest.warns(hsuv.HsuvWarning, match=asked):
        hsuv.score(pl.DataFrame({"pcs": pcs, "mcs": 10}), FRANKS, **options)


def test_columns_are_found_by_name_or_asked_for():
    def utility(**columns):
        return hsuv.score(pl.DataFrame(columns), FRANKS)["utility"].item()

    assert utility(MCS12=[51.5], PCS12=49.9) == utility(sf12_pcs=[49.9], sf12_mcs=51.5) == 0.8469
    with pytest.raises(hsuv.ColumnError, match=r'columns=\{"pcs": "pcs_0", "mcs": "mcs_0"\} or'):
        utility(pcs_0=[1], mcs_0=1, pcs_6=1, mcs_6=1)
    with pytest.raises(hsuv.ColumnError, match=r'1 for a man.*"male": "COLUMN"'):
        hsuv.score(pl.DataFrame({"sgrq": [1], "sex": 1}), STARKIE)
    with pytest.raises(hsuv.ColumnError, match='"MCS" for pcs, though it is named like mcs'):
        hsuv.score(pl.DataFrame({"MCS": [40], "PCS": 50}), FRANKS, columns=["MCS", "PCS"])


@pytest.mark.parametrize(
    ("id", "options", "fault"),
    [
        ([FRANKS, UK_3L], {}, "two steps"),
        (FRANKS, {"by": "pcs"}, "two steps"),
        (UK_3L, {"cap": True}, "is for mappings"),
        (FRANKS, {"first_level": 0}, "has none"),
        (FRANKS, {"labels": {"a": 1}}, "inputs that have levels"),
        (f"{FRANKS}+{US_3L}", {}, "Its scale is eq5d-3l-uk-1997"),
        (f"{GRAY}+eq5d-5l-uk-2026", {}, "predicts EQ-5D-3L"),
        ("sf12-franks", {}, f"Did you mean {FRANKS}"),
    ],
)
def test_what_cannot_be_honoured_is_refused(id, options, fault):
    with pytest.raises(hsuv.UsageError, match=fault):
        hsuv.score(pl.DataFrame({"pcs": [40], "mcs": 50}), id, **options)


def test_a_mapping_is_no_value_set():
    with pytest.raises(hsuv.UsageError, match="is a mapping"):
        hsuv.value_set(FRANKS)


def test_a_file_of_your_own_in_frames_and_in_duckdb(tmp_path):
    (path := tmp_path / "a+b.toml").write_text(HEAD)
    rows, expected = pl.DataFrame({"total": [10, 10, 10], "grade": [1, 2, 4]}), pytest.approx([0.29, 0.24, 0.26])
    assert hsuv.score(rows, path)["utility"].to_list() == expected
    connection = duckdb.connect(tmp_path / "a.duckdb")
    connection.execute(hsuv.sql([path, UK_3L]))
    connection.execute(hsuv.sql(UK_3L))
    connection.execute(f"EXPORT DATABASE '{tmp_path / 'out'}'")
    connection.close()
    connection = hsuv.register(duckdb.connect().execute(f"IMPORT DATABASE '{tmp_path / 'out'}'"))
    assert connection.sql("SELECT hsuv_map_mine(total, grade) FROM rows").pl().to_series().to_list() == expected
    assert connection.sql("SELECT function FROM hsuv_mappings WHERE id = 'mine'").fetchall() == [("hsuv_map_mine",)]


def test_postgres_replaces_a_mapping_unless_its_results_are_stored(postgres, tmp_path):
    def install(text):
        (tmp_path / "mine.toml").write_text(text)
        postgres.run(hsuv.sql([tmp_path / "mine.toml", UK_3L], dialect="postgres", schema="own_map"))

    install(HEAD.replace("total", "score").replace("0.1\n", "0.5\n"))
    install(HEAD)
    postgres.run("CREATE TABLE own_map.t (a int, u float8 GENERATED ALWAYS AS (own_map.hsuv_map_mine(a, 1)) STORED)")
    install(HEAD.replace("No one", "Other words"))
    with pytest.raises(RuntimeError, match="mapping hsuv_map_mine is installed with other values"):
        install(HEAD.replace("0.1\n", "0.2\n"))
    assert postgres.query("INSERT INTO own_map.t VALUES (10) RETURNING u").item() == pytest.approx(0.29)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("total = 0.02", '"total); DROP TABLE t; --" = 0.02', "is no term"),
        ("total = 0.02", 'total = "(SELECT 1)"', "finite number"),
        ("total = 0.02", "totl = 0.02", "is no term"),
        ("total = 0.02", '"total*total" = 0.02', "one term twice"),
        ("grade=2", "grade=3", "is no term"),
        ("grade=2", "grade=2*grade=4", "always 0"),
        ("eq5d-3l-uk-1997", "eq5d-3l-uk", "Did you mean"),
        ("constant = 0.1", "", 'lacks "constant"'),
        ('id = "mine"', 'id = "a\'; --"', '"id" must be'),
        ('id = "mine"', f'id = "{FRANKS}"', "one of its own"),
        ("[inputs.grade]", '[inputs."a b"]', "lower-case letters"),
        ("[0, 48]", "[48, 0]", "rising order"),
        ("[0, 48]", "[0, nan]", "finite numbers"),
        ('population = "No one"', "", '"population" is missing'),
        ("format_version = 1", "format_version = 2", "Upgrade hsuv"),
        ('form = "linear"', 'form = "response"', "is not a field"),
        ('form = "linear"', 'sql = "1"', '"sql" is not a field'),
        ("[coefficients]", "[checks.a]\ninputs = [10, 1]\nexpected = 0.3\n[coefficients]", "give 0.29, but its check"),
        ("[coefficients]", "[coefficients", "not valid TOML"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, old, new, fault):
    (tmp_path / "mine.toml").write_text(HEAD.replace(old, new))
    with pytest.raises(hsuv.ValueSetError, match=fault):
        hsuv.sql_expression(tmp_path / "mine.toml")


@pytest.mark.parametrize("output", ["out.csv", "out.parquet", "out.xlsx", "out.sav", "out.dta"])
def test_the_command(cli, output):
    Path("in.csv").write_text("id,PCS,MCS\n007,49.9,51.5\n008,,50\n009,101,50\n")
    status, _, err = cli("score", "in.csv", "-v", FRANKS, "-v", LAWRENCE, "--name", "u", "-o", output)
    assert (status, "mapped, not measured" in err, '"101" in 1 row (out of range; first in row 3)' in err) == (
        0,
        True,
        True,
    )
    found = hsuv.read(output)
    assert found.row(0)[:5] == ("007", 49.9, 51.5, 0.8469, f"mapped by {FRANKS}")
    assert found["u_sf12_lawrence_2004"].to_list() == [pytest.approx(0.853, abs=0.0005), None, None]


def test_the_other_commands(cli):
    Path("in.csv").write_text("pcs,mcs\n101,50\n40,50\n")
    assert cli("check", "in.csv", "-v", FRANKS)[:2] == (
        1,
        "column,value,reason,count,first_row\npcs,101,out of range,1,1\n",
    )
    assert GRAY in cli("list", "--mappings").out and FRANKS in cli("list", "sf-12").out
    assert "higher is worse" in cli("show", STARKIE).out
    Path("copy.toml").write_text(cli("show", FRANKS, "--toml").out)
    assert cli("score", "in.csv", "-v", "copy.toml").out == cli("score", "in.csv", "-v", FRANKS).out
    assert cli("sql", "--expression", "-v", FRANKS, "--cap").out.strip() == hsuv.sql_expression(
        FRANKS, dialect="duckdb", cap=True
    )
    assert "--expression" in cli("sql", "-v", FRANKS, "--dialect", "sqlite").err


def test_a_files_labels_say_which_code_is_a_man(tmp_path):
    import pyreadstat

    rows = pl.DataFrame({"sgrq": [50.0, 50, 99], "male": [2.0, 1, 2]}).to_pandas()
    labels = {"variable_value_labels": {"male": {1: "Female", 2: "Male"}, "sgrq": {99: "Not answered"}}}
    pyreadstat.write_sav(rows, tmp_path / "a.sav", **labels)
    assert hsuv.score(hsuv.read(tmp_path / "a.sav"), STARKIE)["utility"].to_list() == [
        *map(pytest.approx, (0.6698, 0.6467)),
        None,
    ]


def test_a_crosswalk_of_the_wrong_version_names_the_right_one():
    with pytest.raises(hsuv.UnknownValueSetError, match=r"Did you mean eq5d-3l-denmark-2009\+crosswalk"):
        hsuv.value_set("eq5d-5l-denmark-2021+crosswalk")


@pytest.mark.engines(FRAMES)
def test_a_result_under_the_scale_is_flagged(engine):
    with warnings.catch_warnings(action="ignore", category=hsuv.HsuvWarning):
        found = engine.call(hsuv.score, {"pcs": [0, 40], "mcs": [0, 40]}, FRANKS)
    assert found["utility_flag"].to_list() == ["below the scale", None]


def test_an_item_that_runs_the_wrong_way_is_asked_about():
    health = np.random.default_rng(0).uniform(size=100)
    turned = {}
    for each in finding.find(GRAY).inputs:
        turned[each.name] = np.ceil(len(each.levels) * (health if each.higher_is == "better" else 1 - health))
    rows = pl.DataFrame(turned)
    assert hsuv.score(rows, GRAY)["utility"].count() == 100
    with pytest.warns(hsuv.HsuvWarning, match='^"health" runs against the other inputs'):
        hsuv.score(rows.with_columns(health=6 - pl.col("health")), GRAY)
    with pytest.raises(hsuv.ResponseError, match="may not be those levels either"):
        hsuv.score(rows.with_columns(pl.col("^.*_less$") - 1), GRAY, first_level=0)


@pytest.mark.parametrize(("id", "answers"), [(PROPR, [1, 2, 3, 4]), (f"{PROPR}+t-scores", [6, 9, 12, 20])])
def test_raw_promis_scores_are_asked_about(id, answers):
    rows = pl.DataFrame(
        {each.name: np.random.default_rng(n).choice(answers, 40) for n, each in enumerate(finding.find(id).inputs)}
    )
    with pytest.warns(hsuv.HsuvWarning, match="small whole numbers"):
        hsuv.score(rows, id)
