"""Frames of other libraries, through Narwhals or Arrow's stream interface."""

import duckdb
import narwhals
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hsuv

from support.data import ENGLAND, UK_3L, states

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


def test_a_change_to_a_pandas_result_leaves_the_input_alone():
    data = pd.DataFrame(states(23245))
    scored = hsuv.score(data, ENGLAND)
    scored.iloc[0, 0] = 5
    assert data.iloc[0, 0] == 2


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("other", [2, 2.0, "2"])
def test_true_is_no_level(dtype, other):
    data = pd.DataFrame(states(21111, 21111, 21111)).assign(mo=pd.Series([other, True, None], dtype=dtype))
    assert hsuv.check(data, ENGLAND).select("value", "first_row").rows() == [("True", 2)]


def test_duckdb_names_that_differ_only_in_case():
    relation = duckdb.sql('SELECT 55555 AS "P", 11112 AS p')
    scored = hsuv.score(relation, ENGLAND, columns="p", strict=True)
    assert (scored.columns, scored.fetchall()) == (["P", "p", "utility"], [(55555, 11112, 0.922)])
    assert hsuv.describe_profiles(relation, ENGLAND, columns="p")["state"].to_list() == [11112]
