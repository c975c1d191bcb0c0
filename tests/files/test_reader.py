import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile
from functools import partial

import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hsuv
from hsuv.files import source

from support.data import ENGLAND, EQ5D, examples, states

HEADER = "id,mo,sc,ua,pd,ad\n"
ROW = "1,2,3,2,4,5\n"
FRAME = pl.DataFrame({"id": ["007", "é"], **states(23245, 11112)})


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


@settings(max_examples=examples(50))
@given(data=st.data(), rng=st.randoms(use_true_random=True))
def test_a_table_in_any_accepted_form_gives_the_same_utilities(data, rng, cli, tmp_path, small_blocks):
    """Hypothesis chooses the form. The cells are plain random, so that the levels look like a study's."""

    def one_of(choices):
        return data.draw(st.sampled_from(choices))

    separator, end = one_of(",;\t|"), one_of(["\n", "\r\n", "\r"])
    encoding = one_of(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    spelling = one_of(["{}", "{}.0", "{},0", " {} ", "{} - très", "{}. Some"])
    form = one_of(["{}", "eq5d_{}_bl"])
    names = [form.format(one_of([name, name.upper()])) for name in EQ5D]
    notes = one_of(
        [["a", "007", "1.50", "NA", ""], ["café", f"a{separator}b", 'say "hi"', "two\nlines", " x ", "=1+1"]]
    )
    levels = [[rng.choice([1, 2, 3, 4, 5] * 5 + [None]) for _ in EQ5D] for _ in range(40)]
    blank = one_of(["", "NA", "N/A", "NULL", ".", "NaN", "9"])
    rows = [
        [f"{n:03}", *(blank if x is None else spelling.format(x) for x in row), rng.choice(notes)]
        for n, row in enumerate(levels)
    ]
    order = data.draw(st.permutations(range(7)))
    table = [[row[index] for index in order] for row in [["id", *names, "note"], *rows]]
    text = io.StringIO()
    text.write(one_of(["", f"sep={separator}{end}", f"Registry export{end}{end}", f"Title{separator * 6}{end}"]))
    quoting = one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]) if end != "\r" else csv.QUOTE_ALL
    for row in table:
        csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerow(row)
        text.write(rng.choice([""] * 30 + [end, separator * 6 + end]))
    pack = one_of([bytes, gzip.compress, bz2.compress, lzma.compress, zstd, partial(bz2.compress, compresslevel=1)])
    (tmp_path / "data").write_bytes(pack(text.getvalue().removesuffix(one_of([end, ""])).encode(encoding)))

    expected = [None if None in row else hsuv.value_set(ENGLAND).value(row) for row in levels]
    status, out, err = cli("score", "data", "-v", ENGLAND, "--missing", "9")
    assert status == 0, err
    written = list(csv.reader(io.StringIO(out, newline="")))
    assert [row[:-1] for row in written] == table
    assert [float(row[-1]) if row[-1] else None for row in written[1:]] == expected
    assert cli("score", "data", "-v", ENGLAND, "--missing", "9", "-o", "out.parquet").status == 0
    with warnings.catch_warnings(action="ignore", category=hsuv.HsuvWarning):
        scored = hsuv.score(hsuv.read(tmp_path / "data"), ENGLAND, missing=9)
    assert scored["utility"].to_list() == expected
    assert pl.read_parquet("out.parquet").equals(scored)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "-20", "NA", " 3 "], [1, -20, None, 3]),
        (["1", "0.25", "1e-05", "."], [1.0, 0.25, 1e-05, None]),
        (["0,5", "1,25"], [0.5, 1.25]),
        (["1.50", "2.25"], [1.5, 2.25]),
        (["1", "007"], None),
        (["1", "+44"], None),
        (["1", "-0"], None),
        (["1", "1234567890123456789"], None),
        (["0.5", "9007199254740993"], None),
        (["250.1", "250.10"], None),
        (["1.234", "12"], None),
        (["12E34", "1"], None),
        (["0.5", "0,5"], None),
        (["1.5", "20190101.123456789012"], None),
        (["NA", "DE"], None),
    ],
)
def test_a_column_becomes_numbers_only_if_nothing_is_lost(read, cells, expected):
    found = read("key;x\n" + "".join(f"k;{cell}\n" for cell in cells))["x"].to_list()
    assert list(map(repr, found)) == list(map(repr, expected or cells))


@pytest.mark.parametrize(
    ("late", "dtype"),
    [
        ("007", pl.String),
        ("+7", pl.String),
        ("x", pl.String),
        ("1" * 17, pl.String),
        ("0.5", pl.Float64),
        ("-12", pl.Int64),
        ("NA", pl.Int64),
    ],
)
def test_a_type_that_changes_late(cli, tmp_path, small_blocks, late, dtype):
    (tmp_path / "data.csv").write_text(
        HEADER + "".join(f"{n - 20},2,3,2,4,5\n" for n in range(300)) + f"{late},1,1,1,1,2\n" + ROW
    )
    assert cli("score", "data.csv", "-v", ENGLAND, "-o", "out.parquet").status == 0
    scored = pl.read_parquet("out.parquet")
    assert scored["id"].dtype == dtype
    assert scored["id"][-2:].to_list() == pl.Series([late, "1"]).cast(dtype, strict=False).to_list()
    assert scored.drop("utility").equals(hsuv.read("data.csv"))


