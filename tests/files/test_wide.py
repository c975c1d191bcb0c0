"""Wide files come in many short batches."""

import polars as pl
import pyarrow.parquet as pq

import hsuv
from hsuv.files import source
from hsuv.files.inference import Typer

from support.data import UK_3L


def test_uneven_row_groups_keep_their_order_and_their_bad_cells_their_rows(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BATCH_ROWS", 1500)
    monkeypatch.setattr(source, "_CELLS_PER_BATCH", 1)
    row = pl.int_range(30_000)
    data = pl.select(id=row, profile=pl.when(row % 700 == 699).then(11171).otherwise(11111 + row % 3))
    with pq.ParquetWriter(tmp_path / "in.parquet", data.to_arrow().schema) as file:
        for start, stop in ((0, 10), (10, 10), (10, 1200), (1200, 29_990), (29_990, 30_000)):
            file.write_table(data[start:stop].to_arrow())
    done = cli("score", tmp_path / "in.parquet", "-v", UK_3L, "-o", tmp_path / "out.parquet")
    assert "in 42 rows" in done.err and "first in row 700)" in done.err
    assert hsuv.read(tmp_path / "out.parquet").equals(hsuv.score(data.lazy(), UK_3L).collect())


def test_a_128_bit_integer_is_read_in_a_wide_file_and_beside_bytes(cli, monkeypatch):
    monkeypatch.setattr(source, "BATCH_ROWS", 1500)
    monkeypatch.setattr(source, "_CELLS_PER_BATCH", 1)
    data = pl.select(id=pl.int_range(3000).cast(pl.Int128) + 2**100, profile=11111, raw=b"x")
    data.write_parquet("in.parquet")
    assert cli("score", "in.parquet", "-v", UK_3L, "-o", "out.parquet").status == 0
    assert pl.read_parquet("out.parquet").equals(data.with_columns(utility=1.0))


def test_a_late_cell_still_changes_a_column_of_decimals():
    for late, dtype in (("3.25", pl.Float64), ("3.250", pl.String), ("0.12345678901234567891", pl.String)):
        typer = Typer(["x"], ",")
        typer.learn(pl.DataFrame({"x": cells}) for cells in (["0.5", "1.25"], ["2.0", late]))
        assert typer.schema["x"] == dtype
