"""A long column of text as small numbers. `_texts.c` finds them in one pass, more quickly than Polars' cast."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from hsuv.engines.kernel.threads import shared

try:
    import hsuv.engines.kernel._texts as compiled
except ImportError:
    compiled = None  # type: ignore[assignment]

_MOST_TEXTS = 255
_BLOCK_ROWS = 2**20
_VIEW = np.dtype("V16")


class _GivenUp(Exception):
    pass


def numbered(chunks: Sequence[pl.Series]) -> tuple[pl.Series, pl.Series] | None:
    """Each cell's place among the distinct texts, and those texts. A null has any place.

    None if the texts are many, or if hsuv was installed with no C compiler.
    """
    if not compiled:
        return None
    codes, blocks, start = np.frombuffer(pa.allocate_buffer(sum(map(len, chunks))), np.uint8), [], 0
    for chunk in chunks:
        for first in range(0, len(chunk), _BLOCK_ROWS):
            block = chunk.slice(first, _BLOCK_ROWS)
            blocks.append((block, codes[start : start + len(block)]))
            start += len(block)
    texts: dict[bytes, None] = {}  # The threads only add to it, so a text keeps its place.
    try:
        shared(lambda block: _number(block[0], block[1], texts), blocks)
    except _GivenUp:
        return None
    return pl.Series(codes), pl.Series([text.decode(errors="replace") for text in texts], dtype=pl.String)


def _number(cells: pl.Series, codes: Any, texts: dict[bytes, None]) -> None:
    """Fill in the codes. The C stops at each text that is new to it."""
    array = cells.to_arrow(compat_level=pl.CompatLevel.newest())
    if array.type != pa.string_view():
        raise _GivenUp
    _, held, *buffers = array.buffers()
    views = np.frombuffer(held, _VIEW, len(array), array.offset * _VIEW.itemsize)
    while len(so_far := tuple(texts)) <= _MOST_TEXTS:
        done, new = compiled.number(views, tuple(buffers), so_far, codes)
        if done == len(codes):
            return
        if new is None:
            break
        views, codes, texts[new] = views[done:], codes[done:], None
    raise _GivenUp
