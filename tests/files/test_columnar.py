"""Parquet, the tables built on it, and DuckDB files."""

import datetime as dt
import json
import uuid

import deltalake
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.ipc
import pyarrow.parquet as pq
import pytest

import hsuv

from support.data import ENGLAND, states

FRAME = pl.DataFrame({"id": ["007", "é"], **states(23245, 11112)})


def test_a_folder_of_parquet_parts(tmp_path):
    folder = tmp_path / "parts [1]*"
    (folder / "site=007").mkdir(parents=True)
    FRAME[0].with_columns(n=2**60 + 1).write_parquet(folder / "site=007/part-2.parquet")
    FRAME[1].with_columns(n=0.5).write_parquet(folder / "site=007/part-10.parquet")
    (folder / "_SUCCESS").touch()
    assert hsuv.read(folder).equals(FRAME.with_columns(n=pl.Series([str(2**60 + 1), "0.5"]), site=pl.lit("007")))


def test_partitions_behind_links_are_read_once(tmp_path):
    for folder in ("table/year=1", "elsewhere"):
        (tmp_path / folder).mkdir(parents=True)
        FRAME.write_parquet(tmp_path / folder / "part.parquet")
    for link, target in (("year=2", "elsewhere"), ("latest", "table/year=1"), ("year=1/loop", "table")):
        (tmp_path / "table" / link).symlink_to(tmp_path / target)
    assert hsuv.read(tmp_path / "table")["year"].to_list() == ["1", "1", "2", "2"]
    (tmp_path / "table/year=3").symlink_to(tmp_path / "gone")
    with pytest.raises(hsuv.FileError, match='"year=3" leads nowhere'):
        hsuv.read(tmp_path / "table")


DAY, NOON = dt.date(2020, 1, 1), dt.datetime(2020, 1, 1, 12)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (pl.Series([1], dtype=pl.Int8), [300], [1, 300]),
        ([1], ["007"], ["1", "007"]),
        ([None], [DAY], [None, DAY]),
        ([DAY], [NOON], [dt.datetime(2020, 1, 1), NOON]),
        ([DAY], [5], None),
        ([True], [2], None),
        ([NOON], [NOON.replace(tzinfo=dt.UTC)], None),
        (pl.Series([1], dtype=pl.Datetime("ns")), pl.Series([dt.datetime(9999, 1, 1)]), None),
        ([dt.timedelta(1)], [1], None),
    ],
)
def test_parts_whose_types_differ_keep_their_cells_or_are_refused(tmp_path, first, second, expected):
    for name, cells in (("a", first), ("b", second)):
        pl.DataFrame({"x": cells}).write_parquet(tmp_path / f"{name}.parquet")
    if expected:
        assert hsuv.read(tmp_path)["x"].to_list() == expected
    else:
        with pytest.raises(hsuv.FileError, match=r'type of column "x": .* in "a.parquet" and .* in "b.parquet"'):
            hsuv.read(tmp_path)


def test_sparks_old_timestamps_keep_their_year_and_their_nanoseconds(tmp_path):
    far = [dt.datetime(9999, 12, 31), dt.datetime(1, 1, 2), None]
    table = pa.table({"far": far, "fine": pa.array([1, 2, 3], pa.timestamp("ns")), "within": [[each] for each in far]})
    pq.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    found = hsuv.read(tmp_path / "a.parquet")
    assert found["far"].to_list() == far == found["within"].list.first().to_list()
    assert found["fine"].dt.epoch("ns").to_list() == [1, 2, 3]


ID = "550e8400-e29b-41d4-a716-446655440000"


@pytest.mark.parametrize("suffix", ["parquet", "duckdb"])
@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (f"'{ID}'::UUID", ID),
        ("'[1]'::JSON", "[1]"),
        ("INTERVAL '14 months 3 days'", "1 year 2 months 3 days"),
        ("INTERVAL '3 days 1 hour'", "P3DT1H"),
        ("'infinity'::DATE", "infinity"),
        ("'-infinity'::TIMESTAMP", "-infinity"),
        ("'infinity'::TIMESTAMPTZ", "infinity"),
        ("'0101'::BIT", "0101"),
    ],
)
def test_types_that_polars_lacks(cli, suffix, cell, text):
    with duckdb.connect("in [1].duckdb") as connection:
        connection.execute(f"CREATE TABLE t AS SELECT 11112 AS profile, {cell} AS x; COPY t TO 'in [1].parquet'")
    assert cli("score", f"in [1].{suffix}", "-v", ENGLAND).out == f"profile,x,utility\n11112,{text},0.922\n"
    for output in ("out.parquet", "out.xlsx", "out.dta"):
        assert cli("score", f"in [1].{suffix}", "-v", ENGLAND, "-o", output).status == 0
        assert hsuv.read(output)["x"].item() in (text, dt.timedelta(days=3, hours=1))


