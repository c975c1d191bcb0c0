"""Each person's two visits side by side, from wide or from long data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from hsuv.analysis import cluster_pairs, people, two_visits
from hsuv.analysis.rows import Counted, Study, located, no_utility, number
from hsuv.analysis.two_visits import VISITS as VISITS
from hsuv.analysis.two_visits import Extras as Extras
from hsuv.catalogue import resolve
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import ColumnError, UsageError, option, require_columns, unused
from hsuv.instruments import Instrument
from hsuv.responses import decode, search, times
from hsuv.responses.columns import Responses

Schema = Mapping[str, pl.DataType]
Reader = Callable[[Schema], pl.Expr]
LABELS = ("before_visit", "after_visit")
STRAY = "a row at another time, or with no id"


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
        raise two_visits.repeated(study, len(faults), faults["id"][0])
    if len(twice):
        carried = pl.exclude(*keys, "later", "value")
        visits = rows.sort("answered", descending=True, maintain_order=True).group_by(*keys, "later")
        return visits.agg(pl.col("value").first(), carried.first(ignore_nulls=True)), keys
    return rows, keys


def _long(study: Study, inputs: Sequence[str], read: Reader, extras: Extras) -> tuple[pl.LazyFrame, tuple[str, str]]:
    column = two_visits.require_long(study)
    first, second = two_visits.of_times(study, column, inputs)
    rows = study.scan([*study.ids, column, *inputs, *extras.columns.values()], extras.measures)
    schema = rows.collect_schema()
    time, carried = times.as_text(column, schema[column]), [*study.kept(schema), *extras.columns]
    rows = rows.select(
        **study.kept(schema),
        **{name: decode.column(own) for name, own in extras.columns.items()},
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
    study: Study, sources: Sequence[Responses] | Sequence[str], extras: Extras
) -> tuple[pl.LazyFrame, dict[str, pl.Expr], tuple[str, str]]:
    """`sources` are the sets of responses or the columns of utilities: one for each visit, or one in long data."""
    inputs, reasons = inputs_of(sources), {STRAY: pl.col("stray")} if len(sources) == 1 else {}
    if len(sources) > 1:
        require_columns(inputs, study.names)
        people.warn_of_repeats(study, inputs)
    if study.in_spark:
        found = cluster_pairs.gather(study, sources, extras)
        rows = cluster_pairs.counts(study, found, "stray").lazy()
        if isinstance(sources[0], Responses):  # Spark does not say which cells were empty, so all are in doubt.
            system = sources[0].instrument
            rows = rows.with_columns(pl.col(*VISITS).fill_null(system.size + 1).cast(decode.position_type(system)))
        return rows, reasons, found.names

    def reader(source: Responses | str) -> Reader:
        if isinstance(source, str):
            return lambda schema: number(source, schema)
        return lambda schema: located(source, schema, study.coding)

    if len(sources) == 1:
        rows, names = _long(study, inputs, reader(sources[0]), extras)
        return rows, reasons, names
    rows = study.scan([*inputs, *extras.columns.values()], extras.measures)
    schema = rows.collect_schema()
    values = {visit: reader(sources[place])(schema) for place, visit in enumerate(VISITS)}
    carried = {name: decode.column(column) for name, column in extras.columns.items()}
    first, second = (each if isinstance(each, str) else each.name for each in sources)
    return rows.select(**study.kept(schema), **carried, **values), reasons, (first, second)


def inputs_of(sources: Sequence[Responses] | Sequence[str]) -> list[str]:
    return [name for each in sources for name in ([each] if isinstance(each, str) else each.columns)]


def responses_of(study: Study, instrument: Instrument) -> list[Responses]:
    if study.time is None:
        return two_visits.of_columns(study, instrument)
    if len(found := search.find(study.names, instrument, study.columns)) > 1:
        raise ColumnError(
            f"Long data hold one set of responses, and these have {len(found)}. Name it with {option('columns')}."
        )
    return found


def sources_of(study: Study, chosen: ValueSet | None, column: str) -> list[Responses] | list[str]:
    """The responses to score on a value set; or with none, the columns of utilities."""
    if chosen is not None:
        unused("with a value set, which scores the responses", column=column != "utility")
        return responses_of(study, chosen.instrument)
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
    if len(set(inputs)) < len(inputs):
        raise UsageError(f"{option('before')} and {option('after')} name the same column.")
    return inputs


def lacking(visit: str, *, is_scored: bool) -> str:
    """The reason for leaving out a pair."""
    return f"no complete responses {visit}" if is_scored else f"no utility {visit}"


def of_responses(study: Study, found: list[Responses], extras: Extras) -> Pairs:
    rows, reasons, names = _paired(study, found, extras)
    size = found[0].instrument.size
    reasons |= {lacking(visit, is_scored=True): (pl.col(visit) >= size).fill_null(True) for visit in VISITS}
    return Pairs(study, rows, reasons, names, found)


def of_states(study: Study, instrument: Instrument, extras: Extras = NO_EXTRAS) -> Pairs:
    return of_responses(study, responses_of(study, instrument), extras)


def of_utilities(study: Study, value_set: Any, column: str, extras: Extras = NO_EXTRAS) -> Pairs:
    """Adds `x` and `y`, the utilities before and after: scored on a value set, or read from columns."""
    chosen = None if value_set is None else resolve.value_set(value_set)
    sources = sources_of(study, chosen, column)
    if chosen is not None:
        pairs = of_responses(study, [each for each in sources if isinstance(each, Responses)], extras)
        x, y = (chosen.at(pl.col(visit)) for visit in VISITS)
        return replace(pairs, rows=pairs.rows.with_columns(x=x, y=y))
    rows, reasons, names = _paired(study, sources, replace(extras, measures=[*extras.measures, *inputs_of(sources)]))
    reasons |= {lacking(visit, is_scored=False): no_utility(pl.col(visit)) for visit in VISITS}
    return Pairs(study, rows.with_columns(x="before", y="after"), reasons, names)


def of_vas(study: Study, column: str) -> Pairs:
    """Adds `x` and `y`, the EQ VAS before and after."""
    study.without_responses()
    unused(
        f"on wide data, where {option('before')} and {option('after')} name the columns",
        column=study.time is None and column != "vas",
    )
    sources = [study.before, study.after] if study.time is None else [study.default(column, "vas")]
    if not all(isinstance(name, str) for name in sources) or len(set(sources)) < len(sources):
        raise UsageError(f"{option('before')} and {option('after')} must each name a column of the EQ VAS.")
    rows, reasons, names = _paired(study, sources, Extras({}, sources))
    reasons |= {f"no VAS from 0 to 100 {visit}": ~pl.col(visit).is_between(0, 100).fill_null(False) for visit in VISITS}
    return Pairs(study, rows.with_columns(x="before", y="after"), reasons, names)
