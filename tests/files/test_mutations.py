"""The parsers written here, on damaged input: they give what a plain reader gives, or an HsuvError."""

import csv
import io
import os
import random
import warnings
from contextlib import suppress

import polars as pl
import pytest

import hsuv
from hsuv.files import header, inference, records, shortcuts
from hsuv.files.source import ANY_PLACES, Hints

from support.data import ENGLAND, EQ5D, ROOT, examples

# For a longer search: HSUV_MUTATIONS=20000 pytest tests/files/test_mutations.py
ROUNDS = int(os.environ.get("HSUV_MUTATIONS", examples(400)))
PIECES = [*b'",;\t \r\n0159-+.eN=[]{}#\\\x00\x1a\xe9', b'""', b"\r\n", b"NA", b"\xef\xbb\xbf", b"\xc2\xa0", b"9" * 20]
NAMES = ["id", *EQ5D, "note"]


def mutated(content, rng, pieces=PIECES):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start, piece = rng.randrange(len(content)), rng.choice(pieces)
        piece = bytes([piece]) if isinstance(piece, int) else piece
        other = rng.randrange(len(content))
        content[start : start + rng.choice([0, 0, 1, 1, 7])] = rng.choice(
            [piece] * 4 + [b"", content[other : other + 20]]
        )
    return bytes(content)


def rows_of(rng):
    notes = rng.choice([["a", "7", ""], ["a", '"b, c"', '"two\nlines"', '"say ""x"""']])
    lines = [",".join([str(n * 7), *rng.choices("12345", k=5), rng.choice(notes)]) for n in range(30)]
    return (
        "".join(line + rng.choice(["\n", "\r\n"]) * 1 for line in lines).encode()
        if rng.random() < 0.2
        else ("\n".join(lines) + "\n").encode()
    )


def plainly(text):
    """By Python's own reader. Spaces before a quote are not part of the cell."""
    rows = csv.reader(io.StringIO(text.removesuffix("\x1a"), newline=""), skipinitialspace=True)
    return [[cell.strip(" ") for cell in row] for row in rows if "".join(row).strip(" \t\xa0")]


@pytest.mark.parametrize("is_compiled", [True, False])
def test_the_shortcuts_agree_with_the_plain_reading(monkeypatch, is_compiled):
    if not is_compiled:
        monkeypatch.setattr(shortcuts, "compiled", None)
    rng, compared = random.Random(1), 0
    for _ in range(ROUNDS):
        block = mutated(rows_of(rng), rng).decode(errors="ignore").replace("\x00", "").encode()

        def parsed(hints, block=block):
            return records.Parser("file", NAMES, ",", 2, hints).parse(block, final=True)[0]

        with suppress(hsuv.HsuvError):
            plain = parsed(Hints()).fill_null("")
            assert [
                [cell.strip(" ") for cell in row] for row in plain.rows() if "".join(row).strip(" \t\xa0")
            ] == plainly(block.decode()), block
            assert parsed(Hints(integers={"id", *EQ5D})).cast(pl.String).fill_null("").equals(plain), block
            quick = parsed(Hints(only=EQ5D, levels=set(EQ5D)))
            with warnings.catch_warnings(action="ignore"):
                levels = [hsuv.score(each.lazy().select(EQ5D), ENGLAND).collect()["utility"] for each in (quick, plain)]
            assert levels[0].equals(levels[1]), block
            compared += 1
    assert compared > ROUNDS / 4