def test_an_infinite_date_stays_one_in_parquet_and_is_asked_about_as_a_time(cli):
    visits = "(VALUES (1, DATE '2020-01-01', 1.0), (1, DATE '2021-01-01', 1.0)) t(id, day, u)"
    duckdb.sql(f"SELECT *, 11112 AS profile, 'infinity'::DATE AS death FROM {visits}").write_parquet("in.parquet")
    assert cli("score", "in.parquet", "-v", ENGLAND, "-o", "out.parquet").status == 0
    assert duckdb.sql("SELECT DISTINCT isinf(death) FROM 'out.parquet'").fetchall() == [(True,)]
    command = ("qalys", "out.parquet", "--time", "day", "--death", "death", "-o", "q.csv")
    assert "infinity" in cli(*command).err
    assert cli(*command, "--missing", "death=infinity").status == 0
    assert hsuv.read("q.csv")["qalys"].item() == pytest.approx(0.922, abs=0.002)


def test_arrows_own_uuid_and_json(tmp_path):
    table = pa.table({"u": pa.array([uuid.UUID(ID).bytes], pa.uuid()), "j": pa.array(["{}"], pa.json_())})
    pq.write_table(table, tmp_path / "a.parquet")
    assert hsuv.read(tmp_path / "a.parquet").row(0) == (ID, "{}")


def test_a_delta_table_is_read_as_it_now_stands(tmp_path):
    folder = tmp_path / "lake" / "my table"
    rows = pl.DataFrame({"id": [1, 2, 3], "site": ["007", "a b", "007"], "profile": [11111, 11111, 55555]})
    rows.write_delta(folder, delta_write_options={"partition_by": "site"})
    table = deltalake.DeltaTable(folder)
    table.delete("id = 3")
    table.create_checkpoint()
    table.update({"profile": "11112"}, predicate="id = 2")
    assert hsuv.read(folder).sort("id").rows() == [(1, "007", 11111), (2, "a b", 11112)]
    for path in (folder.parent, folder / "site=007"):
        with pytest.raises(hsuv.FileError, match=r"Delta Lake table.*Name that folder"):
            hsuv.read(path)
    entry = {"path": "s3://bucket/a.parquet", "partitionValues": {"site": "1"}, "size": 1, "modificationTime": 0}
    (folder / "_delta_log" / f"{3:020}.json").write_text(json.dumps({"add": entry | {"dataChange": True}}))
    with pytest.raises(hsuv.FileError, match="local files only"):
        hsuv.read(folder)


@pytest.mark.parametrize(
    ("mark", "kind"), [(".hoodie/hoodie.properties", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")]
)
def test_other_tables_with_a_history_are_refused(tmp_path, mark, kind):
    for path in (tmp_path / mark, tmp_path / "data/a.parquet"):
        path.parent.mkdir()
        FRAME.write_parquet(path)
    for path in (tmp_path, tmp_path / "data"):
        with pytest.raises(hsuv.FileError, match=f"{kind} table"):
            hsuv.read(path)


def test_a_table_in_a_duckdb_file(tmp_path):
    path = tmp_path / "registry.db"
    with duckdb.connect(path) as connection:
        connection.execute('CREATE TABLE "a ""b""" AS FROM FRAME; CREATE TABLE sites AS SELECT 1 AS site')
    before = path.read_bytes()
    assert hsuv.read(path).equals(FRAME)
    assert hsuv.read(path, table="sites").columns == ["site"]
    with pytest.raises(hsuv.FileError, match=r'no table "x".*"sites"'):
        hsuv.read(path, table="x")
    assert path.read_bytes() == before


def test_what_pandas_keeps_in_its_own_way(cli):
    frame = pd.DataFrame({"profile": 11112, "month": pd.period_range("2020-01", periods=2, freq="M")})
    frame.index = pd.RangeIndex(101, 105, 2, name="id")
    frame.to_parquet("in.parquet")
    with pa.ipc.new_file("in.feather", (table := pa.table(frame)).schema) as file:
        file.write_table(table)
    hsuv.write(frame, "in.csv")
    for file in ("in.parquet", "in.feather", "in.csv"):
        assert cli("score", file, "-v", ENGLAND).out.split()[::2] == [
            "id,profile,month,utility",
            "103,11112,2020-02,0.922",
        ]
