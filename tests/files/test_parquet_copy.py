"""A long Parquet file's own columns are copied as they are stored. Every reader must find them unchanged."""

import datetime
import decimal
import json
import random
import uuid

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import hsuv
from hsuv.files import parquet_copy, source, thrift
from hsuv.files.parquet_footer import Footer

from support.data import ENGLAND, UK_3L

ROWS = 6000


@pytest.fixture(autouse=True)
def short_files_too(monkeypatch):
    monkeypatch.setattr(parquet_copy, "_LEAST_FILE", 1)
    monkeypatch.setattr(parquet_copy, "_LEAST_GROUP", 1)
    monkeypatch.setattr(parquet_copy, "_PIECE", 1000)
    monkeypatch.setattr(source, "BATCH_ROWS", 1700)


def registry():
    row = pl.int_range(ROWS)
    return pl.select(
        id=row,
        profile=pl.when(row % 11 > 0).then(11111 + row % 5),
        note=pl.when(row % 7 > 0).then(pl.format("é{}", row * 7919 % 1000)),
        arm=pl.format("arm {}", row % 2).cast(pl.Enum(["arm 1", "arm 0"])),
        site=pl.format("R{}", row % 9).cast(pl.Categorical),
        day=row.cast(pl.Date),
        seen=(row * 10**9).cast(pl.Datetime("us", "Europe/London")),
        cost=(row / 4).cast(pl.Decimal(9, 2)),
        alive=row % 3 > 0,
        small=row.cast(pl.UInt16),
        doses=pl.concat_list(row, row % 4),
        home=pl.struct(x=row / 8, town=row.cast(pl.String)),
    )


def by_pyarrow(**options):
    return lambda data, path: pq.write_table(data.to_arrow(), path, row_group_size=2500, **options)


def by_duckdb(data, path):
    duckdb.from_arrow(data.to_arrow()).write_parquet(str(path), row_group_size=2048)


def unevenly(data, path):
    with pq.ParquetWriter(path, data.to_arrow().schema) as file:
        for start, stop in ((0, 0), (0, 1), (1, 1), (1, 5000), (5000, ROWS), (ROWS, ROWS)):
            file.write_table(data[start:stop].to_arrow())


WRITERS = {
    "Polars": lambda data, path: data.write_parquet(path, row_group_size=1000),
    "PyArrow": by_pyarrow(),
    "page indexes": by_pyarrow(write_page_index=True, data_page_size=500, sorting_columns=[pq.SortingColumn(0)]),
    "bare": by_pyarrow(use_dictionary=False, compression=None, write_statistics=False, store_schema=False),
    "version 2 pages": by_pyarrow(data_page_version="2.0", compression="gzip", write_page_checksum=True),
    "pandas": lambda data, path: data.to_pandas().to_parquet(path),
    "DuckDB": by_duckdb,
    "uneven groups": unevenly,
}


def is_copied(before, after):
    """Whether each chunk of the first file has its size and codec in the second."""
    old, new = (
        [group for group in map(file.row_group, range(file.num_row_groups)) if group.num_rows]
        for file in map(pq.read_metadata, (before, after))
    )
    return len(old) == len(new) and all(
        (first.column(number).total_compressed_size, first.column(number).compression)
        == (second.column(number).total_compressed_size, second.column(number).compression)
        for first, second in zip(old, new, strict=True)
        for number in range(first.num_columns)
    )


@pytest.mark.parametrize("writer", WRITERS)
def test_each_reader_finds_the_old_columns_and_the_new(cli, tmp_path, writer):
    before, after = tmp_path / "in.parquet", tmp_path / "out.parquet"
    WRITERS[writer](registry(), before)
    sets = [ENGLAND, f"{UK_3L}+crosswalk"]
    assert cli("score", before, "-v", sets[0], "-v", sets[1], "-o", after).status == 0
    assert is_copied(before, after)
    expected = hsuv.score(pl.read_parquet(before), sets)
    added = expected.columns[-2:]
    assert_frame_equal(pl.read_parquet(after), expected)
    found = pq.read_table(after, page_checksum_verification=True)
    assert found.drop(added).equals(pq.read_table(before))
    assert_frame_equal(pl.DataFrame(found.select(added)), expected[added])
    old, new = (duckdb.read_parquet(str(path)).to_arrow_table() for path in (before, after))
    assert new.drop(added).equals(old)
    assert_frame_equal(pl.DataFrame(new.select(added)), expected[added])
    assert list(json.loads(pl.read_parquet_metadata(after)["hsuv"])["columns"]) == added
    # A reader that skips by each group's least and greatest value still finds its rows.
    wanted = f'id > 5500 AND "{added[0]}" < 0.9'
    count = len(expected.filter(pl.sql_expr(wanted)))
    assert len(duckdb.read_parquet(str(after)).filter(wanted)) == count > 0
    assert len(pl.scan_parquet(after).filter(pl.sql_expr(wanted)).collect()) == count


def test_spark_reads_its_own_file_whole_however_it_splits_it(cli, tmp_path, spark):
    data = registry().select("id", "profile", "note", "day", "cost", "doses")
    data.write_parquet(tmp_path / "plain.parquet")
    rows = spark.read.parquet(str(tmp_path / "plain.parquet")).coalesce(1)
    rows.write.option("parquet.block.size", 20_000).parquet(str(tmp_path / "parts"))
    (before,), after = tmp_path.glob("parts/*.parquet"), tmp_path / "out.parquet"
    assert cli("score", before, "-v", ENGLAND, "-o", after).status == 0
    assert is_copied(before, after) and pq.read_metadata(after).num_row_groups > 3
    spark.conf.set("spark.sql.files.maxPartitionBytes", 7000)
    try:
        found = pl.DataFrame(spark.read.parquet(str(after)).toArrow())
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    assert_frame_equal(found.sort("id"), hsuv.score(data, ENGLAND))


