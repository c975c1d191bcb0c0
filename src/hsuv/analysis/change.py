"""Change in the responses between two visits."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any, Unpack

import polars as pl

from hsuv.analysis import moments, pairs
from hsuv.analysis.pairs import VISITS
from hsuv.analysis.rows import Counted, Pairing, Study, instrument_of
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.instruments import Instrument

CLASSES = ("improved", "worse", "mixed", "same", "no problems")
_BEFORE, _AFTER = map(pl.col, VISITS)
_PACKED_DIMENSIONS = 8
_TOTALS = pl.col("n", "w").sum()


def pareto_class(instrument: Instrument, first: pl.Expr = _BEFORE, second: pl.Expr = _AFTER) -> pl.Expr:
    """The index in CLASSES, from the rows of the lookup table at the two visits."""
    if instrument.is_listed and len(instrument.dimensions) <= _PACKED_DIMENSIONS:
        # Each state as one number with four bits per dimension. With the top bit of each set, one
        # subtraction compares all dimensions at once: that bit survives where the level is not lower.
        places = [16**index for index in range(len(instrument.dimensions))]
        packed = instrument.states.select(
            pl.sum_horizontal(
                pl.col(name).cast(pl.UInt32) * place for name, place in zip(instrument.dimensions, places, strict=True)
            )
        ).to_series()
        tops = pl.lit(8 * sum(places), pl.UInt32)
        before, after = (pl.lit(packed.extend_constant(0, 2)).gather(visit) for visit in (first, second))
        fell, rose = ((((a | tops) - b) & tops) != tops for a, b in ((after, before), (before, after)))
    else:
        pairs_of_levels = list(zip(instrument.levels_at(first), instrument.levels_at(second), strict=True))
        fell, rose = (
            pl.any_horizontal(b < a for a, b in pairs_of_levels),
            pl.any_horizontal(b > a for a, b in pairs_of_levels),
        )
    better, worse = (rose, fell) if instrument.highest_is_best else (fell, rose)
    code = better.cast(pl.UInt8) + worse.cast(pl.UInt8) * 2 + (first == instrument.best_position).cast(pl.UInt8) * 4
    return pl.lit(pl.Series([3, 0, 1, 2, 4, 0, 1, 2], dtype=pl.UInt8)).gather(code)


def _class_name() -> pl.Expr:
    return pl.lit(pl.Series(CLASSES)).gather("class").alias("change")


def pareto_change(data: Any, instrument: Any, **options: Unpack[Pairing]) -> pl.DataFrame:
    """The Paretian classification: `change` (improved, worse, mixed, same, no problems), `n` and `share`.

    In wide data, `before` and `after` are each the level columns or a column of profiles; they are
    found if their names say pre and post. In long data, pass `id` and `time`, and `before` and
    `after` are two of the times. `before_visit` and `after_visit` say which were taken. The other
    options are those of `describe_levels`.

    >>> visits = pl.DataFrame({"a": [22222, 11111], "b": [11222, 11111]})
    >>> pareto_change(visits, "eq5d-3l", before="a", after="b")["n"].to_list()
    [1, 0, 0, 0, 1]
    """
    system = instrument_of(instrument)
    counted = pairs.of_states(Study.of(data, options, Pairing), system).split(
        {"class": pareto_class(system)}, packed=True
    )
    table = counted.each_group(pl.DataFrame({"class": range(len(CLASSES))}, {"class": pl.UInt8}), counted.table)
    return counted.finish(counted.with_share(table).with_columns(_class_name()), "change", "n", "share")


def _transitions(data: Any, system: Instrument, options: Pairing) -> tuple[Counted, pl.DataFrame]:
    study = Study.of(data, options, Pairing)
    paired, parts = pairs.of_states(study, system), []
    # One pass, with a key for each two dimensions: the pairs of their levels are few enough to count quickly.
    keys: dict[str, pl.Expr] = {}
    for start in range(0, len(system.dimensions), 2):

        def code(levels: list[pl.Expr], start: int = start) -> pl.Expr:
            return pl.sum_horizontal(
                level.cast(pl.UInt32) * 64**place for place, level in enumerate(levels[start : start + 2])
            )

        keys[f"key {start}"] = system.at(_BEFORE, code) * 8 + system.at(_AFTER, code) + 4096 * len(keys)
    stacked = paired.rows.with_columns(**keys).unpivot(
        list(keys), index=paired.rows.collect_schema().names(), value_name="key"
    )
    counted = replace(paired, rows=stacked).split({"key": pl.col("key")}, packed=True)
    # Each row was counted once for each key.
    counted = replace(counted, left_out=counted.left_out.with_columns(pl.col("n") // len(keys)))
    for index, name in enumerate(system.dimensions):
        pair = pl.col("key") // 64 ** (index % 2)
        levels = {"before": (pair // 8 % 8).cast(pl.Int8), "after": (pair % 8).cast(pl.Int8)}
        every = pl.DataFrame(
            list(itertools.product(system.levels_of(name), repeat=2)), dict.fromkeys(VISITS, pl.Int8), orient="row"
        )
        own = counted.table.filter(pl.col("key") // 4096 == index // 2)
        table = counted.each_group(every, own.group_by(*study.groups, **levels).agg(_TOTALS))
        parts.append(counted.with_share(table).with_columns(dimension=pl.lit(name)))
    return counted, pl.concat(parts)


def transitions(data: Any, instrument: Any, **options: Unpack[Pairing]) -> pl.DataFrame:
    """For each `dimension`, how many moved from each level `before` to each level `after`: `n` and `share`."""
    counted, table = _transitions(data, instrument_of(instrument), options)
    return counted.finish(table, "dimension", *VISITS, "n", "share")


def probability_of_superiority(data: Any, instrument: Any, **options: Unpack[Pairing]) -> pl.DataFrame:
    """For each `dimension`, the share who improved plus half the share who stayed: `superiority`."""
    system = instrument_of(instrument)
    counted, table = _transitions(data, system, options)
    gain = (_BEFORE - _AFTER) * system.worsening
    table = table.group_by(*counted.study.groups, "dimension", maintain_order=True).agg(
        pl.col("n").sum(),
        improved=pl.col("n").filter(gain > 0).sum(),
        same=pl.col("n").filter(gain == 0).sum(),
        worse=pl.col("n").filter(gain < 0).sum(),
        superiority=moments.mean((gain.sign() + 1) / 2),
    )
    return counted.finish(table, "dimension", "n", "improved", "same", "worse", "superiority")


def profile_grid(data: Any, value_set: ValueSetLike, **options: Unpack[Pairing]) -> pl.DataFrame:
    """The health profile grid: each pair of states, with their ranks on the value set (1 is best) and its `change`.

    States of equal value share a rank.
    """
    chosen = resolve.value_set(value_set)
    system, ranks = chosen.instrument, chosen.utilities.rank("min", descending=True).cast(pl.Int32)
    counted = pairs.of_states(Study.of(data, options, Pairing), system).split(
        {visit: pl.col(visit) for visit in VISITS}
    )
    table = counted.table.with_columns(
        pareto_class(system).alias("class"),
        *(pl.lit(ranks).gather(visit).alias(f"rank_{visit}") for visit in VISITS),
        *(system.at(pl.col(visit), system.profile).alias(visit) for visit in VISITS),
    )
    table = counted.with_share(table).with_columns(_class_name()).sort("rank_before", "rank_after", *VISITS)
    return counted.finish(table, *VISITS, "rank_before", "rank_after", "change", "n", "share")
