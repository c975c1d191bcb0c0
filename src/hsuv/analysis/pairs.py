"""Each person's two visits side by side, from wide or from long data."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv.analysis.rows import Counted, Study, located, no_utility, number
from hsuv.catalogue.instruments import Instrument
from hsuv.catalogue.valueset import ValueSet
from hsuv.engines import scoring
from hsuv.errors import ColumnError, DataError, UsageError, counted, listed, option, quoted, require_columns
from hsuv.mapping import resolve
from hsuv.responses import columns as response_columns
from hsuv.responses import decode
from hsuv.responses.columns import Responses
from hsuv.responses.names import fold

Schema = Mapping[str, pl.DataType]
Reader = Callable[[Schema], pl.Expr]
VISITS = ("before", "after")
_FIRST = re.compile(r"\b(pre(op\w*)?|before|baseline|base|bl)\b")
_LATER = re.compile(r"\b(post(op\w*)?|after|follow\w*|fu)\b")


def in_order(names: Sequence[str]) -> list[str] | None:
    """Two visits in time order, if their names tell it: pre and post, baseline and another, or 1 and 2."""
    if len(names) != 2:
        return None
    words = [re.sub(r"[\W_]+", " ", name.lower()) for name in names]
    ranks: list[Any] = [bool(_LATER.search(each)) - bool(_FIRST.search(each)) for each in words]
    if ranks[0] == ranks[1] and len({re.sub(r"^-|[0-9.]+", "", name.lower()) for name in names}) == 1:
        ranks = [list(map(float, re.findall(r"(?:^-)?[0-9]+(?:\.[0-9]+)?", name))) for name in names]
    return None if ranks[0] == ranks[1] else list(names if ranks[0] < ranks[1] else reversed(names))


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
        return result


def _wide(study: Study, instrument: Instrument) -> list[Responses]:
    given = [study.before, study.after]
    found: dict[str, Responses] = {}
    if any(each is None or (isinstance(each, str) and each not in study.names) for each in given):
        found = {each.visit: each for each in response_columns.find(study.names, instrument)}
    if given == [None, None]:
        given = list(in_order(list(found)) or ())
    if len(given) < 2 or None in given:
        raise ColumnError(
            f"Say which responses are {option('before')} and which {option('after')}: their columns, or one of the "
            f"visits found ({listed(found)}). For a row per person and visit, pass {option('id')} and {option('time')}."
        )
    by_name = {fold(visit): each for visit, each in found.items()}
    pair = [
        by_name[fold(each)]
        if isinstance(each, str) and each not in study.names and fold(each) in by_name
        else response_columns.declared(each, instrument, argument)
        for each, argument in zip(given, VISITS, strict=True)
    ]
    if pair[0].columns == pair[1].columns:
        raise UsageError(f"{option('before')} and {option('after')} name the same columns.")
    return pair


def _times(study: Study, time: str) -> list[list[str]]:
    """For each of the two visits, the texts of the time column that stand for it."""
    present = sorted(text for text in scoring.distinct(study.data, time) if text is not None)
    given = [study.before, study.after]
    if given == [None, None]:
        given = list(in_order(present) or given)
    if None in given or str(given[0]) == str(given[1]):
        raise UsageError(
            f"Say which of the times in {quoted(time)} is {option('before')} and which {option('after')}: "
            f"{listed(present)}."
        )
    texts = [[text for text in present if text.removesuffix(".0") == str(each).removesuffix(".0")] for each in given]
    for each, found in zip(given, texts, strict=True):
        if not found:
            raise DataError(f"Column {quoted(time)} never holds {quoted(each)}. It holds {listed(present)}.")
    return texts


def _long(
    study: Study, inputs: Iterable[str], read: Reader, extras: Mapping[str, str]
) -> tuple[pl.LazyFrame, tuple[str, str]]:
    if study.id is None or study.time is None:
        raise UsageError(f"Long data need both {option('id')} and {option('time')}.")
    require_columns([study.id, study.time], study.names)
    first, second = _times(study, study.time)
    rows = study.scan([study.id, study.time, *inputs, *extras.values()])
    schema = rows.collect_schema()
    time, carried = decode.column(study.time).cast(pl.String), [*study.kept(schema), *extras]
    rows = rows.select(
        **study.kept(schema),
        **{name: decode.column(column) for name, column in extras.items()},
        id=decode.column(study.id),
        value=read(schema),
        later=pl.when(time.is_in(first)).then(False).when(time.is_in(second)).then(True),
    )
    placed = pl.col("id").is_not_null() & pl.col("later").is_not_null()
    twice = rows.filter(placed).group_by("id", "later").len().filter(pl.col("len") > 1).sort("id").collect()
    if len(twice):
        raise DataError(
            f"{counted(len(twice), 'visit')} appear more than once, the first for {study.id}={quoted(twice['id'][0])}. "
            f"Keep one row per person and time, or use an {option('id')} that tells episodes apart."
        )
    rows = rows.cache()  # One scan serves all three uses, as a DuckDB connection needs.
    before, after = (rows.filter(placed & (pl.col("later") == later)).drop("later") for later in (False, True))
    # Groups, weights and covariates are those of the first visit, or of the second where it has none.
    both = before.join(after, on="id", how="full", coalesce=True).select(
        *(pl.coalesce(name, f"{name}_right") for name in carried), before="value", after="value_right", stray=False
    )
    strays = rows.filter(~placed).select(*carried, stray=~placed)
    return pl.concat([both, strays], how="diagonal"), (first[0], second[0])


def _paired(
    study: Study, inputs: list[str], readers: Sequence[Reader], extras: Mapping[str, str], names: tuple[str, str]
) -> tuple[pl.LazyFrame, dict[str, pl.Expr], tuple[str, str]]:
    if len(readers) == 1:
        rows, names = _long(study, inputs, readers[0], extras)
        return rows, {"a row at another time, or with no id": pl.col("stray")}, names
    rows = study.scan([*inputs, *extras.values()])
    schema = rows.collect_schema()
    values = {visit: read(schema) for visit, read in zip(VISITS, readers, strict=True)}
    return rows.select(**study.kept(schema), **{k: decode.column(v) for k, v in extras.items()}, **values), {}, names


def _is_long(study: Study) -> bool:
    return study.id is not None or study.time is not None


def of_states(study: Study, instrument: Instrument, extras: Mapping[str, str] | None = None) -> Pairs:
    found = (
        response_columns.find(study.names, instrument, study.columns) if _is_long(study) else _wide(study, instrument)
    )
    if _is_long(study) and len(found) > 1:
        raise ColumnError(
            f"Long data hold one set of responses, and these have {len(found)}. Name it with {option('columns')}."
        )

    def reader(responses: Responses) -> Reader:
        return lambda schema: located(responses, schema, study.coding)

    inputs = [name for each in found for name in each.columns]
    names = (found[0].visit or VISITS[0], found[-1].visit or VISITS[1])
    rows, reasons, names = _paired(study, inputs, list(map(reader, found)), extras or {}, names)
    reasons |= {
        f"no complete responses {visit}": (pl.col(visit) >= instrument.size).fill_null(True) for visit in VISITS
    }
    return Pairs(study, rows, reasons, names, found)


def looked_up(values: pl.Series, position: pl.Expr, unusable: int | None = None) -> pl.Expr:
    """The value at a row of the lookup table, or `unusable` at the two rows past its end that mark such responses."""
    return pl.lit(values.extend_constant(unusable, 2)).gather(position)


def of_utilities(study: Study, value_set: Any, column: str, extras: Mapping[str, str] | None = None) -> Pairs:
    """Adds `x` and `y`, the utilities before and after: scored on a value set, or read from columns."""
    if value_set is not None:
        chosen: ValueSet = resolve.value_set(value_set)
        pairs = of_states(study, chosen.instrument, extras)
        x, y = (looked_up(chosen.utilities, pl.col(visit)) for visit in VISITS)
        return Pairs(study, pairs.rows.with_columns(x=x, y=y), pairs.reasons, pairs.names, pairs.responses)
    inputs = [column] if _is_long(study) else [study.before, study.after]
    if not all(isinstance(name, str) for name in inputs):
        raise UsageError(
            f"Name a value set, or else the columns of utilities with {option('before')} and {option('after')}."
        )

    def reader(name: str) -> Reader:
        return lambda schema: number(name, schema)

    rows, reasons, names = _paired(study, inputs, list(map(reader, inputs)), extras or {}, (inputs[0], inputs[-1]))
    reasons |= {f"no utility {visit}": no_utility(pl.col(visit)) for visit in VISITS}
    return Pairs(study, rows.with_columns(x="before", y="after"), reasons, names)
