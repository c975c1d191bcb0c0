"""The page, as its user meets it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright
from polars.testing import assert_frame_equal

import hsuv
from hsuv import synthetic

from support.app import Page, Server, eventually
from support.data import ENGLAND, HIP, UK_3L, shared

MARKUP = "<img src=x onerror=document.title='hit'>"
TOOLS = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or pytest.skip("Chromium is not installed: `make test` installs it")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    started = Server(tmp_path_factory.mktemp("uploads"))
    yield started
    assert started.stop() == ""


@pytest.fixture
def page(browser, server):
    opened = Page(browser, server.address)
    yield opened
    assert opened.errors == []
    assert {url for url in opened.requests if not url.startswith((server.address, "data:"))} == set()
    assert opened.tab.evaluate("[document.title, document.documentElement.scrollWidth <= 1024]") == ["hsuv", True]
    assert opened.tab.locator(".shiny-output-error").count() == 0
    opened.tab.close()
    assert eventually(lambda: not server.files())


def repeats(page, r, source, tmp_path):
    """Each language's code, in a folder of its own, gives the rows of the download."""
    scored = page.download("scored", tmp_path)
    for language in ("command", "python", "r", "sql"):
        (folder := tmp_path / language).mkdir()
        shutil.copy(source, folder)
        code, options = page.code(language), {"cwd": folder, "env": TOOLS, "check": True, "capture_output": True}
        if language == "command":
            subprocess.run(["sh", "-ec", code], **options)
            assert (folder / scored.name).read_bytes() == scored.read_bytes()
            assert (folder / (report := page.download("report", tmp_path)).name).read_bytes() == report.read_bytes()
        elif language == "python":
            subprocess.run([sys.executable, "-c", code], **options)
        elif language == "r":
            r.script(code, cwd=folder)
        else:
            subprocess.run(["sh", "-ec", "\n".join(re.findall("^--   (.*)", code, re.M))], **options)
            subprocess.run(["duckdb", "-bail", "-init", "hsuv.sql"], input=code.encode(), **options)
        assert_frame_equal(hsuv.read(folder / scored.name), hsuv.read(scored), check_dtypes=False, abs_tol=0, rel_tol=0)
    return hsuv.read(scored)


def test_from_the_hip_zip_to_the_official_index(page, r, tmp_path):
    page.upload(shared(HIP))
    page.shows("file", "Post-Op Q Discomfort")
    page.score("Choose a value set")
    page.tab.fill("#search", "united kingdom")
    expect(page.tab.locator("#value_set")).not_to_contain_text("Denmark")
    page.value_set(UK_3L)
    page.shows("set_details", "10.1097/00005650-199711000-00002")
    page.tab.select_option("#other_set", "eq5d-5l-uk-2026")
    page.shows("set_details", "−0.594")
    page.score("“Missing: 9”")
    page.tab.get_by_label("Missing: codes").fill("9")
    page.shows("results", "The settings have changed")
    page.score("rose from 0.342 to 0.799")
    assert page.tab.locator("#results tbody tr").first.inner_text().split("\t")[1:] == ["38,740", "2,540", "0"]
    scored = repeats(page, r, shared(HIP), tmp_path)
    for visit in ("Pre-Op Q", "Post-Op Q"):
        assert scored[f"{visit} utility"].round(3).equals(scored[f"{visit} EQ5D Index"])


def test_a_messy_file(page, r, tmp_path):
    """Words, a missing code, columns of unknown names, visits in no known order, and markup."""
    names = ["a", "b", "c, d", "e", MARKUP]
    lines = [";".join(["who", "when", "arm", *names])]
    for person in range(30):
        for when, answer in (("zuerst", "mäßig"), ("dann", "n/v" if person == 0 else MARKUP)):
            lines.append(";".join([f"p{person}", when, "=A" if person % 2 else MARKUP, *[answer] * 5]))
    (source := tmp_path / "it's messy.csv").write_bytes("\r\n".join(lines).encode("cp1252"))
    page.upload(source)
    page.shows("file", "choose the columns in step 2")
    page.value_set(ENGLAND)
    page.score("choose a column for each dimension")
    for title, name in zip(hsuv.value_set(ENGLAND).instrument.titles.values(), names, strict=True):
        page.choose(title, name, "#columns")
    expect(page.tab.locator("#answers td", has_text="30")).to_have_count(5)
    page.score("No row can be scored")
    for answer, meaning in (("mäßig", "level 3"), (MARKUP, "level 1"), ("n/v", "missing")):
        page.choose(f"Read {answer} as", meaning)
    page.choose("Time: the column of visits", "when")
    page.choose("Id: the person", "who")
    page.choose("By: compare these groups", "arm")
    page.score("which “After”")
    page.choose("Before", "zuerst")
    page.choose("After", "dann")
    page.score(f"{MARKUP}: mean utility rose from 0.593 to 1.000")
    assert repeats(page, r, source, tmp_path)["utility"].head(4).to_list() == [0.593, None, 0.593, 1]
    assert page.tab.locator("img[src=x]").count() == 0


