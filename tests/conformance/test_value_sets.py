"""The value sets against results computed elsewhere."""

import polars as pl
import pytest

import hsuv

from support.data import CANADA, ENGLAND, HIP, HUI3, UK_3L, shared


@pytest.fixture(scope="module")
def facts():
    return {row["id"]: row for row in pl.read_csv(shared("facts/value_sets.csv")).iter_rows(named=True)}


def largest_difference(id, table):
    both = hsuv.value_set(id).frame.join(table.select("state", id), on="state")
    assert len(both) == hsuv.value_set(id).instrument.size
    return (both["utility"] - both[id]).abs().max()


@pytest.mark.parametrize(("instrument", "count"), [("eq5d-3l", 49), ("eq5d-5l", 49), ("eq5d-y-3l", 13)])
def test_every_state_of_every_set(facts, instrument, count):
    table = pl.read_csv(shared(f"reference/{instrument}.csv"), infer_schema_length=None)
    assert table.width - 1 == count
    assert [id for id in table.columns[1:] if largest_difference(id, table) > facts[id]["tolerance"]] == []


def test_the_catalogue_carries_the_published_facts(facts):
    table = pl.read_csv(shared("facts/citations.csv"), infer_schema=False)
    references = {row["value_set"]: row for row in table.iter_rows(named=True)}
    assert set(facts) <= set(hsuv.value_sets()["id"])
    for id, fact in facts.items():
        each = hsuv.value_set(id)
        cited = references[id]
        is_corrected = "hybrid" in (cited["note"] or "") or fact["method"] is None
        assert (each.place, each.year) == (fact["place"], fact["year"])
        assert each.method == (cited["method"] if is_corrected else fact["method"])
        assert (each.basis == fact["basis"]) == (id != "eq5d-3l-malaysia-2012-vas")
        assert (each.utilities[0], each.utilities[-1]) == pytest.approx((fact["best"], fact["worst"]), abs=1e-6)
        assert each.provenance.taken_from == fact["taken_from"]
        assert " ".join(each.provenance.agrees_with) == (fact["agrees_with"] or "")
        assert all((cited[name] or "") in each.citation for name in ("authors", "title", "journal", "pages", "doi"))


def test_the_published_checks_are_all_carried_and_every_disagreement_is_a_note():
    printed = pl.read_csv(shared("facts/published_checks.csv"), schema_overrides={"published": pl.Float64})
    for (id,), rows in printed.group_by("value_set"):
        each = hsuv.value_set(id)
        theirs = rows.with_columns(pl.col("agrees").replace("rounding", "nearly")).sort("published", "hsuv", "agrees")
        ours = each.published_checks.sort("published", pl.col("hsuv").round(4), "agrees")
        assert ours.select("published", "agrees").equals(theirs.select("published", "agrees")), id
        assert ours["hsuv"].to_list() == pytest.approx(theirs["hsuv"].to_list(), abs=0.005), id
        for figure in rows.filter(agrees="no")["published"]:
            assert f"{figure:g}" in " ".join(each.notes), (id, figure)
    grades = hsuv.value_sets()["evidence"]
    assert ((grades == "own paper").sum(), grades.is_in(["own paper", "another paper"]).sum()) == (36, 73)


def test_published_crosswalks():
    table = pl.read_csv(shared("reference/crosswalk_5l_to_3l.csv"), infer_schema_length=None)
    known = {"eq5d-3l-russia-2021": 0.002, "eq5d-3l-jordan-2024": 0.012, "eq5d-3l-zimbabwe-2003": 0.1}
    for id in table.columns[1:]:
        mapped = f"{id}+crosswalk"
        difference = largest_difference(mapped, table.rename({id: mapped}))
        if id in known:
            assert round(difference, 3) == known[id]
            assert f"up to {known[id]}" in hsuv.value_set(mapped).notes[0]
        else:
            assert difference <= 0.001


