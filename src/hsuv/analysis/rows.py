"""What every analysis shares: groups, weights, and the account of the rows left out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypedDict

import polars as pl

from hsuv import frames
from hsuv.analysis import cluster
from hsuv.analysis.cluster import COUNT, SQUARES, WEIGHT
from hsuv.catalogue import resolve
from hsuv.engines import engine_for, expressions
from hsuv.engines.interface import Plan, Task
from hsuv.errors import (
    ColumnError,
    DataError,
    UsageError,
    default_column,
    described,
    listed,
    option,
    quoted,
    require_columns,
    spelled,
    type_name,
    unused,
    warn,
)
from hsuv.files import labels as label_files
from hsuv.frames import decimal_numbers, kinds
from hsuv.instruments import Instrument, find_instrument
from hsuv.responses import codes, decode, evidence
from hsuv.responses.coding import OTHER_COLUMNS, Coding, Labels, Missing
from hsuv.responses.columns import Columns, Responses

INCOMPLETE = "incomplete or invalid responses"
NO_WEIGHT = "missing or negative weight"
ZERO_WEIGHT = "a weight of 0"
NO_DESIGN = "no cluster or stratum"
CLUSTER, STRATUM = "cluster", "stratum"
By = str | Sequence[str] | None


class Grouping(TypedDict, total=False):
    by: By
    weights: str | None


class Counting(Grouping, total=False):
    id: By


class Reading(Counting, total=False):
    columns: Columns | None
    missing: Missing
    first_level: int | None
    labels: Labels


class Pairing(Reading, total=False):
    before: Any
    after: Any
    time: str | None


class Sampling(TypedDict, total=False):
    cluster: str | None
    strata: str | None


class MeanOfColumn(Counting, Sampling, total=False): ...


class MeanOfResponses(Reading, Sampling, total=False): ...


class MeanOfPairs(Pairing, Sampling, total=False): ...


@dataclass
class Study:
    """A user's data and options. In its frames the groups are `g0`, `g1`, ... and the weight is `w`.

    With clusters or strata, every count is also by the columns CLUSTER and STRATUM.
    """

    data: Any
    by: By = None
    weights: str | None = None
    columns: Columns | None = None
    missing: Missing = None
    first_level: int | None = None
    labels: Labels = None
    before: Any = None
    after: Any = None
    id: By = None
    time: str | None = None
    cluster: str | None = None
    strata: str | None = None
    names: list[str] = field(init=False)

    @classmethod
    def of(cls, data: Any, options: Mapping[str, Any], allowed: type) -> Study:
        known = [each.name for each in fields(cls) if each.name in allowed.__annotations__]
        if unknown := [name for name in options if name not in known]:
            raise UsageError(f"There is no option {quoted(unknown[0])} here. The shared ones are {listed(known, 20)}.")
        return cls(data, **options)

    def __post_init__(self) -> None:
        for name in ("weights", "time", "cluster", "strata"):
            if not isinstance(given := getattr(self, name), str | None):
                raise UsageError(f"{option(name)} takes the name of a column, not {described(given)}.")
        self.data = frames.of(self.data)
        self.names = evidence.of(self.data, self.coding)
        require_columns([*self.shared, *self.ids], self.names)
        self.coding.require_columns(self.names)

    @property
    def grouping(self) -> list[str]:
        return as_list(self.by)

    @property
    def ids(self) -> list[str]:
        return as_list(self.id)

    @property
    def groups(self) -> list[str]:
        return [f"g{number}" for number in range(len(self.grouping))]

    @property
    def design(self) -> dict[str, str]:
        return {key: name for key, name in ((STRATUM, self.strata), (CLUSTER, self.cluster)) if name}

    @property
    def shared(self) -> list[str]:
        return [*self.grouping, *self.design.values(), *([self.weights] if self.weights else [])]

    def measuring(self, names: Sequence[str]) -> Study:
        """With the codes for all columns as those columns' own, so that they apply even where those are groups."""
        self.warn_of_real(names)
        own = {name: self.coding.of_column(name).codes for name in (*self.coding.by_column, *names)}
        return replace(self, missing={OTHER_COLUMNS: self.coding.codes, **own}) if self.coding.codes else self

    @cached_property
    def coding(self) -> Coding:
        return label_files.coding(self.missing, self.first_level, self.labels)

    def default(self, name: str, default: str) -> str:
        return default_column(name, default, self.names)

    def scan(self, columns: Iterable[str] = (), measures: Iterable[str] = ()) -> pl.LazyFrame:
        """Some columns, with null for their own missing codes. The codes for all columns apply to `measures`."""
        measures = list(dict.fromkeys(measures))
        columns = [*columns, *measures]
        require_columns(columns, self.names)
        rows = self.data.scan([*self.shared, *columns, *(name for name in (COUNT, SQUARES) if name in self.names)])
        self.warn_of_real(measures)
        return codes.blanked(rows, self.coding, measures)

    @property
    def in_spark(self) -> bool:
        return isinstance(self.data, kinds.Spark)

    @property
    def is_counted(self) -> bool:
        """Whether each row of `tally` stands for several, as many as its COUNT."""
        return self.in_spark or COUNT in self.names

    def tally(self, columns: Iterable[str] = (), measures: Iterable[str] = ()) -> pl.LazyFrame:
        """As `scan`, for an analysis that needs only counts. From Spark, equal rows come as one."""
        if not self.in_spark:
            return self.scan(columns, measures)
        measures = list(measures)
        names = [*self.grouping, *self.design.values(), *columns, *measures]
        require_columns(names, self.names)
        self.warn_of_real(measures)
        cells = cluster.Cells(self.data.native, [*self.shared, *names], self.coding, measures)
        if self.weights:
            number(self.weights, self.data.schema([self.weights]))  # Refuse a column of another type.
        weight = cells.number(self.weights) if self.weights else None
        return cluster.tally(cells.frame, {name: cells.cell(name) for name in names}, weight).lazy()

    def _outline(self, name: str) -> pl.LazyFrame:
        if self.in_spark:
            return cluster.outline(self.data.native, name, self.coding)
        rows: pl.LazyFrame = self.data.scan([name])
        return rows

    def warn_of_real(self, measures: Iterable[str]) -> None:
        for name in dict.fromkeys(measures):
            if self.coding.missing_codes and name not in self.coding.by_column:
                codes.warn_of_real(self._outline(name), name, self.coding)

    def warn_of_codes(self, names: Iterable[str]) -> None:
        """Columns with no fixed range, such as covariates, may hold missing codes that were not declared."""
        for name in names:
            codes.warn_of_undeclared(codes.blanked(self._outline(name), self.coding, [name]), name, self.coding)

    def without_responses(self) -> None:
        """The analysis reads utilities, so the options that describe responses have nothing to do."""
        given = {
            "columns": self.columns is not None,
            "first_level": self.first_level not in (None, 1),
            "labels": self.labels is not None and self.coding != Coding.of(self.missing, self.first_level),
        }
        unused("without a value set, since utilities are read and no responses", **given)

    def kept(self, schema: Mapping[str, pl.DataType]) -> dict[str, pl.Expr]:
        """The groups, the design and the weight, under their inner names."""
        kept = dict(zip(self.groups, map(decode.column, self.grouping), strict=True))
        kept |= {key: identifying(name, schema) for key, name in self.design.items()}
        if self.weights:
            kept["w"] = number(WEIGHT if WEIGHT in schema else self.weights, schema)
        return kept | {name: pl.col(name) for name in (COUNT, SQUARES) if name in schema}

    @property
    def row_weights(self) -> tuple[pl.Expr, pl.Expr] | None:
        """A row's weight and its square, or their sums if it stands for several. None if each counts once."""
        if self.weights:
            return pl.col("w"), pl.col(SQUARES) if self.is_counted else pl.col("w") ** 2
        return (pl.col(COUNT), pl.col(COUNT)) if self.is_counted else None

    def counts(self) -> list[pl.Expr]:
        """`n` rows, their weight `w`, and the sum of squared weights `w2`."""
        rows = (pl.col(COUNT).sum() if self.is_counted else pl.len()).alias("n")
        weights = self.row_weights if self.weights else None
        return [rows, weights[0].sum(), weights[1].sum().alias("w2")] if weights else [rows]

    def split(
        self,
        rows: pl.LazyFrame,
        reasons: Mapping[str, pl.Expr],
        keys: Sequence[str],
        *more: pl.Expr,
        watch: str | None = None,
        packed: bool = False,
    ) -> Counted:
        """Aggregate by group and keys. A row is left out for the first of the reasons that applies to it.

        `packed` is quicker, for one key that is a whole number below 2**24 in every row that counts.
        The watched column must then be true only in rows that are left out.
        """
        if self.weights:
            reasons = {**reasons, ZERO_WEIGHT: pl.col("w") == 0, NO_WEIGHT: ~has_weight(pl.col("w"))}
        if self.design:
            reasons = {**reasons, NO_DESIGN: pl.any_horizontal(pl.col(*self.design).is_null())}
        why = pl.lit(0, pl.UInt8)
        for code, applies in reversed(list(enumerate(reasons.values(), start=1))):
            why = pl.when(applies).then(pl.lit(code, pl.UInt8)).otherwise(why)
        if packed:
            # One number holds the key, then a bit for the watched column, then seven for the reason.
            key, whole = keys[0], pl.col("why")
            both = pl.col(key).cast(pl.UInt32).fill_null(0) * 256 + why
            if watch:
                both += pl.col(watch).fill_null(False).cast(pl.UInt8) * 128
            table = rows.group_by(*self.groups, why=both).agg(*self.counts(), *more).collect()
            watched = {watch: whole & 128 > 0} if watch else {}
            table = table.with_columns(
                (whole // 256).cast(rows.collect_schema()[key]).alias(key), whole & 127, **watched
            )
        else:
            more = (*more, pl.col(watch).any()) if watch else more
            table = rows.group_by(*self.groups, *self.design, *keys, why=why).agg(*self.counts(), *more).collect()
        table = table.with_columns(pl.col("n").cast(pl.Int64))
        if not self.weights:
            table = table.with_columns(w=pl.col("n").cast(pl.Float64), w2=pl.col("n").cast(pl.Float64))
        text = pl.lit(pl.Series(["", *reasons])).gather("why")
        left_out = table.filter(pl.col("why") > 0).select(*self.groups, *keys, "why", "n").sort("why")
        return Counted(
            self, table.filter(why=0).drop("why"), left_out.with_columns(why=text), bool(watch and table[watch].any())
        )

    def require_trust(self, responses: Sequence[Responses], *, per_row: bool = False) -> None:
        """Some cell is no level: stop or warn, as scoring would."""
        consequence = "Some rows gave null." if per_row else "Some rows were left out."
        findings = engine_for(self.data).inspect(Plan([Task(each) for each in responses], self.coding))
        for message in findings.judge(strict=False, need_a_score=not per_row, consequence=consequence):
            warn(message)


@dataclass(frozen=True)
class Counted:
    study: Study
    table: pl.DataFrame
    left_out: pl.DataFrame  # the groups, the keys, `why` and `n`
    alarm: bool = False  # whether the watched column was true in any row
    labels: Mapping[str, str] = field(default_factory=dict)  # columns that end the result, with their one text

    def without(self, applies: pl.Expr, why: str) -> Counted:
        """Leave out more rows, by a test on the keys. That is cheaper than testing each row."""
        dropped = self.per_group(self.table.filter(applies), pl.lit(why).alias("why"), pl.col("n").sum())
        left_out = pl.concat([self.left_out, dropped.filter(pl.col("n") > 0)], how="diagonal")
        return replace(self, table=self.table.filter(~applies.fill_null(False)), left_out=left_out)

    def within(self, expression: pl.Expr, *more: str) -> pl.Expr:
        """An expression evaluated within each group."""
        keys = [*self.study.groups, *more]
        return expression.over(keys) if keys else expression

    def per_group(self, table: pl.DataFrame, *aggregates: pl.Expr, **named: pl.Expr) -> pl.DataFrame:
        return summed(table, self.study.groups, *aggregates, **named)

    def each_group(self, keys: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
        """`table` with a row for every one of the keys in every group, at `n` = 0 where it had none."""
        groups = self.study.groups
        every = self.table.select(groups).unique().join(keys, how="cross", maintain_order="right") if groups else keys
        whole = every.join(table, on=every.columns, how="left", nulls_equal=True, maintain_order="left")
        return whole.with_columns(pl.col("n", "w").fill_null(0))

    def with_share(self, table: pl.DataFrame, *more: str) -> pl.DataFrame:
        return table.with_columns(share=(pl.col("w") / self.within(pl.col("w").sum(), *more)).fill_nan(None))

    def require_rows(self) -> None:
        if self.table.is_empty():
            raise DataError(f"No row can be used ({self._account([])['left_out_why'].item() or 'there are none'}).")

    def finish(self, result: pl.DataFrame, *columns: str, visit: str | None = None, own: str = "") -> pl.DataFrame:
        """The groups under their own names, the columns, `left_out` and `left_out_why`, and the labels.

        Each value of the key `own` accounts for its own rows. Any columns from a "left_out" on come last.
        """
        groups = self.study.groups
        if visit is None:
            self.require_rows()
        keys = [*groups, own] if own else groups
        last = columns[columns.index("left_out") + 1 :] if "left_out" in columns else ()
        result, account = result.select(*groups, *(name for name in columns if name != "left_out")), self._account(keys)
        if keys:
            result = result.join(account, on=keys, how="full", coalesce=True, nulls_equal=True, maintain_order="left")
            result = result.sort(keys, nulls_last=True, maintain_order=True)
        else:
            result = (result if len(result) else result.clear(1)).join(account, how="cross", maintain_order="left")
        result = result.with_columns(pl.selectors.by_name("left_out", "n", require_all=False).fill_null(0))
        result = result.select(pl.exclude(last), *last) if last else result
        if visit is not None:
            result = result.insert_column(len(groups), pl.lit(visit).alias("visit"))
        result = renamed(result, dict(zip(groups, self.study.grouping, strict=True)))
        return result.with_columns(pl.lit(text).alias(name) for name, text in self.labels.items() if name not in result)

    def _account(self, keys: Sequence[str]) -> pl.DataFrame:
        counts = self.left_out.group_by(*keys, "why", maintain_order=True).agg(pl.col("n").sum())
        totals = [
            pl.col("n").sum().alias("left_out"),
            pl.format("{}: {}", "why", "n").str.join("; ").alias("left_out_why"),
        ]
        account = counts.group_by(keys, maintain_order=True).agg(totals) if keys else counts.select(totals)
        return account.with_columns(pl.col("left_out_why").replace("", None))


def as_list(names: By) -> list[str]:
    """One column's name or several, as a list."""
    found = [names] if isinstance(names, str) else list(dict.fromkeys(names)) if isinstance(names, Iterable) else []
    if (names is not None and not isinstance(names, Iterable)) or not all(isinstance(name, str) for name in found):
        raise UsageError(f"Columns are given by their names, not as {spelled(names)}.")
    return found


def summed(table: pl.DataFrame, keys: Sequence[str], *aggregates: pl.Expr, **named: pl.Expr) -> pl.DataFrame:
    """With no keys, one row."""
    if keys:
        return table.group_by(keys, maintain_order=True).agg(*aggregates, **named)
    return table.select(*aggregates, **named)


def identifying(name: str, schema: Mapping[str, pl.DataType]) -> pl.Expr:
    """A column of ids, with null for a blank."""
    cells = decode.column(name)
    if schema[name].is_float():
        return cells.fill_nan(None)
    return pl.when(cells != "").then(cells) if schema[name] == pl.String else cells


def has_weight(weight: pl.Expr) -> pl.Expr:
    """A weight of 0 is no person."""
    return (weight.is_finite() & (weight > 0)).fill_null(False)


def renamed(result: pl.DataFrame, names: Mapping[str, str]) -> pl.DataFrame:
    columns = [names.get(name, name) for name in result.columns]
    if twice := [name for name in columns if columns.count(name) > 1]:
        raise ColumnError(f"The result has a column {quoted(twice[0])} of its own. Rename yours, to group by it.")
    return frames.of_columns(column.alias(name) for column, name in zip(result, columns, strict=True))


def number(name: str, schema: Mapping[str, pl.DataType]) -> pl.Expr:
    decode.require_readable(name, schema[name])
    if schema[name].is_temporal() or schema[name] == pl.Boolean:
        raise ColumnError(f"Column {quoted(name)} has the type {type_name(schema[name])}, where numbers are needed.")
    return decimal_numbers(decode.column(name), schema[name])


def no_utility(value: pl.Expr) -> pl.Expr:
    """No published value set goes below -2 or above 1, so a value far outside is a code, such as 9 or -99."""
    return ~value.is_between(-3, 1.1).fill_null(False)


def instrument_of(subject: Any) -> Instrument:
    """Analyses of the levels take an instrument, or any value set of it."""
    return find_instrument(subject) or resolve.value_set(subject).instrument


def located(responses: Responses, schema: Mapping[str, pl.DataType], coding: Coding) -> pl.Expr:
    """The row of the lookup table; `size` for a row with an empty cell, and one more for a row in doubt."""
    cells, instrument = expressions.read_cells(responses, schema, coding), responses.instrument
    valid, position = decode.valid(cells), decode.position(cells, instrument)
    narrow = decode.position_type(instrument)
    return pl.when(valid).then(position).otherwise(valid.is_not_null().cast(narrow) + pl.lit(instrument.size, narrow))


def confidence(level: float) -> float:
    if isinstance(level, bool) or not isinstance(level, int | float) or not 0 < level < 1:
        raise UsageError(f"{option('level')} must lie between 0 and 1, such as 0.95, not {spelled(level)}.")
    return level
