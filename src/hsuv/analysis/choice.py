"""How much the choice of value set matters."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable
from typing import Any, Unpack

import polars as pl

from hsuv import frames
from hsuv.analysis import change, describe, moments, pairs
from hsuv.analysis.qalys import qalys
from hsuv.analysis.rows import Pairing, Study
from hsuv.catalogue.valueset import ValueSet
from hsuv.engines import scoring
from hsuv.errors import HsuvWarning, UsageError, listed, option
from hsuv.mapping import resolve
from hsuv.mapping.resolve import ValueSetLike
from hsuv.responses import columns as response_columns

_SHOWN = ("n", "estimate", "lower", "upper", "left_out", "left_out_why")


def _mean_of(study: Study, rows: pl.LazyFrame, reasons: dict[str, pl.Expr], level: float) -> pl.DataFrame:
    counted, value = study.split(rows, reasons, ["value"]), pl.col("value")
    table = counted.per_group(counted.table, pl.col("n").sum(), estimate=moments.mean(value), se=moments.se(value))
    return counted.finish(moments.with_interval(table, "estimate", level), *_SHOWN[:4])


def _measures(
    study: Study,
    chosen: ValueSet,
    options: dict[str, Any],
    years: float | None,
    area: dict[str, Any] | None,
    level: float,
) -> Iterable[tuple[str, pl.DataFrame]]:
    is_long = study.id is not None and study.time is not None
    named = study.before is not None
    if not (named or is_long or len(response_columns.find(study.names, chosen.instrument, study.columns)) > 1):
        yield "mean", describe.describe_utility(study.data, chosen, level=level, **options).rename({"mean": "estimate"})
        return
    if named or area is None:
        paired = pairs.of_utilities(study, chosen, "utility")
        yield "gain", change.mean_change(study.data, chosen, level=level, **options).rename({"change": "estimate"})
        values = {"mean before": pl.col("x"), "mean after": pl.col("y")}
        if years is not None:
            values["QALYs"] = (pl.col("x") + pl.col("y")) / 2 * years
        for measure, value in values.items():
            yield measure, _mean_of(study, paired.rows.with_columns(value=value), dict(paired.reasons), level)
    if area is not None:
        if study.id is None or study.time is None:
            raise UsageError(f"{option('qaly_options')} is for long data: pass {option('id')} and {option('time')}.")
        reading = {name: options[name] for name in ("columns", "missing", "first_level", "labels") if name in options}
        responses = response_columns.find(study.names, chosen.instrument, study.columns)[0]
        if not named:
            study.require_trust([responses])
            columns = [*study.shared, *responses.columns]
            whole = {name: options[name] for name in ("by", "weights") if name in options}
            means = describe.describe_utility(frames.scan(study.data, columns), chosen, level=level, **reading, **whole)
            yield "mean", means.rename({"mean": "estimate"})
        extra = [area[name] for name in ("death", "start") if isinstance(area.get(name), str)]
        rows = scoring.score(
            study.scan([study.id, study.time, *responses.columns, *extra]), chosen, name="hsuv utility", **reading
        )
        people = qalys(rows, id=study.id, time=study.time, utility="hsuv utility", by=study.shared, **area)
        people_rows = people.lazy().select(**study.kept(people.schema), value="qalys")
        yield "QALYs", _mean_of(study, people_rows, {"people with no QALYs": pl.col("value").is_null()}, level)


def value_set_sensitivity(
    data: Any,
    value_sets: Iterable[ValueSetLike],
    *,
    years: float | None = None,
    qaly_options: dict[str, Any] | None = None,
    level: float = 0.95,
    **options: Unpack[Pairing],
) -> pl.DataFrame:
    """The same responses on several value sets: each `measure` with its `estimate` and interval.

    The measures are the mean; or, for pairs as in `mean_change`, the gain and the means before and
    after. For QALYs, give the `years` between the two visits; or, for long data whose `time` is a
    number or a date, `qaly_options`: a dict, which may be empty, of options for `qalys`.
    """
    study, parts = Study.of(data, options, Pairing), []
    if years is not None and (qaly_options is not None or not isinstance(years, int | float) or years <= 0):
        raise UsageError(f"{option('years')} must be above 0, and does not go with {option('qaly_options')}.")
    area = None if qaly_options is None else dict(qaly_options)
    with warnings.catch_warnings(record=True, action="always", category=HsuvWarning) as caught:
        for chosen in resolve.several(value_sets):
            for measure, table in _measures(study, chosen, dict(options), years, area, level):
                labels = {"measure": pl.lit(measure), "value_set": pl.lit(chosen.id)}
                parts.append(table.select(pl.selectors.by_name(study.grouping), **labels).hstack(table.select(_SHOWN)))
    for each in {str(each.message): each for each in caught}.values():  # Each set would repeat them.
        warnings.warn(each.message, stacklevel=2)
    return pl.concat(parts)


def value_set_agreement(value_sets: Iterable[ValueSetLike]) -> pl.DataFrame:
    """For each pair of sets of one instrument, over all its states: the mean `difference` (first less second) with
    its 95% limits of agreement, the mean and largest absolute difference, and the correlations.

    >>> round(value_set_agreement(["eq5d-3l-us-2005", "eq5d-3l-uk-1997"])["pearson"].item() ** 2, 4)
    0.9713
    """
    sets = resolve.several(value_sets)
    if len(sets) < 2 or len({each.instrument for each in sets}) > 1:
        raise UsageError(
            f"Agreement needs two or more sets of one instrument, not {listed(s.id for s in sets)}. "
            "A crosswalk id may serve."
        )
    gap = pl.col("a") - pl.col("b")
    return pl.concat(
        pl.DataFrame({"a": first.utilities, "b": second.utilities}).select(
            first=pl.lit(first.id),
            second=pl.lit(second.id),
            difference=gap.mean(),
            lower=gap.mean() - 1.96 * gap.std(),
            upper=gap.mean() + 1.96 * gap.std(),
            mean_absolute=gap.abs().mean(),
            largest_absolute=gap.abs().max(),
            pearson=pl.corr("a", "b"),
            spearman=pl.corr("a", "b", method="spearman"),
        )
        for first, second in itertools.combinations(sets, 2)
    )


def value_set_distribution(value_sets: Iterable[ValueSetLike], *, width: float = 0.05) -> pl.DataFrame:
    """How each set's states spread over its scale: the `share` whose value rounds to each `utility`."""
    if not isinstance(width, int | float) or width <= 0:
        raise UsageError(f"{option('width')} must be above 0, not {width!r}.")
    return pl.concat(
        each.frame.group_by(((pl.col("utility") / width).round() * width + 0.0).round(10))
        .agg(states=pl.len().cast(pl.Int64))
        .sort("utility")
        .select(pl.lit(each.id).alias("value_set"), "utility", "states", share=pl.col("states") / each.instrument.size)
        for each in resolve.several(value_sets)
    )
