"""How much the choice of value set matters."""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Unpack

import polars as pl

from hsuv.analysis import describe, follow_up, moments, pairs, survey, value_change
from hsuv.analysis.qalys import qalys
from hsuv.analysis.rows import Counted, MeanOfPairs, MeanOfResponses, Study, located
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import UsageError, listed, once_each, option, spelled, unused
from hsuv.responses import search

_SHOWN = ("n", "estimate", "lower", "upper", "left_out", "left_out_why")
_UTILITY = "hsuv utility"
_OF_THE_STUDY = ("data", "id", "time", "utility", "by", "missing")


def _mean_of(counted: Counted, level: float) -> pl.DataFrame:
    value = pl.col("value")
    table = counted.per_group(counted.table, pl.col("n").sum(), estimate=moments.mean(value), se=moments.se(value))
    parts = counted.table.with_columns(**survey.sums_of(value))
    table = survey.with_errors(counted.study, table, parts, counted.study.groups)
    return counted.finish(moments.with_interval(table, "estimate", level), *_SHOWN[:4])


def _of_pairs(
    study: Study, chosen: ValueSet, options: dict[str, Any], years: float | None, level: float
) -> Iterator[tuple[str, pl.DataFrame]]:
    yield "gain", value_change.mean_change(study.data, chosen, level=level, **options).rename({"change": "estimate"})
    paired = pairs.of_utilities(study, chosen, "utility")
    values = {"mean before": pl.col("x"), "mean after": pl.col("y")}
    if years is not None:
        values["QALYs"] = (pl.col("x") + pl.col("y")) / 2 * years
    for measure, value in values.items():
        yield measure, _mean_of(paired.split({"value": value}, quiet=True), level)


def _mean_qalys(study: Study, chosen: ValueSet, area: dict[str, Any], level: float) -> pl.DataFrame:
    responses = search.find(study.names, chosen.instrument, study.columns)[0]
    study.require_trust([responses])
    time = str(study.time)
    own = [area[name] for name in ("death", "start") if isinstance(area.get(name), str)]
    rows = study.scan([*study.ids, time, *responses.columns, *own], [area["death"]] if area.get("death") else [])
    position = located(responses, rows.collect_schema(), study.coding)
    rows = rows.with_columns(chosen.at(position).alias(_UTILITY))
    people = qalys(rows, id=study.id, time=time, utility=_UTILITY, by=study.shared, **area)
    people = people.select(**study.kept(people.schema), **follow_up.columns(people.schema), value="qalys")
    follow_up.require_equal(people.drop_nulls("value"), study.groups)
    return _mean_of(study.split(people.lazy(), {"people with no QALYs": pl.col("value").is_null()}, ["value"]), level)


def _measures(
    study: Study,
    chosen: ValueSet,
    options: dict[str, Any],
    years: float | None,
    area: dict[str, Any] | None,
    level: float,
) -> Iterator[tuple[str, pl.DataFrame]]:
    if study.before is not None or study.after is not None:
        is_paired = True
    elif study.time is not None:
        is_paired = area is None
    else:
        is_paired = len(search.find(study.names, chosen.instrument, study.columns)) > 1
    if is_paired:
        yield from _of_pairs(study, chosen, options, years, level)
    else:
        unused("with one set of responses and no times", years=years is not None)
        # Over several visits this is the mean of the rows, so a person is an id at a time.
        reading = options | {"id": [*study.ids, study.time]} if study.time else dict(options)
        reading = {name: value for name, value in reading.items() if name in MeanOfResponses.__annotations__}
        yield "mean", describe.describe_utility(study.data, chosen, level=level, **reading).rename({"mean": "estimate"})
    if area is not None and study.time is not None:
        yield "QALYs", _mean_qalys(study, chosen, area, level)


def require_qalys(chosen: ValueSet) -> None:
    if not chosen.instrument.makes_qalys:
        raise UsageError(
            f"On {chosen.instrument.name}, 0 is not dead, so its scores make no QALYs. "
            f"Leave out {option('years')} and {option('qaly_options')}."
        )


def _checked(study: Study, given: object) -> dict[str, Any]:
    known = [name for name in inspect.signature(qalys).parameters if name not in _OF_THE_STUDY]
    if not isinstance(given, Mapping | list) or any(name not in known for name in given):
        raise UsageError(f"{option('qaly_options')} takes some of {listed(known, 20)}, by name.")
    if study.time is None:
        unused(f"without {option('id')} and {option('time')}, as it is for long data", qaly_options=True)
    elif not study.ids:
        raise UsageError(f"Long data need both {option('id')} and {option('time')}.")
    return dict(given)


def value_set_sensitivity(
    data: Any,
    value_sets: Iterable[ValueSetLike],
    *,
    years: float | None = None,
    qaly_options: dict[str, Any] | None = None,
    level: float = 0.95,
    **options: Unpack[MeanOfPairs],
) -> pl.DataFrame:
    """The same responses on several value sets: each `measure` with its `estimate` and interval.

    The measures are the mean; or, for pairs as in `mean_change`, the gain and the means before and
    after. For QALYs, give the `years` between the two visits; or, for long data whose `time` is a
    number or a date, `qaly_options`: a dict, which may be empty, of options for `qalys`.
    """
    study, parts = Study.of(data, options, MeanOfPairs), []
    if years is not None and (qaly_options is not None or not isinstance(years, int | float) or years <= 0):
        raise UsageError(f"{option('years')} must be above 0, and does not go with {option('qaly_options')}.")
    area = None if qaly_options is None else _checked(study, qaly_options)
    with once_each():
        for chosen in resolve.several(value_sets):
            if years is not None or area is not None:
                require_qalys(chosen)
            for measure, table in _measures(study, chosen, dict(options), years, area, level):
                labels = {"measure": pl.lit(measure), "value_set": pl.lit(chosen.id)}
                shown = [*_SHOWN, *(name for name in pairs.LABELS if name in table and name not in study.grouping)]
                parts.append(table.select(pl.selectors.by_name(study.grouping), **labels).hstack(table.select(shown)))
    return pl.concat(parts, how="diagonal")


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
        raise UsageError(f"{option('width')} must be above 0, not {spelled(width)}.")
    return pl.concat(
        each.frame.group_by(((pl.col("utility") / width).round() * width + 0.0).round(10))
        .agg(states=pl.len().cast(pl.Int64))
        .sort("utility")
        .select(pl.lit(each.id).alias("value_set"), "utility", "states", share=pl.col("states") / each.instrument.size)
        for each in resolve.several(value_sets)
    )
