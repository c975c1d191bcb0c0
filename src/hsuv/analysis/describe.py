"""Describing responses at one time, or at each time if the data hold several sets of columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import polars as pl

from hsuv.analysis import moments, people, survey
from hsuv.analysis.rows import (
    INCOMPLETE,
    Counted,
    MeanOfColumn,
    MeanOfResponses,
    Reading,
    Study,
    as_list,
    instrument_of,
    located,
    no_utility,
    number,
    summed,
)
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import DataError, UsageError, option, spelled, unused
from hsuv.instruments import Instrument
from hsuv.responses import search
from hsuv.responses.coding import Coding, Missing

# From the counts by state to a result and the names of its columns.
Summary = Callable[[Counted], tuple[pl.DataFrame, str]]
_TOTALS = pl.col("n", "w").sum()


def by_state(
    data: Any, instrument: Instrument, options: Mapping[str, Any], summary: Summary, allowed: type = Reading
) -> pl.DataFrame:
    """Count the complete responses by state, and summarise them. The table has `position`, `state` and the levels."""
    study = Study.of(data, options, allowed)
    found = search.find(study.names, instrument, study.columns)
    results, doubtful, usable = [], [], False
    for responses in found:
        rows = study.tally(responses.columns)
        schema = rows.collect_schema()
        rows = rows.select(**study.kept(schema), position=located(responses, schema, study.coding))
        counted = study.split(rows, {}, ["position"])
        doubtful += [responses] * (counted.table["position"] > instrument.size).any()
        counted = counted.without(pl.col("position") >= instrument.size, INCOMPLETE)
        table = counted.table.sort("position")
        usable |= len(table) > 0
        counted = Counted(study, table.hstack(instrument.states_at(table["position"])), counted.left_out)
        results.append((counted, responses.visit if len(found) > 1 else None))
    if doubtful:
        study.require_trust(found)
    if not usable:
        raise DataError("No row has a complete set of valid responses.")
    people.warn_of_repeats(study, [name for responses in found for name in responses.columns])
    return pl.concat(
        counted.finish(table, *names.split(), visit=visit)
        for counted, visit in results
        for table, names in [summary(counted)]
    )


def _by_level(counted: Counted, instrument: Instrument) -> pl.DataFrame:
    groups = counted.study.groups
    long = counted.table.unpivot(
        instrument.dimensions, index=[*groups, "n", "w"], variable_name="dimension", value_name="level"
    )
    keys = [(name, level) for name in instrument.dimensions for level in instrument.levels_of(name)]
    every = pl.DataFrame(keys, {"dimension": pl.String, "level": pl.Int8}, orient="row")
    return counted.with_share(
        counted.each_group(every, long.group_by(*groups, "dimension", "level").agg(_TOTALS)), "dimension"
    )


def describe_levels(data: Any, instrument: Any, **options: Unpack[Reading]) -> pl.DataFrame:
    """How many report each level of each dimension, among complete responses: `dimension`, `level`, `n`, `share`.

    Like every analysis, it takes `by` (columns to group by), `weights` (survey weights) and the
    options of `score` that describe the responses. `n` counts rows, and shares and means are
    weighted. `left_out` and `left_out_why` account for each group's other rows. If an `id` repeats
    within a group, you get a warning.

    >>> describe_levels(pl.DataFrame({"profile": [11111, 21111, None]}), "eq5d-3l").row(1)
    ('mo', 2, 1, 0.5, 1, 'incomplete or invalid responses: 1')
    """
    system = instrument_of(instrument)
    return by_state(data, system, options, lambda counted: (_by_level(counted, system), "dimension level n share"))


def _commonest_first(counted: Counted) -> pl.DataFrame:
    table = counted.with_share(counted.table.sort("w", descending=True, maintain_order=True))
    return table.with_columns(cumulative_share=counted.within(pl.col("share").cum_sum()))


def describe_profiles(data: Any, instrument: Any, *, top: int | None = 10, **options: Unpack[Reading]) -> pl.DataFrame:
    """The `top` commonest profiles, or all for None: `state`, `n`, `share`, `cumulative_share`."""
    if top is not None and (not isinstance(top, int) or top < 1):
        raise UsageError(f"{option('top')} must be a whole number from 1, not {spelled(top)}.")

    def summary(counted: Counted) -> tuple[pl.DataFrame, str]:
        table = _commonest_first(counted)
        return table.filter(
            counted.within(pl.int_range(pl.len())) < (top or len(table))
        ), "state n share cumulative_share"

    return by_state(data, instrument_of(instrument), options, summary)


def _distribution(name: str, score: pl.Expr, order: pl.Expr) -> Summary:
    def summary(counted: Counted) -> tuple[pl.DataFrame, str]:
        table = counted.table.group_by(*counted.study.groups, score.alias(name)).agg(_TOTALS, order=order.first())
        return counted.with_share(table.sort("order", name)), f"{name} n share"

    return summary


def level_sum(levels: list[pl.Expr]) -> pl.Expr:
    return pl.sum_horizontal(each.cast(pl.Int32) for each in levels)


def level_frequency(levels: list[pl.Expr], instrument: Instrument) -> pl.Expr:
    """With ten or more dimensions a count may have two digits, so hyphens part the counts."""
    every = range(instrument.first_level, instrument.first_level + max(instrument.levels))
    counts = [pl.sum_horizontal(each == level for each in levels) for level in every]
    return pl.concat_str(counts, separator="-" * (len(levels) > 9))


def level_sum_scores(data: Any, instrument: Any, **options: Unpack[Reading]) -> pl.DataFrame:
    """The distribution of the sum of the levels: `level_sum`, `n`, `share`."""
    system = instrument_of(instrument)
    total = level_sum(list(map(pl.col, system.dimensions)))
    return by_state(data, system, options, _distribution("level_sum", total, total))


def level_frequency_scores(data: Any, instrument: Any, **options: Unpack[Reading]) -> pl.DataFrame:
    """The distribution of `level_frequency`: how many dimensions are at level 1, 2 and so on. 11223 scores "221"."""
    system = instrument_of(instrument)
    levels = list(map(pl.col, system.dimensions))
    summary = _distribution("level_frequency", level_frequency(levels, system), level_sum(levels))
    return by_state(data, system, options, summary)


def shannon(data: Any, instrument: Any, **options: Unpack[Reading]) -> pl.DataFrame:
    """Shannon's H' in bits (`h`), its maximum, and the evenness J' (`j`), for each dimension and for the profile.

    `j_observed` is the evenness over the levels or profiles that occur, where `j` is over all that could.
    """
    system = instrument_of(instrument)
    sizes = dict(zip(system.dimensions, system.levels, strict=True)) | {"profile": system.size}

    def summary(counted: Counted) -> tuple[pl.DataFrame, str]:
        keys, share = [*counted.study.groups, "dimension"], pl.col("share")
        profiles = counted.with_share(counted.table).with_columns(dimension=pl.lit("profile"))
        shares = pl.concat(each.select(*keys, "n", "share") for each in (_by_level(counted, system), profiles))
        table = shares.group_by(keys, maintain_order=True).agg(
            pl.col("n").sum(), h=0.0 - (share * share.log(2)).filter(share > 0).sum(), seen=(share > 0).sum()
        )
        table = table.with_columns(h_max=pl.col("dimension").replace_strict(sizes).log(2))
        observed = pl.when(pl.col("seen") > 1).then(pl.col("h") / pl.col("seen").log(2))
        table = table.with_columns(j=pl.col("h") / pl.col("h_max"), j_observed=observed)
        return table, "dimension n h h_max j left_out j_observed"

    return by_state(data, system, options, summary)


def _curve(counted: Counted) -> pl.DataFrame:
    rank = counted.within(pl.int_range(1, pl.len() + 1) / pl.len())
    return _commonest_first(counted).with_columns(share_of_rows="cumulative_share", share_of_profiles=rank)


def density_curve(data: Any, instrument: Any, **options: Unpack[Reading]) -> pl.DataFrame:
    """The health state density curve: with the commonest profiles first, `share_of_rows` and `share_of_profiles`."""
    names = "state n share_of_rows share_of_profiles"
    return by_state(data, instrument_of(instrument), options, lambda counted: (_curve(counted), names))


def density_index(data: Any, instrument: Any, **options: Unpack[Reading]) -> pl.DataFrame:
    """Twice the area under the density curve: 1 if all the observed `profiles` are equally common, and less if not."""

    def summary(counted: Counted) -> tuple[pl.DataFrame, str]:
        height = pl.col("share_of_profiles")
        index = (pl.col("share") * (height + height.shift(fill_value=0))).sum()
        table = counted.per_group(
            _curve(counted), pl.col("n").sum(), profiles=pl.len().cast(pl.Int64), density_index=index
        )
        return table, "n profiles density_index"

    return by_state(data, instrument_of(instrument), options, summary)


def of_values(
    counted: Counted, table: pl.DataFrame, level: float, keys: Sequence[str] = (), **shares: pl.Expr
) -> tuple[pl.DataFrame, str]:
    """The summary of a table's `value`, by group and keys."""
    value, keys = pl.col("value"), [*counted.study.groups, *keys]
    summary = summed(
        table.sort("value"),
        keys,
        pl.col("n").sum(),
        mean=moments.mean(value),
        sd=moments.sd(value),
        se=moments.se(value),
        minimum=value.min(),
        **{name: moments.quantile(value, share) for name, share in (("q1", 0.25), ("median", 0.5), ("q3", 0.75))},
        maximum=value.max(),
        **{name: moments.mean(applies) for name, applies in shares.items()},
    )
    summary = survey.with_errors(counted.study, summary, table.with_columns(**survey.sums_of(value)), keys)
    names = "n mean sd se lower upper minimum q1 median q3 maximum"
    return moments.with_interval(summary, "mean", level), " ".join([names, *shares])