def test_the_compiled_reader_takes_every_tidy_block_and_misreads_none():
    if not shortcuts.compiled:
        assert not os.environ.get("CI"), "the C was not compiled"
        pytest.skip("hsuv was installed with no C compiler")
    rng, refused = random.Random(5), 0
    integers = ["", "0", "7", "-7", "10", "9" * 15, "-" + "9" * 15, '"12"', '""']
    wrong = ["-", "-0", "00", "07", "-07", "+7", " 7", "7 ", "7.0", "1e3", "9" * 16, '"7"7', "NA", "７", '"-"']
    for _ in range(ROUNDS):
        separator, ending = rng.choice(",;\t|"), rng.choice(["\n", "\r\n"])
        texts = ["", "x", "007", " é ", '""', f'"a{separator}b"', '"two\nlines"', '"say ""x"""', "\ufeff"]
        names = [f"^{number}$" for number in range(rng.randrange(2, 6))]
        hints = Hints(integers=set(rng.sample(names, rng.randint(1, len(names)))))
        cells = [[rng.choice(integers if name in hints.integers else texts) for name in names] for _ in range(5)]
        if is_wrong := rng.random() < 0.2:
            rng.choice(cells)[names.index(min(hints.integers))] = rng.choice(wrong)
        block = "".join(separator.join(row) + ending for row in cells).encode()
        assert (shortcuts.with_compiled_numbers(block, separator, names, hints) is None) == is_wrong, block
        for text in (block, mutated(block, rng).decode(errors="ignore").replace("\x00", "").encode()):
            if (found := shortcuts.with_compiled_numbers(text, separator, names, hints)) is None:
                refused += 1
                continue
            expected = csv.reader(io.StringIO(text.decode(), newline=""), delimiter=separator)
            assert [["" if cell is None else str(cell) for cell in row] for row in found.rows()] == list(expected), text
            assert found.schema == {name: pl.Int64 if name in hints.integers else pl.String for name in names}
    assert ROUNDS / 4 < refused < ROUNDS * 1.2


@pytest.mark.skipif(not (shortcuts.compiled or os.environ.get("CI")), reason="installed with no C compiler")
def test_the_compiled_reader_gives_the_nearest_double_of_a_plain_decimal_and_refuses_any_other():
    rng = random.Random(7)

    def read(cells, places=ANY_PLACES):
        hints = Hints(decimals={"x": places})
        block = "".join(f"{cell},a\n" for cell in cells).encode()
        found = shortcuts.with_compiled_numbers(block, ",", ["x", "y"], hints)
        return None if found is None else list(map(repr, found["x"]))

    cells = ["0", "0.0", "-0.0", "10.0", "-7", "9" * 15, "0." + "0" * 13 + "1", "9" * 14 + ".9"]
    for _ in range(50 * ROUNDS):
        digits = "".join(rng.choices("0123456789", k=rng.randrange(1, 15))) + rng.choice("123456789")
        point = rng.randrange(1, len(digits))
        cells.append(f"{rng.choice(['', '-'])}{int(digits[:point])}.{digits[point:]}")
    assert read([*cells, "", '""', '"0.5"']) == [*(repr(float(cell)) for cell in cells), "None", "None", "0.5"]
    wrong = ["-", "-0", ".", ".5", "-.5", "5.", "05.5", "0.50", "1.00", "1.2.3", "+0.5", " 0.5", "0.5 ", "1e-05", "nan"]
    for cell in [*wrong, "9" * 16, "9" * 15 + ".0", "0." + "1" * 15, '"0.5"5', '"0,5"']:
        assert read(["0.5", cell]) is None, cell
    assert read(["12.50", "-0.00", "", "0.07"], 2) == ["12.5", "-0.0", "None", "0.07"]
    for cell in ["12", "0", "12.", "12.5", "12.500", "012.50", "-", "9" * 14 + ".99"]:
        assert read(["12.50", cell], 2) is None, cell


@pytest.mark.parametrize("style", ["{}", "{:.1f}", "{:.2f}", "{:.3f}", "{:.16f}", "long"])
@pytest.mark.parametrize(
    "late", ["0.25", "2.5", "", "7", "NA", "1e-05", "0.50", "00.5", "x", "0.1234567890123456789", "1234567890123456.5"]
)
def test_a_late_cell_types_a_column_of_decimals_as_in_one_batch(cli, tmp_path, small_blocks, style, late):
    cells = [repr(number / 7) if style == "long" else style.format(number / 16) for number in range(-50, 250)]
    cells[200] = late
    (tmp_path / "in.csv").write_text("x,profile\n" + "".join(f"{cell},11111\n" for cell in cells))
    assert cli("score", "in.csv", "-v", ENGLAND, "-o", "out.parquet").status == 0
    found = pl.read_parquet(tmp_path / "out.parquet")["x"]
    expected = inference.typed(pl.DataFrame({"x": [cell or None for cell in cells]}), ",")["x"]
    assert found.dtype == expected.dtype and found.equals(expected)
    assert found[0] in (cells[0], float(cells[0]))


