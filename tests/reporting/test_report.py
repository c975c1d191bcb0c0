import base64
import html
import os
import random
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import hsuv
from hsuv import synthetic
from hsuv.reporting.disclosure import Audit
from hsuv.reporting.tables import Tables

from support.data import ENGLAND, HIP, UK_3L, shared

MARKUP = "<script>document.title='hit'</script><img src=x onerror=\"document.title='hit'\">"


def rows(page):
    found = re.findall(r"<tr[^>]*>(.*?)</tr>", Path(page).read_text(encoding="utf-8"))
    return [list(map(html.unescape, re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row))) for row in found]


def text(page):
    return html.unescape(re.sub(r'base64,[^"]*', "", Path(page).read_text(encoding="utf-8")))


def test_the_hip_report_shows_the_known_figures(cli):
    flags = ["--provider", "Provider Code", "--predicted", "Hip Replacement EQ5D Index Post-Op Q Predicted"]
    flags += ["--provider-only", "Revision Flag=0", "--age", "Age Band", "--sex", "Gender", "--years", "0.5"]
    flags += ["--sex-codes", "1=male,2=female", "--missing", "9", "-o", "hip.html"]
    assert cli("report", shared(HIP), "-v", UK_3L, *flags)[::2] == (0, "Wrote hip.html\n")
    found, page = rows("hip.html"), text("hip.html")
    counts = {"Analysed": "37,286", "Improved": "31,805 (85.3%)", "Worse": "1,395 (3.7%)", "Mixed": "2,223 (6.0%)"}
    counts |= {"Same": "1,756 (4.7%)", "No problems": "107 (0.3%)", "Before": "0.12", "After": "0.09"}
    diversity = {"Mobility": "0.43", "Self-care": "1.07", "Pain/discomfort": "1.07", "Whole profile": "4.35"}
    superiority = {"Mobility": "0.78", "Self-care": "0.69", "Usual activities": "0.81", "Anxiety/depression": "0.62"}
    assert {*counts.items(), *diversity.items(), *superiority.items()} <= {tuple(row[:2]) for row in found}
    assert ["ADP02", "230", "0.401", "0.857", "0.840"] in [row[:5] for row in found]
    assert ["60 to 69", "10,924"] in [row[:2] for row in found]
    assert ["QALYs gained over no change", "0.114 (0.113 to 0.115)"] in found
    for sentence in ("Of 230 providers with 30 or more", "a change of 14.1 (", "doi:10.1097/00005650-199711000-00002"):
        assert sentence in page
    assert page.index("Key findings") < page.index("Contents") < page.index(". Methods") < page.index("Q Mobility")
    pain = [row[3] for row in found if len(row) == 4 and row[0] == "Pain/discomfort" and row[2] in "123"]
    assert (len(pain), pain.count("*")) == (9, 1)


def test_groups_stand_side_by_side(cli):
    assert cli("report", shared("data/proms_long.csv"), "-v", UK_3L, "--missing", "9", "--by", "procedure").status == 0
    assert rows("report.html")[:2] == [
        ["", "Groin Hernia", "Hip Replacement", "Knee Replacement", "Varicose Vein"],
        ["In the data", "899", "1,878", "1,996", "227"],
    ]


def test_means_and_providers_take_the_design_and_the_norms(tmp_path):
    data = synthetic.registry(1500).with_columns(weight=1 + pl.col("age") % 3)
    design = {"missing": 9, "by": "procedure", "weights": "weight"}
    chosen, norms = f"{UK_3L}+crosswalk", "england-hernandez-alava-2022"
    options = {"provider": "provider", "overdispersion": True, "min_provider": 12, "age": "age", "sex": "sex"}
    hsuv.report(data, chosen, tmp_path / "r.html", cluster="provider", norms=norms, **options, **design)
    found = rows(tmp_path / "r.html")
    for row in hsuv.mean_change(data, chosen, cluster="provider", **design).iter_rows(named=True):
        assert "{change:.3f} ({lower:.3f} to {upper:.3f})".format(**row) in [each[-2] for each in found]
    largest = hsuv.provider_gain(data, chosen, overdispersion=True, **design).sort("n").row(-1, named=True)
    assert "{provider} {adjusted_gain:.3f}".format(**largest) in [" ".join(each[1:2] + each[6:7]) for each in found]
    assert norms in text(tmp_path / "r.html")