def _of_column(
    study: Study, column: str, reasons: Mapping[str, pl.Expr], level: float, visit: str | None = None, **shares: pl.Expr
) -> pl.DataFrame:
    rows = study.tally(measures=[column])
    schema = rows.collect_schema()
    counted = study.split(rows.select(**study.kept(schema), value=number(column, schema)), {}, ["value"])
    for why, applies in reasons.items():
        counted = counted.without(applies, why)
    people.warn_of_repeats(study, [column])
    table, names = of_values(counted, counted.table, level, (), **shares)
    return counted.finish(table, *names.split(), visit=visit)


def describe_utility(
    data: Any,
    value_set: ValueSetLike = None,
    *,
    column: str = "utility",
    level: float = 0.95,
    **options: Unpack[MeanOfResponses],
) -> pl.DataFrame:
    """The mean utility with its interval, the spread, and the shares at `full_health` and `below_zero`.

    With a value set it scores the responses, and full health is the best state. Without
    one it reads `column`, and full health is a utility of 1. Like every mean, it takes `cluster` and
    `strata`: columns of the units that were sampled whole, and of the strata that they were sampled in.

    >>> describe_utility(pl.DataFrame({"utility": [1, 0.5, -0.3]}, strict=False))["median"].item()
    0.5
    """
    value = pl.col("value")
    if value_set is None:
        reasons = {"missing utility": value.is_null(), "not a utility": no_utility(value)}
        study = Study.of(data, options, MeanOfResponses)
        study.without_responses()
        column = study.default(column, "utility")
        return _of_column(study, column, reasons, level, None, full_health=value >= 1, below_zero=value < 0)
    unused("with a value set, which scores the responses", column=column != "utility")
    chosen = resolve.value_set(value_set)

    def summary(counted: Counted) -> tuple[pl.DataFrame, str]:
        table = counted.table.with_columns(value=chosen.at(pl.col("position")))
        return of_values(
            counted,
            table,
            level,
            full_health=pl.col("position") == chosen.instrument.best_position,
            below_zero=value < 0,
        )

    return by_state(data, chosen.instrument, options, summary, MeanOfResponses)


