"""Whoever follows a piece of advice ends with right utilities or another question."""

import csv
import io
import random
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hsuv

from support.data import CANADA, ENGLAND, EQ5D, HUI3, UK_3L, examples, states

WORDS = ["none", "slight", "moderate", "severe", "extreme", "total"]
FLAG = r"--(?:columns|missing|first-level|labels|keys|item|value)[ =](?:'[^']*'|[^\s;]+)"


def pieces_of_advice(message):
    """Each run of flags that a message tells its reader to pass, unless it has blanks to fill."""
    for run in re.findall(rf"(?:[Pp]ass|\nor| or|flags) ({FLAG}(?: {FLAG})*)", message):
        words = shlex.split(re.sub(r"(--[a-z-]+)=", r"\1 ", run).rstrip(".,"))
        if "..." not in run:
            yield dict(zip(words[::2], words[1::2], strict=True))


def fill_in(path):
    table = pl.read_csv(path, infer_schema=False)
    level = pl.col("answer").replace_strict({word: str(n + 1) for n, word in enumerate(WORDS)}, default="missing")
    table.with_columns(level=level).write_csv(path)


def endings(cli, file, value_set):
    """The utilities at the end of every path of advice, where no question is left."""
    waiting, seen = [{}], []
    while waiting:
        if (flags := waiting.pop()) in seen:
            continue
        seen.append(flags)
        if "--labels" in flags:
            fill_in(flags["--labels"])
        status, out, err = cli("score", file, "-v", value_set, *(f"{flag}={text}" for flag, text in flags.items()))
        if status == 0 and "warning:" not in err:
            rows = csv.DictReader(io.StringIO(out))
            yield flags, [float(row["utility"]) if row["utility"] else None for row in rows]
        waiting += [flags | piece for piece in pieces_of_advice(err)]
        assert len(seen) < 40