def test_reverse_crosswalks():
    table = pl.read_csv(shared("reference/crosswalk_3l_to_5l.csv"), infer_schema_length=None)
    table.columns = ["state", *(f"{id}+reverse-crosswalk" for id in table.columns[1:])]
    assert table.width - 1 == 49
    assert max(largest_difference(id, table) for id in table.columns[1:]) <= 0.0001


@pytest.mark.parametrize("suffix", ["csv", "sav", "dta", "sas7bdat"])
def test_the_belgian_authors_own_table(suffix):
    path = shared(f"data/belgium_5l_official.{suffix}")
    scored = hsuv.score(hsuv.read(path), "eq5d-5l-belgium-2022")
    assert (len(scored), scored["utility"].count()) == (3126, 3125)
    assert (scored["utility"] - scored["value"]).abs().max() < 1e-6
    theirs, ours = hsuv.value_set(path), hsuv.value_set("eq5d-5l-belgium-2022")
    assert (theirs.utilities - ours.utilities).abs().max() < 1e-6
    assert theirs.value("unconscious") == pytest.approx(ours.value("unconscious"), abs=1e-6)


def test_hui3_canada_gives_the_official_scores():
    data = hsuv.read(shared("data/cchs_2001_hui3.csv"))
    data.columns = [*HUI3, "official"]
    # Elsewhere the first five columns are grouped codes, not levels.
    data = data.filter(pl.col("vision") <= 2, pl.all_horizontal(pl.col(HUI3[1:5]) == 1))
    scored = hsuv.score(data, CANADA)
    assert scored["utility"].count() == 178
    assert (scored["utility"] - scored["official"]).abs().max() <= 0.0005


def test_the_hip_file_gives_the_official_index(cli, hip):
    status, _, summary = cli("score", shared(HIP), "-v", UK_3L, "--missing", "9", "-o", "scored.parquet")
    scored = pl.read_parquet("scored.parquet")
    assert status == 0
    assert hip.shape == (41_280, 81)
    assert scored.columns[81:] == ["Pre-Op Q utility", "Post-Op Q utility"]
    assert scored.select(hip.columns).equals(hip)
    for visit, count in (("Pre", 38_740), ("Post", 39_646)):
        assert scored[f"{visit}-Op Q utility"].equals(scored[f"{visit}-Op Q EQ5D Index"])
        assert scored[f"{visit}-Op Q utility"].count() == count
        assert f"{count:,} scored, {41_280 - count:,} missing, 0 invalid" in summary


@pytest.mark.parametrize(
    ("id", "values"),
    [
        (ENGLAND, {23245: 0.247, 55555: -0.285, 11211: 0.950, 12111: 0.950, 21111: 0.942}),
        ("eq5d-5l-belgium-2022", {15342: 0.309, 55555: -0.532, 12111: 0.939, 11111: 1}),
        (f"{UK_3L}+crosswalk", {11112: 0.879, 11121: 0.837, 11211: 0.906, 12111: 0.846, 21111: 0.877}),
        ("hui3-japan-2020", {11111111: 1, 66566565: -0.002}),
    ],
)
def test_the_papers_check_values(id, values):
    assert {state: round(hsuv.value_set(id).value(state), 3) for state in values} == values


def test_table_3_of_the_england_paper():
    table = hsuv.compare_value_sets([ENGLAND, f"{UK_3L}+crosswalk", UK_3L, "eq5d-5l-belgium-2022"])
    assert table["below_zero"].to_list()[:3] == [159, 834, 84]
    assert (hsuv.value_set(f"{UK_3L}+crosswalk").utilities.round(3) < 0).sum() == 833
    assert table["minimum"].to_list()[:3] == [-0.285, -0.594, -0.594]
    assert table["dimension_order"].to_list()[:3] == ["pd > ad > mo > sc > ua", *["pd > mo > ad > sc > ua"] * 2]
    assert round(table["share_below_zero"][3], 3) == 0.150