def _utility_by(name: str, data: Any, chosen: ValueSet, level: float, options: Mapping[str, Any]) -> pl.DataFrame:
    system = chosen.instrument
    levels = list(map(pl.col, system.dimensions))
    scores = {"level_sum": level_sum(levels), "level_frequency": level_frequency(levels, system)}

    def summary(counted: Counted) -> tuple[pl.DataFrame, str]:
        table = counted.table.with_columns(value=chosen.at(pl.col("position")), **scores)
        keys = list(dict.fromkeys(["level_sum", name]))
        found, names = of_values(counted, table, level, keys)
        return found.sort(keys), f"{name} {names}"

    return by_state(data, system, options, summary, MeanOfResponses)


def utility_by_level_sum(
    data: Any, value_set: ValueSetLike, *, level: float = 0.95, **options: Unpack[MeanOfResponses]
) -> pl.DataFrame:
    """The mean utility and its spread at each `level_sum`, as in `describe_utility`.

    >>> rows = pl.DataFrame({"profile": [21111, 11121, 22222]})
    >>> utility_by_level_sum(rows, "eq5d-3l-uk-1997").select("level_sum", "n", "minimum", "maximum").row(0)
    (6, 2, 0.796, 0.85)
    """
    return _utility_by("level_sum", data, resolve.value_set(value_set), level, options)


def utility_by_level_frequency(
    data: Any, value_set: ValueSetLike, *, level: float = 0.95, **options: Unpack[MeanOfResponses]
) -> pl.DataFrame:
    """The mean utility and its spread at each `level_frequency`, as in `describe_utility`."""
    return _utility_by("level_frequency", data, resolve.value_set(value_set), level, options)


def describe_vas(
    data: Any,
    column: str | Sequence[str] = "vas",
    *,
    missing: Missing = None,
    level: float = 0.95,
    **options: Unpack[MeanOfColumn],
) -> pl.DataFrame:
    """The mean EQ VAS with its interval, and the spread. Values outside 0 to 100, such as 999, are left out.

    Several columns give a row each, named in `visit`.
    """
    study, value = Study.of(data, options, MeanOfColumn), pl.col("value")
    names = [study.default(name, "vas") for name in as_list(column)]
    if not names:
        raise UsageError(f"{option('column')} names no column.")
    # Here the codes are meant for the VAS, whatever values they stand among.
    coding = Coding.of(missing)
    coding.require_columns(study.names)
    own = {name: coding.of_column(name).codes for name in (*coding.by_column, *names)}
    reasons = {"missing VAS": value.is_null(), "outside 0 to 100": ~value.is_between(0, 100)}
    return pl.concat(
        _of_column(replace(study, missing=own), name, reasons, level, visit=name if len(names) > 1 else None)
        for name in names
    )
