"""A column of labels holds a handful of distinct texts, so each need be read only once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import polars as pl

from hsuv.frames import plain

_MOST = 1000  # distinct texts
_SAMPLE = 5000  # rows


def of(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Codes that include all of an Enum's or a Categorical's, and the text of each."""
    dtype, held = cells.dtype, plain(cells).to_physical()
    assert isinstance(dtype, pl.Enum | pl.Categorical)
    texts = dtype.categories if isinstance(dtype.categories, pl.Series) else dtype.categories.to_series()
    codes = pl.int_range(len(texts), eager=True)
    if len(codes) > _MOST:  # Polars shares one list of categories among all columns.
        codes = codes.filter(codes.is_between(held.min(), held.max())) if held.count() else codes.clear()
    if len(codes) > _MOST:
        codes = held.drop_nulls().unique()
    return codes, texts.gather(codes)


def narrowed(columns: Sequence[pl.Series]) -> list[pl.Series]:
    """Columns of text as small numbers if that is all they hold, or else as Enums if their texts are few."""
    return _retyped(columns, _narrowest)


def as_enums(columns: Sequence[pl.Series]) -> list[pl.Series]:
    """Columns of text as Enums if their texts are few. Each cell keeps its spelling."""
    return _retyped(columns, _enum)


def _retyped(columns: Sequence[pl.Series], type_for: Callable[[pl.Series], pl.DataType]) -> list[pl.Series]:
    samples = [plain(each).gather_every(len(each) // _SAMPLE + 1).drop_nulls().unique() for each in columns]
    found = _cast(columns, [type_for(each.cast(pl.String)) for each in samples])
    for place, cells in enumerate(columns):
        if found[place].null_count() > cells.null_count():  # The sample missed a text.
            texts = plain(cells).drop_nulls().unique().cast(pl.String)
            found[place] = _cast([cells], [type_for(texts)])[0]
    return found


def _narrowest(texts: pl.Series) -> pl.DataType:
    return _enum(texts) if texts.cast(pl.Int8, strict=False).has_nulls() else pl.Int8()


def _enum(texts: pl.Series) -> pl.DataType:
    """Sorted, so that one file's batches mostly have one type."""
    return pl.Enum(texts.sort()) if len(texts) <= _MOST else pl.String()


def _cast(columns: Sequence[pl.Series], dtypes: Sequence[pl.DataType]) -> list[pl.Series]:
    """All at once, so that they share the threads."""
    frame = pl.DataFrame({str(place): cells for place, cells in enumerate(columns)})
    casts = (pl.nth(place).cast(pl.String).cast(dtype, strict=False) for place, dtype in enumerate(dtypes))
    cast = frame.lazy().select(casts).collect()
    return [new.alias(old.name) for new, old in zip(cast, columns, strict=True)]
