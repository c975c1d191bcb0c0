"""A synthetic registry, for the demo and the benchmarks. It describes no real person."""

from __future__ import annotations

import polars as pl

from hsuv.instruments import instrument


def uniform(row: pl.Expr, stream: int) -> pl.Expr:
    """A number in [0, 1) that depends only on the row's number and the stream (SplitMix64)."""

    def constant(value: int) -> pl.Expr:
        return pl.lit(value % 2**64, pl.UInt64)

    state = row.cast(pl.UInt64) * constant(0x9E3779B97F4A7C15) + constant((stream + 1) * 0xD1B54A32D192ED03)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state // constant(2**shift))) * constant(factor)
    return (state // constant(2**11)).cast(pl.Float64) / 2**53


def levels(row: pl.Expr, severity: pl.Expr, of: str, stream: int, missing: float) -> dict[str, pl.Expr]:
    """Responses that worsen with `severity`, from 0 to 1. A share `missing` of the rows lack one."""
    system = instrument(of)
    gap = (uniform(row, stream) / missing * len(system.levels)).floor() if missing else pl.lit(-1)
    return {
        name: pl.when(gap != index).then(
            1 + ((0.55 * severity + 0.45 * uniform(row, stream + index + 1)) ** 1.5 * count).floor().cast(pl.Int64)
        )
        for index, (name, count) in enumerate(zip(system.dimensions, system.levels, strict=True))
    }


def registry(rows: int = 20_000) -> pl.DataFrame:
    """A row per operation, with EQ-5D-5L before and after. Missing answers are coded 9."""
    row = pl.int_range(rows)
    provider = (uniform(row, 0) ** 1.6 * 40).floor().cast(pl.Int64)
    age = (45 + 45 * (uniform(row, 1) + uniform(row, 2)) / 2).floor().cast(pl.Int64)
    before = 0.25 + 0.75 * uniform(row, 3)
    after = 0.3 * before + 0.65 * uniform(row, 4) ** 3 + 0.001 * (age - 45) + 0.04 * uniform(provider, 5)
    columns = {
        "patient": pl.format("S{}", (row + 1).cast(pl.String).str.zfill(6)),
        "provider": pl.format("P{}", (provider + 1).cast(pl.String).str.zfill(2)),
        "procedure": pl.when(uniform(row, 6) < 0.55).then(pl.lit("Hip")).otherwise(pl.lit("Knee")),
        "age": age,
        "sex": pl.when(uniform(row, 7) < 0.58).then(pl.lit("female")).otherwise(pl.lit("male")),
    }
    for visit, severity, stream in (("pre", before, 10), ("post", after.clip(0, 1), 20)):
        answers = levels(row, severity, "eq5d-5l", stream, 0.03)
        columns |= {f"{visit}_{name}": level.fill_null(9) for name, level in answers.items()}
        columns[f"{visit}_vas"] = (100 - 55 * severity - 25 * uniform(row, stream + 9)).round().cast(pl.Int64)
    return pl.select(values.alias(name) for name, values in columns.items())
