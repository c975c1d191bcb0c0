"""Each person's two visits side by side, from wide or from long data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from hsuv.analysis import people, two_visits
from hsuv.analysis.rows import Counted, Study, located, no_utility, number
from hsuv.analysis.two_visits import VISITS as VISITS
from hsuv.catalogue import resolve
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import ColumnError, DataError, UsageError, counted, option, quoted, require_columns, unused
from hsuv.instruments import Instrument
from hsuv.responses import decode, search, times
from hsuv.responses.columns import Responses

Schema = Mapping[str, pl.DataType]
Reader = Callable[[Schema], pl.Expr]
LABELS = ("before_visit", "after_visit")


@dataclass(frozen=True)
class Extras:
    """More columns to carry, by their inner names. The codes for all columns apply to the `measures`."""

    columns: Mapping[str, str]
    measures: Sequence[str] = ()


NO_EXTRAS = Extras({})


@dataclass(frozen=True)
class Pairs:
    """A row per person, with `before` and `after`: rows of the lookup table, or utilities."""

    study: Study
    rows: pl.LazyFrame
    reasons: Mapping[str, pl.Expr]
    names: tuple[str, str]
    responses: Sequence[Responses] = ()

    def split(
        self,
        keys: Mapping[str, pl.Expr],
        *more: pl.Expr,
        reasons: Mapping[str, pl.Expr] | None = None,
        quiet: bool = False,
        packed: bool = False,
    ) -> Counted:
        """Aggregate the complete pairs by group and keys."""
        rows = self.rows.with_columns(**keys)
        watching = bool(self.responses) and not quiet
        if watching:
            size = self.responses[0].instrument.size
            rows = rows.with_columns(doubt=(pl.col("before") > size) | (pl.col("after") > size))
        result = self.study.split(
            rows,
            {**self.reasons, **(reasons or {})},
            list(keys),
            *more,
            watch="doubt" if watching else None,
            packed=packed,
        )
        if result.alarm:
            self.study.require_trust(self.responses)
        return replace(result, labels=dict(zip(LABELS, self.names, strict=True)))


def _repeated(rows: pl.LazyFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The visits that have several rows, with how many of those hold `answers`."""
    counts = rows.group_by(*keys, "later").agg(pl.len(), answers=pl.col("answered").sum())
    return counts.filter(pl.col("len") > 1).sort("id").collect()


def _one_row_a_visit(study: Study, rows: pl.LazyFrame) -> tuple[pl.LazyFrame, list[str]]:
    """The rows without those that are no visit, and the keys of a person: with imputations, the id and a group."""
    keys = ["id"]
    twice = _repeated(rows, keys)
    if (twice["answers"] > 1).any() and study.groups:
        varying = rows.group_by("id", "later").agg(pl.col(study.groups).drop_nulls().n_unique() > 1)
        keys += [each.name for each in varying.select(pl.col(study.groups).any()).collect() if each.item()]
        twice = _repeated(rows, keys)
    if len(faults := twice.filter(pl.col("answers") > 1)):
        raise DataError(
            f"{counted(len(faults), 'visit')} appear more than once, the first for "
            f"{', '.join(study.ids)}={quoted(str(faults['id'][0]).removesuffix('.0'))}. "
            "Keep one row per person and time. If the rows are "
            f"imputations, add their number to {option('by')}; if episodes, add their column to {option('id')}."
        )
    if len(twice):
        carried = pl.exclude(*keys, "later", "value")
        visits = rows.sort("answered", descending=True, maintain_order=True).group_by(*keys, "later")
        return visits.agg(pl.col("value").first(), carried.first(ignore_nulls=True)), keys
    return rows, keys