def test_a_norm_on_another_scale_is_not_shown(tmp_path):
    data = synthetic.registry(100)
    with pytest.warns(hsuv.HsuvWarning, match="no population norm"):
        hsuv.report(data, ENGLAND, tmp_path / "r.html", missing=9, age="age", sex="sex")
    assert "General population" not in text(tmp_path / "r.html")
    with pytest.raises(hsuv.DataError, match="on the scale of"):
        hsuv.report(data, ENGLAND, tmp_path / "r.html", missing=9, age="age", sex="sex", norms="us-jiang-2021")


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ([0, 6, 12], {}),
        (["baseline", "6 weeks", "3 months"], {}),
        (["x", "b", "k"], {"visits": ["x", "b", "k"]}),
    ],
)
def test_three_visits_give_a_chart_over_time(tmp_path, names, options):
    profiles = dict(zip(names, (22222, 21111, 11111), strict=True))
    long = pl.concat(pl.DataFrame({"id": range(40), "visit": name, "profile": each}) for name, each in profiles.items())
    wide = pl.DataFrame({f"{name} profile": [each] * 40 for name, each in profiles.items()})
    for data in [long, wide][: 1 + (names[0] != 0)]:
        hsuv.report(data, UK_3L, tmp_path / "r.html", **options)
        assert f"was 0.516 ({names[0]}), 0.850 ({names[1]}), 1.000 ({names[2]})." in text(tmp_path / "r.html")
        assert 'alt="Mean utility at each visit' in text(tmp_path / "r.html")
        assert "rose from 0.516 to 1.000" in text(tmp_path / "r.html")
        if options:
            with pytest.raises(hsuv.UsageError, match="from first to last with visits="):
                hsuv.report(data, UK_3L, tmp_path / "r.html")