@pytest.mark.parametrize("note", ["x", '"two\nlines"'])
def test_lines_are_counted_through_blocks_of_integers(cli, tmp_path, small_blocks, note):
    rows = "".join(f"{number},11111,{note}\r\n" for number in range(200))
    (tmp_path / "in.csv").write_bytes(f"id,profile,note\r\n{rows}7,11111\r\n".encode())
    done = cli("score", "in.csv", "-v", ENGLAND, "-o", "out.parquet")
    assert f"line {rows.count(chr(10)) + 2} has 2 cells" in done.err


def test_a_damaged_file_is_scored_as_it_reads_or_refused(cli, tmp_path, small_blocks):
    rng, compared = random.Random(2), 0
    for _ in range(ROUNDS // 2):
        start = rng.choice([b"", b"Registry\n\n", b"sep=,\n"]) + ",".join(NAMES).encode() + b"\n"
        content = mutated(start, rng) + rows_of(rng) if rng.random() < 0.5 else start + mutated(rows_of(rng), rng)
        (tmp_path / "in.csv").write_bytes(content)
        status, out, err = cli("score", "in.csv", "-v", ENGLAND)
        if status == 0:
            written, rows = plainly(out), plainly(content.decode(errors="ignore"))
            with warnings.catch_warnings(action="ignore"):
                expected = hsuv.score(hsuv.read("in.csv"), ENGLAND)["utility"].to_list()
            assert [float(row[-1]) if row[-1] else None for row in written[1:]] == expected, content
            if content.isascii() and start.endswith(b"note\n") and content.startswith(start):
                assert [row[:-1] for row in written] == rows[rows.index(NAMES) :], content
            assert len(expected) >= 28, (content, err)
            compared += 1
    assert compared > ROUNDS / 20


def test_the_header_is_found_among_any_titles():
    rng = random.Random(3)
    cells = ["", " ", "Registry", "2026", "1,5", "profile", "mo", "StartDate", "Start Date", "ImportId"]
    for _ in range(ROUNDS):
        titles = [rng.choices(cells, k=rng.choice([1, 2])) + [""] * rng.choice([0, 5]) for _ in range(rng.randrange(4))]
        found = header.find([*titles, NAMES, *([str(n), *"11111", "x"] for n in range(rng.randrange(5)))])
        assert (found.names, found.last) == (NAMES, len(titles)), titles


@pytest.mark.parametrize("folder", ["eq5d-3l", "hui3", "aqol-4d"])
def test_a_damaged_value_set_is_refused_or_means_what_it_says(tmp_path, folder):
    rng, path = random.Random(4), tmp_path / "set.toml"
    content = min((ROOT / "valuesets" / folder).glob("*.toml")).read_bytes()
    for _ in range(ROUNDS // 4):
        lines = content.split(b"\n")
        place, value = (
            rng.randrange(len(lines)),
            rng.choice([b"nan", b"[]", b"{}", b'""', b"true", b"1e999", b"-1", b"[[1]]", b"2020-01-01"]),
        )
        lines[place] = lines[place].partition(b"=")[0] + b"= " + value
        path.write_bytes(rng.choice([mutated(content, rng), b"\n".join(lines)]))
        with suppress(hsuv.HsuvError), warnings.catch_warnings(action="ignore"):
            found = hsuv.value_set(path)
            states = [found.instrument.best, found.instrument.worst]
            values = [found.value(state) for state in states]
            found.save(tmp_path / "copy.toml")
            assert [hsuv.value_set(tmp_path / "copy.toml").value(state) for state in states] == values
            assert all(abs(value) < float("inf") for value in values)