def laid_out(layout, cells, names, rng):
    """A table of these answers among other columns, and its variable labels."""
    count, size = len(cells), len(names)
    table = {"id": range(count), "age": [rng.randint(18, 90) for _ in cells]}
    table |= {f"sws_{n}": [rng.randint(1, 3) for _ in cells] for n in range(1, size + 1)}
    if layout == "long":
        rows = [
            {"id": n // 2, "visit": n % 2, "seq": place + 1, "question": name, "answer": row[place]}
            for n, row in enumerate(cells)
            for place, name in enumerate(names)
        ]
        return pd.DataFrame(rows), {}
    form = {"numbered": "Q{number}", "titled": "v{number}{number}", "grid": "Q1D{number}"}.get(layout, "{name}")
    own = [form.format(name=name, number=number) for number, name in enumerate(names, start=1)]
    if layout == "rival":
        table[own[-1]] = [rng.randint(0, 10) for _ in cells]
        own[-1] += "_eq5d" if size == 5 else "_hui3"
    if layout == "grid":
        places = [(row, n) for row in range(2, size + 1) for n in range(1, size + 1)]
        table |= {f"Q{row}D{n}": [rng.randint(1, 3) for _ in cells] for row, n in places}
    table |= {column: [row[place] for row in cells] for place, column in enumerate(own)}
    return pd.DataFrame(table), dict(zip(own, names, strict=True)) if layout == "titled" else {}


@settings(max_examples=examples(120))
@given(
    value_set=st.sampled_from([ENGLAND, UK_3L, CANADA]),
    layout=st.sampled_from(["named", "numbered", "titled", "grid", "rival", "long"]),
    coding=st.sampled_from(
        [(1, 0), (1, 9), (1, -1), (1, 6), (1, None), (0, 9), (0, -99), (0, None), (None, "refused")]
    ),
    mild=st.booleans(),
    rng=st.randoms(use_true_random=True),
)
def test_every_piece_of_advice_can_be_followed(cli, value_set, layout, coding, mild, rng):
    chosen, (first, absent) = hsuv.value_set(value_set), coding
    names, counts = chosen.instrument.dimensions, chosen.instrument.levels
    if absent == 6 and value_set == CANADA:
        absent = 7
    # In a mild population no one reports the worst level, which is what would show where the levels start.
    weights = [[0.55**level for level in range(count - mild)] for count in counts]
    levels = [[rng.choices(range(1, len(each) + 1), each)[0] for each in weights] for _ in range(60)]
    levels = [[None if rng.random() < 0.02 else level for level in row] for row in levels]
    levels[7:12] = [[None] * len(names)] * 5
    expected = [None if None in row else chosen.value(row) for row in levels]
    cells = [[absent if x is None else WORDS[x - 1] if first is None else x - 1 + first for x in row] for row in levels]
    table, titles = laid_out(layout, cells, names, rng)
    Path("in-labels.csv").unlink(missing_ok=True)
    if titles:
        pyreadstat.write_sav(table, "in", column_labels=titles)
    else:
        table.to_csv("in", index=False)
    found = list(endings(cli, "in", value_set))
    assert [flags for flags, utilities in found if utilities != expected] == []
    assert found or layout == "grid"


def message(data, value_set=ENGLAND, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            hsuv.score(pl.DataFrame(data) if isinstance(data, dict) else data, value_set, **options)
        except hsuv.HsuvError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught)


def test_the_top_level_beside_zero_rules_out_counting_from_zero():
    for data in (states(11111, "00000", 21131), {"profile": ["11111", "00000", "21131"]}):
        assert "first_level" not in message(data, UK_3L)
        assert message(data, UK_3L, first_level=0).endswith("pass first_level=1, missing=[0].")
        assert "3 was taken as missing" in message(data, UK_3L, first_level=0, missing=[3, 4])
    assert "first_level=0; if 0 means missing" in message(states(11111, "00000", 21121), UK_3L)


def test_a_code_is_declared_only_where_it_is_no_level():
    data = states(66666666, 21161111, 91111111, names=HUI3)
    by_column = 'missing={"*": [9], "speech": [9, 6], "emotion": [9, 6], "pain": [9, 6]}'
    assert by_column in message(data, CANADA, missing=9)
    assert re.search(
        rf'"vision", where it is a level.*{re.escape(by_column)}',
        message(data | {"vision": [6, 2, 1]} | {"ambulation": [1, 1, 1]}, CANADA, missing=[6, 9]),
    )
    assert message(data, CANADA, missing={"*": [9], "speech": [6], "emotion": [6], "pain": [6]}) == ""


def test_both_levels_of_5l_are_never_called_missing():
    assert "missing" not in message(states(11114, 11115), UK_3L)
    assert "level of the 5L version" in message(states(11114, 11111), UK_3L, missing=4)


def test_no_code_is_advised_for_another_scale():
    data = states(*[11111] * 11) | {"pd": list(range(11))}
    assert re.fullmatch(
        'The numbers in column "pd" .* another scale. Name the right columns with columns=.', message(data)
    )
    assert 'If "pain_now" is, pass columns=["mo", "sc", "ua", "pain_now", "ad"]' in message(
        data | {"pain_now": [2] * 11}
    )


@pytest.mark.parametrize(
    ("more", "offered"),
    [
        ({"Q6": [80], "EQ5D": [0.9], "state": ["NY"]}, True),
        ({"Q6": [1]}, False),
        ({"Q6": [80], "Q7": [1]}, False),
        ({"Q3": [47]}, False),
    ],
)
def test_numbered_columns_are_offered_only_if_they_fit(more, offered):
    assert ('"Q5"]' in message(states(11112, names=[f"Q{n}" for n in range(1, 6)]) | more)) == offered


def test_each_visit_of_numbered_columns_is_offered():
    data = {f"eq5d{n}_{visit}": [1] for visit in ("bl", "fu") for n in range(1, 6)}
    assert re.search(r'columns=\["eq5d1_bl".*\nor columns=\["eq5d1_fu"', message(data))


def labelled(path, values, data=None, **more):
    data = pd.DataFrame(data or states(11111, 22222))
    pyreadstat.write_sav(data, str(path), variable_value_labels=dict.fromkeys(data, values), **more)
    return path


def test_value_labels_tell_the_first_level(cli, tmp_path):
    path = labelled(tmp_path / "in.sav", dict(enumerate(WORDS[:5])) | {9: "refused"})
    for command in (("score",), ("table", "describe-levels")):
        status, _, err = cli(*command, path, "-v", ENGLAND)
        assert (status, "Pass --first-level 0" in err) == (1, True)
    assert "1,1,1,1,1,0.701" in cli("score", path, "-v", ENGLAND, "--first-level", "0").out
    with pytest.warns(hsuv.HsuvWarning, match="Score with first_level=0"):
        assert "Pass first_level=0" in message(hsuv.read(path))
    path = labelled(path, {0: "Not asked", 1: "No problems", 2: "Some", 3: "Extreme", 4: "Don't know"})
    assert message(hsuv.read(path), UK_3L) == ""
    assert "3 levels, where EQ-5D-5L has 5" in message(hsuv.read(path))
    assert "5 levels, where EQ-5D-3L has 3" in message(hsuv.read(labelled(path, dict(enumerate(WORDS[:5], 1)))), UK_3L)


def test_variable_labels_find_the_columns(tmp_path):
    data, names = states(23245, names="edcba"), ["Mobility", "Self-care", "Usual activities", "Pain", "Anxiety"]
    path = labelled(tmp_path / "in.sav", {}, data, column_labels=[f"EQ-5D {name}" for name in names])
    assert hsuv.score(hsuv.read(path), ENGLAND)["utility"].item() == 0.247
    path = labelled(path, {}, data, column_labels=[f"Q{n}. {name}" for n, name in enumerate(names, 17)])
    assert message(hsuv.read(path)).endswith('pass columns=["e", "d", "c", "b", "a"]')


def test_qualtrics_questions_find_the_columns(cli):
    rows = [
        ["ResponseId", *(f"QID{n}" for n in (9, 4, 7, 2, 3))],
        ["Response ID", "MOBILITY", "SELF-CARE", "USUAL\nACTIVITIES", "PAIN / DISCOMFORT", "ANXIETY / DEPRESSION"],
        ['{"ImportId":"x"}'] * 6,
        ["R_1", *"23245"],
    ]
    with open("in.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    hsuv.write(pl.DataFrame([rows[1], rows[3]], schema=rows[0], orient="row"), "in.xlsx")
    for file in ("in.csv", "in.xlsx"):
        assert cli("score", file, "-v", ENGLAND).out == ",".join(rows[0]) + ",utility\nR_1,2,3,2,4,5,0.247\n"


def test_long_data_get_the_advice_for_long_data():
    codes = [f"EQ5D020{n}" for n in range(1, 7)]
    data = {"USUBJID": "007", "QSSEQ": range(1, 7), "QSTESTCD": codes, "QSSTRESN": [2, 3, 2, 4, 5, 80], "VISITNUM": 1}
    assert message(data).endswith('from_long(data, keys=["USUBJID", "VISITNUM"], item="QSTESTCD", value="QSSTRESN")')


@pytest.mark.parametrize("command", ["score", "check"])
def test_the_files_own_index_is_compared(cli, command):
    data = {
        f"{visit}_{name}": cells for visit in ("pre", "post") for name, cells in states(23245, 11112, 11111).items()
    }
    data |= {
        "post_mo": [1, 1, 1],
        "pre_index": ["0,25", "0,92", None],
        "post_index": [0.305, 0.5, 1],
        "imd_index": 0.3,
    }
    pl.DataFrame(data).write_csv("in.csv")
    lines = [line for line in cli(command, "in.csv", "-v", ENGLAND).err.splitlines() if line.startswith("Index")]
    assert [re.findall(r'\d of \d|"\w+"|check the', line) for line in lines] == [
        ["2 of 2", '"pre_utility"', '"pre_index"'],
        ["2 of 3", '"post_utility"', '"post_index"', "check the"],
    ]


SENTENCES = pl.DataFrame(dict.fromkeys(EQ5D, ("Fine, thanks", "=poor", "fine, THANKS ", "skipped")))


def test_a_labels_file_is_written_filled_in_and_used(cli):
    SENTENCES.write_csv("in.csv")
    assert cli("score", "in.csv", "-v", ENGLAND).err.endswith("pass --labels in-labels.csv\n")
    assert cli("labels", "in.csv", "-v", "eq5d-5l").out == Path("in-labels.csv").read_text(encoding="utf-8-sig")
    assert "no level to 15 answers" in cli("score", "in.csv", "-v", ENGLAND, "--labels", "in-labels.csv").err
    table = pl.read_csv("in-labels.csv")
    assert table["answer"].head(3).to_list() == ["Fine, thanks", "'=poor", "skipped"]
    table = table.with_columns(level=pl.Series([each for level in "23245" for each in ("1", level, "Missing")]))
    table.write_csv("in-labels.csv", separator=";")
    assert "exists already" in cli("score", "in.csv", "-v", ENGLAND).err
    assert cli("labels", "in.csv", "-v", ENGLAND, "-o", "in-labels.csv").status == 2
    out = cli("score", "in.csv", "-v", ENGLAND, "--labels", "in-labels.csv", "--strict").out
    assert pl.read_csv(out.encode())["utility"].to_list() == [1, 0.247, 1, None]
    assert hsuv.describe_profiles(SENTENCES, ENGLAND, labels=table)["state"].to_list() == [11111, 23245]
    with pytest.raises(hsuv.UsageError, match="upgrade hsuv"):
        hsuv.score(SENTENCES, ENGLAND, labels=table.with_columns(format_version=2))
    with pytest.raises(hsuv.UsageError, match='answers for "walk"'):
        hsuv.score(SENTENCES, ENGLAND, labels={"walk": {"poor": 2}})


def typical(rows=200):
    rng = random.Random(1)
    return pl.DataFrame({name: rng.choices(range(1, 6), [45, 27, 16, 8, 4], k=rows) for name in EQ5D})


def test_reversed_codes_are_asked_about():
    turned, advice = typical().select((6 - pl.all()).name.keep()), {n: 6 - n for n in range(1, 6)}
    assert message(turned).endswith(f"pass labels={advice}.")
    assert hsuv.score(turned, ENGLAND, labels=advice)["utility"].equals(hsuv.score(typical(), ENGLAND)["utility"])


@pytest.mark.parametrize("best", ["No problems", "Keine Probleme", "Aucun problème", "没有困难"])
def test_codes_between_reversed_labels_are_not_taken_for_levels(cli, tmp_path, best):
    path = labelled(tmp_path / "in.sav", {5: best, 1: "Extreme"}, states(55555, 44444))
    _, out, err = cli("score", path, "-v", ENGLAND, "--labels", f"{best}=1,Extreme=5")
    assert (out.splitlines()[1:], '"unlabelled 4"' in err) == (["5,5,5,5,5,1.0", "4,4,4,4,4,"], True)


@pytest.mark.parametrize("options", [{}, {"first_level": 0, "missing": 5}, {"first_level": 1, "missing": 0}])
def test_columns_that_are_coded_in_two_ways(options):
    two_visits = typical().hstack(typical().select((pl.all() - 1).name.suffix("_fu")))
    for data in (typical().with_columns(pl.col("mo") - 1), two_visits):
        assert "so no one reading is right for both" in message(data, **options)


def test_labels_that_say_no_answer(cli, tmp_path):
    path = labelled(tmp_path / "in.sav", {1: "None", 2: "Some", 3: "Extreme", 4: "Don't know"}, states(11114, 11111))
    assert message(hsuv.read(path), UK_3L).endswith("call no answer. Pass missing=[4].")
    assert message(hsuv.read(path), UK_3L, missing=4) == ""
    labelled(path, {-1: "Missing"}, {"id": [1, 1], "years": [0, 1], "utility": [0.5, -1]})
    assert "pass --missing utility=-1" in cli("qalys", path).err
