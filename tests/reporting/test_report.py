import base64
import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import hsuv
from hsuv import synthetic
from hsuv.reporting.disclosure import Audit
from hsuv.reporting.tables import Tables

from support.data import ENGLAND, HIP, UK_3L, shared

MARKUP = "<script>document.title='hit'</script><img src=x onerror=\"document.title='hit'\">"


def rows(page):
    return [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in re.findall(r"<tr>(.*?)</tr>", Path(page).read_text())]


def test_the_hip_report_shows_the_known_figures(cli):
    provider = [
        "--provider",
        "Provider Code",
        "--predicted",
        "Hip Replacement EQ5D Index Post-Op Q Predicted",
        "--provider-only",
        "Revision Flag=0",
    ]
    assert cli("report", shared(HIP), "-v", UK_3L, "--missing", "9", *provider, "-o", "hip.html").status == 0
    found = rows("hip.html")
    starts = [row[:2] for row in found]
    for row in (
        ["Analysed", "37,286"],
        ["improved", "31,805"],
        ["worse", "1,395"],
        ["mixed", "2,223"],
        ["same", "1,756"],
        ["no problems", "107"],
    ):
        assert row in starts
    for row in (
        ["mo", "0.43"],
        ["sc", "1.07"],
        ["ua", "1.02"],
        ["pd", "1.07"],
        ["ad", "1.19"],
        ["profile", "4.35"],
        ["Pre-Op Q", "0.12"],
        ["Post-Op Q", "0.09"],
    ):
        assert row in starts
    assert [row[-1] for row in found if len(row) == 5 and len(row[0]) == 2] == ["0.78", "0.69", "0.81", "0.88", "0.62"]
    assert ["ADP02", "230", "0.400743", "0.857452"] in [row[:4] for row in found]
    assert "doi:10.1097/00005650-199711000-00002" in Path("hip.html").read_text()


def test_long_data_give_a_report_by_procedure(cli):
    assert cli("report", shared("data/proms_long.csv"), "-v", UK_3L, "--missing", "9", "--by", "procedure").status == 0
    assert re.findall("<h2>procedure: (.*?)</h2>", Path("report.html").read_text()) == [
        "Groin Hernia",
        "Hip Replacement",
        "Knee Replacement",
        "Varicose Vein",
    ]
    assert [row[1] for row in rows("report.html") if row[:1] == ["In the data"]] == ["899", "1,878", "1,996", "227"]


@pytest.mark.outside
def test_in_a_browser_markup_stays_text_and_the_page_prints(tmp_path):
    browser = shutil.which("chromium") or pytest.skip("Chromium is not installed: `make test` installs it")
    data = synthetic.registry(1500).with_columns(
        pl.col("procedure").replace("Hip", MARKUP), pl.col("provider").replace("P01", MARKUP)
    )
    data = data.rename(lambda name: name.replace("pre_", "pre <i> "))
    hsuv.report(
        data,
        ENGLAND,
        tmp_path / "r.html",
        missing=9,
        by="procedure",
        provider="provider",
        title="<b>Title</b>",
        age="age",
        sex="sex",
    )

    def browse(*flags):
        quiet = [
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ]
        quiet += ["--no-sandbox"] * (os.geteuid() == 0)
        command = [
            browser,
            "--headless",
            *quiet,
            f"--user-data-dir={tmp_path / 'profile'}",
            *flags,
            (tmp_path / "r.html").as_uri(),
        ]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout

    dom = browse("--dump-dom")
    assert "<title>&lt;b&gt;Title&lt;/b&gt;</title>" in dom
    assert dom.count("&lt;script&gt;") == 3  # a group's heading, and the provider in both groups
    assert not re.search("<(script|i|b|link|iframe)[ >]", dom)
    assert {source[:19] for source in re.findall('<img[^>]* src="(.*?)"', dom)} == {"data:image/svg+xml;"}
    assert not any(b"<i>" in base64.b64decode(image) for image in re.findall('base64,(.*?)"', dom))
    assert "S000" not in dom
    browse(f"--print-to-pdf={tmp_path / 'r.pdf'}")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) > 4


def test_small_groups_counts_and_stray_text_are_not_shown(tmp_path):
    profiles = ["11111"] * 50 + ["21111"] * 30 + ["31111"] * 3 + ["Jo Bloggs", "11112"]
    data = pl.DataFrame({"profile": profiles, "site": ["large"] * 84 + ["tiny"]})
    with pytest.warns(hsuv.HsuvWarning, match="left out"):
        hsuv.report(data, UK_3L, tmp_path / "r.html", by="site", threshold=5)
    found, text = rows(tmp_path / "r.html"), (tmp_path / "r.html").read_text()
    assert [row[2] for row in found if len(row) == 4 and row[0] == "mo"] == ["50", "*", "*"]
    assert ["In the data", "*"] in found
    assert not re.search("Bloggs|tiny|21111|31111", re.sub("base64,.*", "", text))
    hsuv.report(data.head(83), UK_3L, tmp_path / "r.html", threshold=1)
    assert ["31111", "3", "3.6%"] in rows(tmp_path / "r.html")


@pytest.mark.parametrize("seed", range(4))
def test_no_small_transition_follows_from_the_printed_counts(seed):
    """As a reader would try it: solve the printed margins, moves and cells for the hidden ones."""
    rng = random.Random(seed)
    people = pl.DataFrame(
        {visit: [int("".join(rng.choices("123", (8, 5, 1), k=5))) for _ in range(300)] for visit in ("before", "after")}
    )
    tables = Tables(people.with_columns(w=1.0), hsuv.value_set(UK_3L), {"before": "before", "after": "after"}, 5)
    true = hsuv.transitions(people, UK_3L, before="before", after="after")
    for name in ("mo", "sc", "ua", "pd", "ad"):
        cells, (a, b) = tables["transitions"].filter(dimension=name), np.divmod(np.arange(9), 3)
        printed = [np.ones(9), *np.eye(9)[cells["n"].is_not_null().to_numpy()]]
        printed += [
            {"before": a, "after": b}[visit] == level - 1
            for visit, level in tables["levels"].filter(dimension=name).drop_nulls("n").select("visit", "level").rows()
        ]
        printed += [
            {"improved": b < a, "same": b == a, "worse": b > a}[move]
            for move in tables["moves"].filter(dimension=name).drop_nulls("n")["move"]
        ]
        small = np.flatnonzero(true.filter(dimension=name)["n"].is_between(1, 4))
        assert all(
            np.linalg.matrix_rank(np.array([*printed, np.eye(9)[cell]])) > np.linalg.matrix_rank(np.array(printed))
            for cell in small
        )
    assert true["n"].is_between(1, 4).any()


def test_two_hidden_ones_do_not_add_up_to_a_small_count():
    audit = Audit(pl.DataFrame({"kind": range(5), "n": [1, 1, 20, 30, 0]}), 5)
    numbers = audit.add([pl.col("kind") == kind for kind in range(5)])
    assert [number in audit.hidden() for number in numbers] == [True, True, True, False, False]