def test_two_sets_of_profiles_that_count_from_0(page, r, tmp_path):
    pl.DataFrame({"x": ["12134", "00001"] * 10, "y": "00000"}).write_csv(source := tmp_path / "zero.csv")
    page.upload(source)
    page.value_set(ENGLAND)
    page.choose("Columns", "I choose: before and after")
    page.shows("columns", "After")
    for place, name in enumerate("xy", start=1):
        page.choose("Or one column of profiles", name, f"#columns fieldset:nth-of-type({place})")
    page.choose("First level: the lowest code", "0")
    page.score("to 1.000")
    assert repeats(page, r, source, tmp_path).row(0)[2:] == (0.247, 1)


def test_a_row_for_each_question(page, r, tmp_path):
    rows = pl.DataFrame({"id": range(20), "mo": 2, "sc": 3, "ua": 2, "pd": 4, "ad": 5}).unpivot(index="id")
    rows.write_parquet(source := tmp_path / "long.parquet")
    page.upload(source)
    page.tab.get_by_text("If the file has a row for each question").click()
    page.choose("Keys: what identifies a questionnaire", "id")
    page.choose("Item: the question", "variable")
    page.choose("Value: the answer", "value")
    page.shows("file", "has 20 rows")
    page.value_set(ENGLAND)
    page.score("Mean utility was 0.247")
    assert repeats(page, r, source, tmp_path)["utility"].to_list() == [0.247] * 20


def test_a_dropped_fhir_file_needs_only_its_items(page):
    items = [{"linkId": f"L{number}", "answer": [{"valueInteger": 2}]} for number in range(5)]
    response = {"resourceType": "QuestionnaireResponse", "id": "1", "status": "completed", "item": items}
    carrying = "text => { const data = new DataTransfer(); data.items.add(new File([text], 'f.json')); return data; }"
    page.tab.dispatch_event(
        "#step3", "drop", {"dataTransfer": page.tab.evaluate_handle(carrying, json.dumps(response))}
    )
    page.shows("file", "Pass “Items: mo=")
    page.tab.get_by_text("If the file has a row for each question").click()
    page.tab.get_by_label("Items:").fill("mo=L0,sc=L1,ua=L2,pd=L3,ad=L4")
    page.tab.keyboard.press("Tab")
    page.shows("file", "has 1 row ")
    page.value_set(UK_3L)
    page.score("Mean utility was 0.516")


def test_by_keyboard_alone(page):
    def reach(selector):
        for _ in range(80):
            page.tab.keyboard.press("Tab")
            if page.tab.evaluate("selector => document.activeElement.matches(selector)", selector):
                return page.tab.keyboard
        pytest.fail(f"Tab never reaches {selector}")

    reach("#upload")
    reach("#example").press("Enter")
    page.shows("coding", "Missing")
    reach("[id^=missing_]").type("9")
    reach("#search").type("england 5l")
    page.shows("value_set", "of 2 found")
    reach("#value_set").press("ArrowDown")
    page.shows("set_details", ENGLAND)
    reach("#score").press("Enter")
    page.shows("results", "Key findings")
    with page.tab.expect_download() as started:
        reach("a#scored").press("Enter")
    assert started.value.suggested_filename == "synthetic-registry-scored.csv"


def test_the_calculator_answers_while_a_million_rows_are_read(page, tmp_path):
    pl.concat([synthetic.registry()] * 50).write_csv(source := tmp_path / "large.csv")
    page.tab.set_input_files("#upload", source)
    expect(page.tab.locator("#progress")).to_be_visible()
    page.tab.get_by_role("tab", name="Calculator").click()
    page.tab.fill("#profile", "23245")
    expect(page.tab.locator("#utilities tr", has_text=ENGLAND)).to_contain_text("0.247")
    page.shows("file", "has 1,000,000 rows")
    page.tab.fill("#profile", "23246")
    page.shows("utilities", "no profile of EQ-5D-5L")


def test_a_file_past_the_limit_is_not_sent(page, server, tmp_path):
    with (source := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**9 + 1)
    page.tab.set_input_files("#upload", source)
    page.shows("too_large", "hsuv score")
    assert server.files() == []


def test_the_browser_cannot_name_a_path(page, tmp_path):
    (secret := tmp_path / "secret.csv").write_text("profile\n11111\n")
    hsuv.value_set(UK_3L).save(own := tmp_path / "own.toml")
    claims = {"upload": [{"name": "a.csv", "datapath": str(secret)}], "value_set": str(own)}
    page.tab.evaluate("claims => Object.entries(claims).forEach((pair) => Shiny.setInputValue(...pair))", claims)
    page.score("First give a file")
    page.tab.click("#example")
    page.shows("coding", "Missing")
    page.score("Choose a value set")
    assert secret.exists()


def test_a_named_file_opens_and_nothing_outlives_the_server(browser, tmp_path):
    (source := tmp_path / "mine.csv").write_text("profile\n11111\n")
    (folder := tmp_path / "temporary").mkdir()
    server = Server(folder, source)
    try:
        page = Page(browser, server.address)
        page.shows("file", "mine.csv has 1 row ")
        page.value_set(UK_3L)
        page.score()
        assert [each.stat().st_mode & 0o777 for each in folder.iterdir()] == [0o700] and server.files()
    finally:
        errors = server.stop()
    assert (errors, list(folder.iterdir()), source.read_text()) == ("", [], "profile\n11111\n")