def _long(study: Study, inputs: Sequence[str], read: Reader, extras: Extras) -> tuple[pl.LazyFrame, tuple[str, str]]:
    if not study.ids or study.time is None:
        raise UsageError(f"Long data need both {option('id')} and {option('time')}.")
    require_columns([study.time], study.names)
    first, second = two_visits.of_times(study, study.time, inputs)
    rows = study.scan([*study.ids, study.time, *inputs, *extras.columns.values()], extras.measures)
    schema = rows.collect_schema()
    time, carried = times.as_text(study.time, schema[study.time]), [*study.kept(schema), *extras.columns]
    rows = rows.select(
        **study.kept(schema),
        **{name: decode.column(column) for name, column in extras.columns.items()},
        id=people.person(study.ids, schema),
        value=read(schema),
        later=pl.when(time.is_in(first)).then(False).when(time.is_in(second)).then(True),
        answered=people.answered(inputs, schema, study),
    ).cache()  # One scan serves all the uses, as a DuckDB connection needs.
    placed = pl.col("id").is_not_null() & pl.col("later").is_not_null()
    visits, keys = _one_row_a_visit(study, rows.filter(placed))
    before, after = (visits.filter(pl.col("later") == later) for later in (False, True))
    # Groups, weights and covariates are those of the first visit, or of the second where it has none.
    both = before.join(after, on=keys, how="full", coalesce=True, nulls_equal=True).select(
        *(pl.col(name) if name in keys else pl.coalesce(name, f"{name}_right") for name in carried),
        before="value",
        after="value_right",
        stray=False,
    )
    strays = rows.filter(~placed).select(*carried, stray=~placed)
    return pl.concat([both, strays], how="diagonal"), (first[0], second[0])


def _paired(
    study: Study, inputs: list[str], readers: Sequence[Reader], extras: Extras, names: tuple[str, str]
) -> tuple[pl.LazyFrame, dict[str, pl.Expr], tuple[str, str]]:
    if len(readers) == 1:
        rows, names = _long(study, inputs, readers[0], extras)
        return rows, {"a row at another time, or with no id": pl.col("stray")}, names
    rows = study.scan([*inputs, *extras.columns.values()], extras.measures)
    people.warn_of_repeats(study, inputs)
    schema = rows.collect_schema()
    values = {visit: read(schema) for visit, read in zip(VISITS, readers, strict=True)}
    carried = {name: decode.column(column) for name, column in extras.columns.items()}
    return rows.select(**study.kept(schema), **carried, **values), {}, names


def of_states(study: Study, instrument: Instrument, extras: Extras = NO_EXTRAS) -> Pairs:
    if study.time is None:
        found = two_visits.of_columns(study, instrument)
    elif len(found := search.find(study.names, instrument, study.columns)) > 1:
        raise ColumnError(
            f"Long data hold one set of responses, and these have {len(found)}. Name it with {option('columns')}."
        )

    def reader(responses: Responses) -> Reader:
        return lambda schema: located(responses, schema, study.coding)

    inputs = [name for each in found for name in each.columns]
    rows, reasons, names = _paired(study, inputs, list(map(reader, found)), extras, (found[0].name, found[-1].name))
    reasons |= {
        f"no complete responses {visit}": (pl.col(visit) >= instrument.size).fill_null(True) for visit in VISITS
    }
    return Pairs(study, rows, reasons, names, found)


def of_utilities(study: Study, value_set: Any, column: str, extras: Extras = NO_EXTRAS) -> Pairs:
    """Adds `x` and `y`, the utilities before and after: scored on a value set, or read from columns."""
    if value_set is not None:
        unused("with a value set, which scores the responses", column=column != "utility")
        chosen: ValueSet = resolve.value_set(value_set)
        pairs = of_states(study, chosen.instrument, extras)
        x, y = (chosen.at(pl.col(visit)) for visit in VISITS)
        return Pairs(study, pairs.rows.with_columns(x=x, y=y), pairs.reasons, pairs.names, pairs.responses)
    study.without_responses()
    if study.time is None:
        unused(
            f"on wide data, where {option('before')} and {option('after')} name the columns", column=column != "utility"
        )
    inputs = [study.before, study.after] if study.time is None else [study.default(column, "utility")]
    if not all(isinstance(name, str) for name in inputs):
        raise UsageError(
            f"Name a value set, or else the columns of utilities with {option('before')} and {option('after')}."
        )

    def reader(name: str) -> Reader:
        return lambda schema: number(name, schema)

    if len(set(inputs)) < len(inputs):
        raise UsageError(f"{option('before')} and {option('after')} name the same column.")
    extras = replace(extras, measures=[*extras.measures, *inputs])
    rows, reasons, names = _paired(study, inputs, list(map(reader, inputs)), extras, (inputs[0], inputs[-1]))
    reasons |= {f"no utility {visit}": no_utility(pl.col(visit)) for visit in VISITS}
    return Pairs(study, rows.with_columns(x="before", y="after"), reasons, names)
