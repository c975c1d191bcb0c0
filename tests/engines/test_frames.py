"""Frames of other libraries, through Narwhals or Arrow's stream interface."""

import narwhals
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hsuv

from support.data import UK_3L

TABLE = pa.table({"id": [1, 2], "pre_profile": [22222, 11112], "post_profile": [11111, None]})


class OnlyAStream:
    def __arrow_c_stream__(self, requested_schema=None):
        return TABLE.__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize("stream", [TABLE.to_reader, OnlyAStream])
def test_a_stream_is_read_once_and_comes_back_as_a_table(stream, tmp_path):
    assert hsuv.score(stream(), UK_3L)["post_utility"].to_pylist() == [1, None]
    assert hsuv.check(stream(), UK_3L).is_empty()
    assert hsuv.value_set_sensitivity(stream(), [UK_3L, "eq5d-3l-us-2005"])["estimate"][0] == pytest.approx(0.484)
    assert hsuv.level_sum(stream(), UK_3L)["pre_level_sum"].to_pylist() == [10, 6]
    hsuv.write(stream(), tmp_path / "a.parquet")
    assert len(hsuv.read(tmp_path / "a.parquet")) == 2


@pytest.mark.parametrize("native", [TABLE, TABLE.to_pandas().set_axis([7, 3]), pl.DataFrame(TABLE)])
def test_a_frame_that_narwhals_knows_comes_back_as_its_own_kind(native):
    scored = hsuv.score(narwhals.from_native(native), UK_3L)
    assert type(scored.to_native()) is type(native)
    assert scored["pre_utility"].to_list() == [0.516, 0.848]


@pytest.mark.parametrize("column", [pl.Series([1]), pd.Series([1]), pa.chunked_array([[1]])])
def test_a_column_is_no_frame(column):
    with pytest.raises(hsuv.UsageError, match="The data must be"):
        hsuv.score(column, UK_3L)
