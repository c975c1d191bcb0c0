import re
from pathlib import Path

import pytest

import hsuv

from support.data import ENGLAND, UK_3L


def test_a_reference_in_each_style(cli):
    text = "Dolan P. Modeling valuations for EuroQol health states. Med Care. 1997;35(11):1095-108. doi:"
    assert cli("show", UK_3L, "--cite").out.startswith(text)
    assert {"  author = {Dolan, P.},", "  number = {11},"} < set(
        cli("show", UK_3L, "--cite", "bibtex").out.splitlines()
    )
    assert {"TY  - JOUR", "SP  - 1095", "EP  - 1108"} < set(cli("show", UK_3L, "--cite", "ris").out.splitlines())
    assert hsuv.value_set(f"{UK_3L}+crosswalk").cite("ris").count("ER  - ") == 2


def test_every_reference_is_well_formed():
    for each in map(hsuv.value_set, hsuv.value_sets(crosswalks=True)["id"]):
        entry = each.cite("bibtex")
        assert entry.count("{") == entry.count("}") and not re.search(
            r"(?<!\\)[&%#]", re.sub("(url|doi) = .*", "", entry)
        )
        assert all(re.match("[A-Z][A-Z0-9]  - |$", line) for line in each.cite("ris").split("\n"))


def test_the_grade_and_the_figures_are_shown(cli):
    assert "own paper" in cli("list", "england", "5l").out
    assert "its own authors printed" in cli("show", ENGLAND).out
    assert re.search(r"count_below_zero +401\.0+ +217\.0+ +no", cli("show", "eq5d-5l-france-2020", "--checks").out)


@pytest.mark.parametrize(
    ("id", "count"),
    [(ENGLAND, 0), (f"{UK_3L}+crosswalk", 0), ("eq5d-3l-sweden-2014", 1), ("eq5d-3l-jordan-2024+crosswalk", 1)],
)
def test_scoring_prints_only_the_notes_that_bear_on_it(cli, id, count):
    Path("in.csv").write_text("profile\n11111\n")
    assert cli("score", "in.csv", "-v", id).err.count("\nNote ") == count


def test_a_saved_copy_keeps_its_evidence_and_a_changed_one_is_refused(tmp_path):
    england, path = hsuv.value_set(ENGLAND), tmp_path / "copy.toml"
    england.save(path)
    copy = hsuv.value_set(path)
    assert (copy.cite("bibtex"), copy.notes, copy.notes_on_results) == (england.cite("bibtex"), england.notes, ())
    assert copy.published_checks.equals(england.published_checks)
    path.write_text(re.sub(r"\[checks\]\n(.+\n)+", "", england.definition).replace("mo5 = -0.274", "mo5 = -0.284"))
    with pytest.raises(hsuv.ValueSetError, match=r"doi:10.1002/hec.3564 has -0.285"):
        hsuv.value_set(path).value(11111)
