"""Missing codes in the columns that are no responses: utilities, covariates and times."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from hsuv.errors import counted, quoted, warn
from hsuv.frames import decimal_numbers
from hsuv.responses import decode
from hsuv.responses.coding import Coding

COUNT = "\x00rows"  # In a frame of counts, how many rows each stands for.
_NINES = [int("9" * length + last) for length in range(1, 8) for last in "789"]
USUAL = [float(sign * code) for code in (9, *_NINES, 88, 888, 8888, 77, 777, 7777) for sign in (1, -1)] + [
    -1.0,
    -7.0,
    -8.0,
]


_HIGHEST_SCORE = 1  # Among utilities, or beside +1, -1 is a value.


def plain(number: float) -> int | str:
    """A number as it would be declared."""
    return int(number) if float(number).is_integer() else str(number)


def is_code(cells: pl.Expr, dtype: pl.DataType, coding: Coding) -> pl.Expr:
    if dtype.is_nested() or dtype in (pl.Boolean, pl.Duration, pl.Object, pl.Binary):
        return pl.lit(False)
    texts = pl.Series([str(code) for code in coding.codes], dtype=pl.String)
    numbers = texts.cast(pl.Float64, strict=False).drop_nulls()
    if dtype.is_numeric():
        return cells.cast(pl.Float64).is_in(numbers.implode()).fill_null(False)
    text = decode.normal((cells.dt.date() if dtype == pl.Datetime else cells).cast(pl.String))
    return (text.is_in(texts.implode()) | decimal_numbers(text, pl.String()).is_in(numbers.implode())).fill_null(False)


def blanked(rows: pl.LazyFrame, coding: Coding, measures: Iterable[str] = ()) -> pl.LazyFrame:
    """Null in place of each column's own codes, and of the codes for all columns in the `measures`.

    Those never touch a group, an id or a time of a visit, where 9 is a site or a month like any other.
    """
    schema = rows.collect_schema()
    names = [name for name in schema if (name in measures or name in coding.by_column) and coding.of_column(name).codes]
    return rows.with_columns(
        pl.when(is_code(decode.column(name), schema[name], coding.of_column(name)))
        .then(None)
        .otherwise(decode.column(name))
        .alias(name)
        for name in names
    )


def _survey(rows: pl.LazyFrame, name: str, codes: list[float]) -> tuple[dict[float, int], float, float, int] | None:
    """How often each of the codes occurs; and the range and the number of the column's other values."""
    dtype = rows.collect_schema()[name]
    if not (dtype.is_numeric() or dtype == pl.String):
        return None
    value = decimal_numbers(decode.column(name), dtype)
    counts = (
        rows.select(value=value, n=COUNT if COUNT in rows.collect_schema() else 1)
        .drop_nulls()
        .group_by(code=pl.when(pl.col("value").is_in(codes)).then("value"))
        .agg(pl.col("n").cast(pl.Int64).sum(), low=pl.col("value").min(), high=pl.col("value").max())
        .sort("code")
        .collect()
    )
    others = counts.filter(pl.col("code").is_null())
    if others.is_empty():
        return None
    _, n, low, high = others.row(0)
    return dict(counts.drop_nulls("code").select("code", "n").iter_rows()), low, high, n


def undeclared(rows: pl.LazyFrame, name: str) -> list[int | str]:
    """The usual missing codes that stand far apart from a column's other values, as 999 does from a VAS."""
    if (survey := _survey(rows, name, USUAL)) is None:
        return []
    found, low, high, _ = survey
    return [
        plain(code)
        for code in found
        if (code < 0 <= low and (code != -1 or high > _HIGHEST_SCORE))
        or code < min(-1, low - max(high - low, abs(low)))
        or code > high + max(high - low, abs(high))
    ]


def warn_of_undeclared(rows: pl.LazyFrame, name: str, coding: Coding) -> None:
    if name not in coding.by_column and (found := undeclared(rows, name)):
        warn(
            f"Column {quoted(name)} holds {', '.join(map(str, found))}, far from its other values, and this was "
            f"taken as a real value. If it means missing, pass {coding.declaring(found, name)}."
        )


def warn_of_real(rows: pl.LazyFrame, name: str, coding: Coding) -> None:
    """Codes that were declared for all columns may be real values in this one. `rows` still hold them."""
    if name in coding.by_column or not coding.missing_codes:
        return
    if (survey := _survey(rows, name, [float(code) for code in coding.missing_codes])) is None:
        return
    found, low, high, others = survey
    if real := [code for code, n in found.items() if low - 1 <= code <= high + 1 or n > others]:
        kept = [code for code in coding.codes if code not in real]
        warn(
            f"In column {quoted(name)}, {', '.join(str(plain(code)) for code in real)} was taken as missing, in "
            f"{counted(sum(found[code] for code in real))}. If it is a real value there, give that column "
            f"its own codes: {coding.declaring(kept, name)}."
        )
