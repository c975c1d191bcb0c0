"""The compiled numbering of a column's distinct texts."""

import io
import os
import random
import struct

import numpy as np
import polars as pl
import pytest

from hsuv.engines.kernel import texts

pytestmark = pytest.mark.skipif(not (texts.compiled or os.environ.get("CI")), reason="installed with no C compiler")


def lookalikes(rng, count):
    """Texts of many lengths, of which several differ in one character."""
    found = {""}
    while len(found) < count:
        length = rng.choice([1, 7, 8, 11, 12, 13, 33, 200])
        place = rng.randrange(length)
        found.add("a" * place + rng.choice("b é\0") + "a" * (length - place - 1))
    return sorted(found)


def through_parquet(cells):
    file = io.BytesIO()
    cells.to_frame().write_parquet(file, row_group_size=700)
    return pl.read_parquet(file.getvalue()).to_series()


@pytest.mark.parametrize("seed", range(30))
def test_each_cell_is_the_text_that_its_number_names(monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(texts, "_BLOCK_ROWS", rng.choice([97, 10**6]))
    distinct = lookalikes(rng, rng.choice([2, 6, 255]))
    cells = pl.Series("cells", rng.choices([None, *distinct], k=9000), dtype=pl.String)
    cells = through_parquet(cells) if seed % 2 else cells
    cells = cells.zip_with(pl.Series([rng.random() < 0.9 for _ in cells]), pl.Series([None], dtype=pl.String))
    cells = pl.concat([cells[5000:], cells[3:5000]], rechunk=False)
    numbers, found = texts.numbered(cells.get_chunks())
    assert found.is_unique().all()
    assert found.gather(numbers).filter(cells.is_not_null()).to_list() == cells.drop_nulls().to_list()


def test_a_text_too_many_is_left_to_polars():
    cells = pl.int_range(256, eager=True).cast(pl.String)
    assert texts.numbered([cells[:255]])[0].to_list() == list(range(255))
    assert texts.numbered([cells]) is None


@pytest.mark.parametrize(("length", "buffer", "offset"), [(13, 1, 0), (13, 0, 1), (14, 0, 0), (2**32 - 1, 0, 1)])
def test_a_view_that_points_outside_its_buffer_is_not_followed(length, buffer, offset):
    text = b"thirteen long"
    views = struct.pack("=I4sII", 13, text, 0, 0) + struct.pack("=I4sII", length, text, buffer, offset)
    assert texts.compiled.number(views, (text,), (text,), np.empty(2, np.uint8)) == (1, None)


@pytest.mark.parametrize(("views", "known"), [(31, 1), (32, 256)])
def test_arrays_of_the_wrong_length_are_refused(views, known):
    with pytest.raises(ValueError, match="lengths"):
        texts.compiled.number(bytes(views), (), (b"a",) * known, np.empty(2, np.uint8))
