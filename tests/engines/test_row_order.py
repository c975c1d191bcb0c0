"""A DuckDB relation that is read in many small parts keeps its order."""

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import hsuv
from hsuv.catalogue.mappings import finding

from support.data import ENGLAND
from support.engines import plain_arrow


def answers(id, random):
    if id in hsuv.mappings()["id"]:
        return {each.name: random.choice(each.levels or (each.low, each.high), 200) for each in finding.find(id).inputs}
    system = hsuv.value_set(id).instrument
    return {name: random.choice(system.levels_of(name), 200) for name in system.dimensions}


@pytest.mark.parametrize("dtype", [pl.Float64, pl.String])
@pytest.mark.parametrize("id", [ENGLAND, "hui3-canada-2002", "sf12-gray-2006", "sgrq-starkie-2011"])
@pytest.mark.filterwarnings("ignore::hsuv.HsuvWarning")
def test_scored_rows_come_back_in_their_order(id, dtype):
    rows = pl.DataFrame(answers(id, np.random.default_rng(0))).cast(dtype).with_row_index()
    parts = pa.Table.from_batches(plain_arrow(rows).to_batches(2))
    scored = hsuv.score(duckdb.connect().from_arrow(parts), id, missing=[-9, -8, -7, 997, 998, 999, "x"])
    assert scored.pl()["index"].to_list() == list(range(200))