def test_saved_tables_hold_the_figures_of_the_page_and_no_others(tmp_path):
    data = pl.DataFrame({"profile": [11111] * 300 + [21111] * 123 + [31111] * 3, "site": "=1+1"})
    for name in ("t.zip", "t.xlsx"):
        hsuv.report(data, UK_3L, tmp_path / "r.html", by="site", tables=tmp_path / name)
    assert [row[2] for row in rows(tmp_path / "r.html") if row[0] == "Mobility"][:3] == [
        "300 (70.4%)",
        "≈120 (28%)",
        "*",
    ]
    with zipfile.ZipFile(tmp_path / "t.zip") as archive:
        files = [archive.read(name) for name in archive.namelist()]
    embedded = re.findall('text/csv;base64,(.*?)"', (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert files == list(map(base64.b64decode, embedded))
    assert files[2].decode().splitlines()[2:4] == ["'=1+1,Mobility,2,120,28,yes", "'=1+1,Mobility,3,*,*,"]
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert list(book["Table 3"].values)[2:4] == [
        ("=1+1", "Mobility", "2", 120, 28, "yes"),
        ("=1+1", "Mobility", "3", "*", "*", None),
    ]
    assert (len(book.sheetnames), book["Table 3"]["A2"].data_type) == (len(files) + 1, "s")


def test_a_tiny_provider_hides_no_other_and_cannot_be_counted(tmp_path):
    sites = ["A"] * 113 + ["B"] * 115 + ["Bad"] * 39 + ["Tiny"] * 3
    data = pl.DataFrame({"site": sites, "pre_profile": 22222, "post_profile": [11111] * 228 + [22222] * 42})
    hsuv.report(data, UK_3L, tmp_path / "r.html", provider="site")
    assert "Of 3 providers" in text(tmp_path / "r.html") and "1 (Bad) below it" in text(tmp_path / "r.html")
    assert {tuple(row[:2]) for row in rows(tmp_path / "r.html") if row[0] in sites} == {
        ("A", "120"),
        ("B", "120"),
        ("Bad", "40"),
    }


def test_a_last_visit_that_few_have_reached_is_asked_about(tmp_path):
    data = pl.DataFrame({"id": [*range(50), *range(50), 0], "month": [0] * 50 + [6] * 50 + [12], "profile": 21111})
    with pytest.warns(hsuv.HsuvWarning, match=r'only 1 of 50 .* visits=\["0", "6"\]'):
        hsuv.report(data, UK_3L, tmp_path / "r.html", time="month")
    hsuv.report(data, UK_3L, tmp_path / "r.html", time="month", visits=["0", "6"])
    assert "cover 50 people" in text(tmp_path / "r.html")


def test_too_few_people_give_a_page_with_no_result(tmp_path):
    with pytest.warns(hsuv.HsuvWarning, match="shows no result"):
        hsuv.report(pl.DataFrame({"profile": [21111] * 9}), UK_3L, tmp_path / "r.html")
    assert (rows(tmp_path / "r.html"), "fewer than 10 people" in text(tmp_path / "r.html")) == ([], True)


@pytest.mark.outside
def test_in_a_browser_markup_stays_text_and_the_page_prints(tmp_path):
    browser = shutil.which("chromium") or pytest.skip("Chromium is not installed: `make test` installs it")
    data = synthetic.registry(1500).with_columns(
        pl.col("procedure").replace("Hip", MARKUP), pl.col("provider").replace("P01", MARKUP)
    )
    data = data.rename(lambda name: name.replace("pre_", "pre <i> "))
    hsuv.report(
        data,
        f"{UK_3L}+crosswalk",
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
    assert dom.count("&lt;script&gt;") > 10
    assert not re.search("<(script|i|b|link|iframe)[ >]", dom)
    assert {source[:19] for source in re.findall('<img[^>]* src="(.*?)"', dom)} == {"data:image/svg+xml;"}
    assert not any(b"<i>" in base64.b64decode(image) for image in re.findall('svg.xml;base64,(.*?)"', dom))
    assert "S000" not in dom
    browse(f"--print-to-pdf={tmp_path / 'r.pdf'}")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) > 4


def test_small_groups_counts_and_stray_text_are_not_shown(tmp_path):
    profiles = ["11111"] * 50 + ["21111"] * 30 + ["31111"] * 3 + ["Jo Bloggs", "11112"]
    data = pl.DataFrame({"profile": profiles, "site": ["large"] * 84 + ["tiny"]})
    with pytest.warns(hsuv.HsuvWarning, match="left out"):
        hsuv.report(data, UK_3L, tmp_path / "r.html", by="site", threshold=5)
    found = rows(tmp_path / "r.html")
    assert [row[2] for row in found if row[0] == "Mobility"][:3] == ["50 (60%)", "*", "*"]
    assert ["In the data", "*"] in found
    assert not re.search("Bloggs|tiny|21111|31111", text(tmp_path / "r.html"))
    hsuv.report(data.head(83), UK_3L, tmp_path / "r.html", threshold=1)
    assert ["3", "31111", "3 (4%)"] in rows(tmp_path / "r.html")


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


@pytest.mark.parametrize("seed", range(20))
def test_what_is_printed_is_the_same_whatever_a_small_count_is(seed):
    """People move round a cycle of four cells, which keeps every margin."""
    large, printed = np.random.default_rng(seed).integers(300, 4000, 4) * [0, 1, 1, 1], set()
    for small in range(1, 10):
        counts = large + small * np.array([1, -1, -1, 1])
        audit = Audit(pl.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "n": counts}), 10)
        for side in "ab":
            audit.add([pl.col(side) == 0, pl.col(side) == 1])
        cells = audit.add([(pl.col("a") == a) & (pl.col("b") == b) for a in (0, 1) for b in (0, 1)])
        printed.add(tuple(map(audit.hidden().__getitem__, cells)))
    (only,) = printed
    assert only[0] is None and any(only)
    assert all(abs(about - count) <= counts.sum() / 40 for about, count in zip(only, counts, strict=True) if about)