def test_untidy_quotes_are_read_as_people_mean_them(read, small_blocks):
    rows = read("id,note,size\n" + '1,5" tall,x\n2, "a, b" ,y\n3,"two\nlines",\n' * 50)
    assert rows.rows() == [(1, '5" tall', "x"), (2, "a, b", "y"), (3, "two\nlines", None)] * 50


def test_a_row_of_empty_cells_is_kept_where_it_can_be_a_person(read):
    assert len(read("mo,sc,ua,pd,ad\n1,1,1,1,1\n,,,,\n\n")) == 2
    assert read("profile\n11111\n\n11112\n")["profile"].to_list() == [11111, None, 11112]
    assert read('"",a,,\n1,2,,\n').columns == ["", "a", "column_3", "column_4"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + ROW * 99 + "1,2,3\n" + ROW, "line 101 has 3 cells, but the header has 6"),
        (HEADER + ROW * 99 + "1,2,3,2,4,5,\n" + "1,2,3,2,4\n", "line 101 has 7 cells"),
        (HEADER + '"a\nb",1,1,1,1,\n\n' + ROW * 50 + '"x,y",1,1,1,1\n', "line 55 has 5 cells"),
        (HEADER + ROW * 99 + "1,2,3,2", "line 101 has 4 cells.*cut off"),
        (HEADER + ROW + '1,1,1,1,1,"cut', "quote in the row at line 3 does not close"),
        (HEADER + '"a"b,1,1,1,1,1\n' + ROW, "quote in the row at line 2"),
        ("id,mo,mo\n1,2,3\n", '"mo" is repeated, in columns 2 and 3'),
        ("", "empty"),
        (HEADER + ROW * 99 + "\x00" * 9, "zero bytes"),
        (gzip.compress((HEADER + ROW * 999).encode())[:-12], "corrupt or cut off"),
        (zstd((HEADER + ROW * 999).encode())[:-5], "corrupt or cut off"),
        (b"PK\x03\x04 not a zip", "corrupt or cut off"),
        (b"PAR1 not Parquet", "not a whole Parquet file"),
        (b"$FL2 not SPSS", "not a whole SPSS file"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip archive"),
        (",".join(map("c{}".format, range(50_001))), "limit is 50,000"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_damaged_file_is_refused(read, small_blocks, content, message):
    with pytest.raises(hsuv.FileError, match=message):
        read(content)


def test_limits(read, monkeypatch):
    for start in ("", HEADER + ROW):
        with pytest.raises(hsuv.FileError, match="longer than the limit of 16 MB"):
            read(start + "x" * (source.LONGEST_LINE + 1) + "\n")
    with pytest.raises(hsuv.FileError, match="expands to more than 1 GB"):
        read(gzip.compress(HEADER.encode()) + gzip.compress(ROW.encode() * 2**20) * 200)


def test_options_override_what_is_detected(read):
    assert read("a:b\n1:2\n", separator=":").row(0) == (1, 2)
    for options in ({"encoding": "rot13"}, {"separator": "ab"}, {"sheet": "a"}):
        with pytest.raises(hsuv.UsageError):
            read(HEADER + ROW, **options)


def test_a_repeated_name_that_is_no_response_is_kept(cli, read):
    header = "id,Complete?,mo,sc,ua,pd,ad,Complete?"
    with pytest.warns(hsuv.HsuvWarning, match=r'second is "Complete\?_2"'):
        assert read(f"{header}\n1,yes,2,3,2,4,5,no\n").select("Complete?", "Complete?_2").row(0) == ("yes", "no")
    assert cli("score", "data.csv", "-v", ENGLAND).out == f"{header},utility\n1,yes,2,3,2,4,5,no,0.247\n"
    with pytest.raises(hsuv.FileError, match='"eq_mo" is repeated, in columns 1 and 6'):
        read("eq_mo,eq_sc,eq_ua,eq_pd,eq_ad,eq_mo\n1,1,1,1,1,2\n")


@pytest.mark.parametrize(("place", "value", "message"), [(10, 9, "Deflate64.*Unpack it"), (8, 1, "encrypted")])
def test_a_zip_that_cannot_be_unpacked_is_not_called_damaged(read, place, value, message):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("data.csv", HEADER + ROW)
    content = bytearray(packed.getvalue())
    content[content.index(b"PK\x01\x02") + place] = value
    with pytest.raises(hsuv.FileError, match=message):
        read(bytes(content), "data.zip")


def test_a_zip_must_hold_one_data_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive, archive.open("folder/data.parquet", "w") as file:
        FRAME.write_parquet(file)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("__MACOSX/._data", "x")
        archive.writestr("README.txt", "x")
    assert hsuv.read(tmp_path / "a.zip").equals(FRAME)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("more.csv", HEADER)
    with pytest.raises(hsuv.FileError, match="holds 2 data files"):
        hsuv.read(tmp_path / "a.zip")


def test_an_arrow_stream(tmp_path):
    FRAME.write_ipc_stream(tmp_path / "data.arrow")
    assert hsuv.read(tmp_path / "data.arrow").equals(FRAME)


def test_only_local_files_are_read():
    with pytest.raises(hsuv.FileError, match="local files only"):
        hsuv.read("s3://bucket/data.parquet")