def with_column(name, cells, **options):
    return lambda path: pq.write_table(pa.table({"profile": [11115] * len(cells), name: cells}), path, **options)


def with_named_index(path):
    frame = pl.DataFrame({"profile": [11115] * 2}).to_pandas()
    frame.rename_axis("patient").to_parquet(path)


UNUSUAL = {
    "UUID": with_column("key", pa.array([uuid.UUID(int=1).bytes], pa.uuid())),
    "INT96": with_column("at", [datetime.datetime(9999, 1, 1)], use_deprecated_int96_timestamps=True),
    "INT96, near": with_column("at", [datetime.datetime(2020, 1, 1)], use_deprecated_int96_timestamps=True),
    "INT96 from nanoseconds": with_column(
        "at", pa.array([1], pa.timestamp("ns")), use_deprecated_int96_timestamps=True
    ),
    "an index in the notes": with_named_index,
    "seconds": with_column("stay", pa.array([90], pa.duration("s"))),
    "times in seconds": with_column("at", pa.array([90], pa.timestamp("s", "Asia/Tokyo"))),
    "a time of day": with_column("at", pa.array([90], pa.time32("ms"))),
    "a long date": with_column("on", pa.array([86_400_000], pa.date64())),
    "a decimal": with_column("cost", [decimal.Decimal("1.50")], store_decimal_as_integer=True),
    "a very long integer": lambda path: pl.select(profile=11115, n=pl.lit(2**100, pl.Int128)).write_parquet(path),
}


@pytest.mark.parametrize("kind", UNUSUAL)
def test_a_long_file_gives_what_a_short_one_does(cli, tmp_path, monkeypatch, kind):
    UNUSUAL[kind](tmp_path / "in.parquet")
    assert cli("score", "in.parquet", "-v", ENGLAND, "-o", "long.parquet").status == 0
    monkeypatch.setattr(parquet_copy, "_LEAST_FILE", 100)
    assert cli("score", "in.parquet", "-v", ENGLAND, "-o", "short.parquet").status == 0
    assert_frame_equal(pl.read_parquet("long.parquet"), pl.read_parquet("short.parquet"))


def test_a_scored_file_can_be_scored_again(cli):
    registry().write_parquet("0.parquet", row_group_size=2000)
    for number in (1, 2):
        done = cli("score", f"{number - 1}.parquet", "-v", ENGLAND, "--name", f"u{number}", "-o", f"{number}.parquet")
        assert done.status == 0
    found = pl.read_parquet("2.parquet")
    assert found.drop("u1", "u2").equals(registry()) and found["u1"].equals(found["u2"])


def test_damage_in_a_column_that_is_only_copied_is_found(cli, tmp_path):
    registry().write_parquet("in.parquet", row_group_size=2000)
    chunk, content = (
        pq.read_metadata("in.parquet").row_group(2).column(2),
        bytearray((tmp_path / "in.parquet").read_bytes()),
    )
    content[chunk.data_page_offset : chunk.data_page_offset + 60] = b"\xff" * 60
    (tmp_path / "in.parquet").write_bytes(content)
    done = cli("score", "in.parquet", "-v", ENGLAND, "-o", "out.parquet")
    assert "not a whole Parquet file" in done.err and [each.name for each in tmp_path.glob("*.par*")] == ["in.parquet"]


def test_a_refusal_after_the_last_row_leaves_no_file(cli, tmp_path):
    registry().with_columns(profile=pl.when(pl.col("id") < ROWS - 1).then("profile").otherwise(11117)).write_parquet(
        "in.parquet"
    )
    done = cli("score", "in.parquet", "-v", ENGLAND, "--strict", "-o", "out.parquet")
    assert "--strict refuses" in done.err and not (tmp_path / "out.parquet").exists()


@pytest.mark.parametrize("writer", WRITERS)
def test_a_footer_is_written_back_byte_for_byte(tmp_path, writer):
    WRITERS[writer](registry(), tmp_path / "in.parquet")
    footer = Footer.of(tmp_path / "in.parquet").text
    assert thrift.written(thrift.read(footer)) == thrift.written(thrift.read(footer, shallow=True)) == footer


def test_every_kind_of_thrift_value_comes_back():
    extremes = [0, -1, 63, 64, 2**63 - 1, -(2**63)]
    fields = {
        1: (thrift.TRUE, None),
        16: (thrift.LIST, (thrift.I64, extremes * 3)),
        32: (thrift.STRUCT, {2: (thrift.FALSE, None), 3: (thrift.DOUBLE, bytes(range(8)))}),
        33: (thrift.LIST, (thrift.TRUE, [b"\x01", b"\x02"])),
        32767: (thrift.BINARY, b"\0" * 200),
    }
    assert thrift.read(thrift.written(fields)) == fields


def test_bytes_that_are_no_thrift_are_refused_in_one_way():
    rng, refused = random.Random(1), 0
    for _ in range(2000):
        try:
            thrift.read(rng.randbytes(rng.randrange(40)))
        except ValueError:
            refused += 1
    assert refused > 1000
