"""From raw responses to the data that are fitted: values, exclusions and weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from hsuv import frames
from hsuv.errors import DataError, UsageError, listed, one_of, option, quoted, require_columns
from hsuv.frames import as_text
from hsuv.mapping.values import aligned, as_numbers, as_series, first_column, shaped_like
from hsuv.scoring.plan import require_new
from hsuv.valuation.data import Array, Names, Table, instrument_of, loaded, truths

_VALUE, _SUM = pl.col("value"), pl.col("level_sum")
_MILDEST, _WORST = (
    _VALUE.filter(_SUM.min() == _SUM).mean(),
    _VALUE.filter("is_worst").mean().fill_null(_VALUE.filter(_SUM.max() == _SUM).mean()),
)
RULES = {
    "all_equal": (_VALUE.n_unique() == 1) & (pl.len() > 1),
    "worst_not_lower": (_WORST >= _MILDEST) & (_SUM.n_unique() > 1),
    "mildest_equals_worst": ((_WORST - _MILDEST).abs() < 1e-9) & (_SUM.n_unique() > 1),
    "rises_with_level_sum": ((_VALUE - _VALUE.mean()) * (_SUM - _SUM.mean())).sum() > 1e-9,
}
PAPERS = {
    "england": ("all_equal", "worst_not_lower"),
    "belgium": ("rises_with_level_sum", "all_equal", "mildest_equals_worst"),
}


def ctto_value(time: Any, worse_than_dead: Any, *, duration: float = 10, lead_time: float = 10) -> Any:
    """The value of a state from the years in full health at which the respondent is indifferent.

    That is time / duration, or (time - lead_time) / duration in the lead-time task for a state
    worse than dead. Each argument is a single value or a column.

    >>> ctto_value([7, 7], [False, True])
    [0.7, -0.3]
    """
    if duration <= 0 or lead_time < 0:
        raise UsageError(f"{option('duration')} must be above 0, and {option('lead_time')} not below it.")
    table = Table("times", aligned([as_numbers(time, "time"), as_series(worse_than_dead, "worse_than_dead")]))
    lead = truths(table.rows["worse_than_dead"]).cast(pl.Float64) * lead_time
    table.refuse(lead.is_null() & table.rows["time"].is_not_null(), "worse_than_dead", "is not true or false")
    value = ((table.rows["time"] - lead) / duration).round(12)
    table.refuse((table.rows["time"] < 0) | (value > 1), "time", "is outside the years of the task")
    return shaped_like(
        first_column(time, worse_than_dead), value, "composite time trade-off", "dead = 0, full health = 1"
    )


@dataclass(frozen=True)
class Exclusions:
    """The rows kept, and who was `dropped` by which `rule`. A person can fall under several rules."""

    ctto: pl.DataFrame
    dce: pl.DataFrame | None
    dropped: pl.DataFrame

    def __str__(self) -> str:
        counts = self.dropped.group_by("rule", maintain_order=True).agg(pl.len(), pl.col("rows").sum())
        lines = [f"{rule}: {rows:,} values of {people:,} respondents" for rule, people, rows in counts.iter_rows()]
        return "\n".join([*lines, f"{len(self.ctto):,} time trade-off values are kept."])


def exclude(
    ctto: Any, rules: str | Sequence[str], *, dce: Any = None, instrument: str | None = None, columns: Names = None
) -> Exclusions:
    """Drop respondents with implausible values, and the values that they flagged.

    rules: any of "all_equal", "worst_not_lower", "mildest_equals_worst", "rises_with_level_sum" and
        "flagged". "england" stands for the first two, and "belgium" for the first, third and fourth.
        Respondents are judged on all their values, flagged or not.
    dce: pass it to drop those respondents' choices too, as Belgium did and England did not.
    """
    named = [rules] if isinstance(rules, str) else list(rules)
    for rule in named:
        one_of("rules", rule, [*RULES, "flagged", *PAPERS])
    chosen = list(dict.fromkeys(each for rule in named for each in PAPERS.get(rule, [rule])))
    data = frames.collect(loaded(ctto))
    system = instrument_of(instrument, data, columns=columns)
    table = Table.of(
        data, "time trade-off data", ["respondent", "state", "value", *["flagged"] * ("flagged" in chosen)], columns
    )
    is_apart = table.is_unconscious()
    position = np.where(is_apart, 0, table.positions("state", system, unless=is_apart))
    rows = pl.DataFrame(
        {"id": table.respondents(), "respondent": table.rows["respondent"], "value": table.numbers("value", -1, 1)}
    )
    rows = rows.with_columns(
        level_sum=system.states[position].drop("state").sum_horizontal(), is_worst=position == system.size - 1
    )
    verdicts = rows.filter(~is_apart).group_by("id").agg(RULES[rule].alias(rule) for rule in chosen if rule in RULES)
    marks = rows.select("id").join(verdicts, on="id", how="left", maintain_order="left").drop("id").fill_null(False)
    gone = (
        rows["id"].filter(marks.select(pl.any_horizontal(pl.all())).to_series()) if marks.width else rows["id"].clear()
    )
    keep = ~rows["id"].is_in(gone.implode())
    if "flagged" in chosen:
        flagged = truths(table.rows["flagged"])
        table.refuse(flagged.is_null() & table.rows["flagged"].is_not_null(), "flagged", "is not 0 or 1")
        marks, keep = pl.DataFrame([*marks, flagged.alias("flagged")]), keep & ~flagged.fill_null(False)
    parts = [rows.clear().select("respondent", rule=pl.lit(""), rows=pl.lit(0, pl.Int64)).clear()]
    for mark in marks:
        counts = rows.filter(mark).group_by("respondent", maintain_order=True)
        parts.append(counts.agg(rule=pl.lit(mark.name), rows=pl.len().cast(pl.Int64)))
    choices = None if dce is None else frames.collect(loaded(dce))
    if choices is not None:
        choices = choices.filter(
            ~Table.of(choices, "choice data", ["respondent"], columns).respondents().is_in(gone.implode())
        )
    return Exclusions(data.filter(keep), choices, pl.concat(parts))


def _cells(data: Any, variables: Sequence[str], respondent: str | None) -> tuple[pl.DataFrame, Array]:
    """The variables as text, a row per person, and which person each row of the data is."""
    require_columns([*variables, *([respondent] if respondent else [])], frames.of(data).names)
    rows = frames.collect(data, [*variables, *([respondent] if respondent else [])])
    table = Table(
        "sample", pl.DataFrame({f"v{n}": as_text(frames.plain(rows[name])) for n, name in enumerate(variables)})
    )
    person = frames.plain(rows[respondent]).rank("dense") - 1 if respondent else pl.int_range(len(rows), eager=True)
    for column, name in zip(table.rows.columns, variables, strict=True):
        shown = Table("sample", table.rows.select(pl.col(column).alias(f"own {name}")))
        varies = table.rows.select(pl.col(column) != pl.col(column).first().over(person)).to_series()
        shown.refuse(table.rows[column].is_null() | person.is_null(), f"own {name}", "is missing, or its respondent is")
        shown.refuse(varies, f"own {name}", "differs from the respondent's first row")
    return table.rows.with_columns(person=person).unique("person").sort("person").drop("person"), person.to_numpy()


def _margin(cells: pl.Series, shares: Mapping[Any, float], name: str) -> tuple[Array, Array]:
    """Each person's category, and the categories' shares of the population."""
    targets = {str(key).removesuffix(".0"): share for key, share in shares.items()}
    if not all(isinstance(share, int | float) and share >= 0 for share in targets.values()) or not sum(
        targets.values()
    ):
        raise UsageError(f"The population's shares for {quoted(name)} must be numbers, 0 or more.")
    if unknown := sorted(set(cells) - {key for key, share in targets.items() if share}):
        raise DataError(
            f"The population has no share for {listed(unknown)} of {quoted(name)}. Give one, or merge categories."
        )
    if empty := [key for key, share in targets.items() if share and key not in set(cells)]:
        raise DataError(f"No respondent is in {listed(empty)} of {quoted(name)}. Merge it with a neighbour.")
    values = np.array(list(targets.values()), float)
    return cells.replace_strict({key: n for n, key in enumerate(targets)}).to_numpy(), values / values.sum()


def raked(margins: Sequence[tuple[Array, Array]], start: Array | None = None) -> Array:
    """Weights with a mean of 1 that meet the margins, from equal ones or from those in `start`."""
    weights = np.ones(len(margins[0][0])) if start is None else start
    for _ in range(1000):
        largest = 0.0
        for category, shares in margins:
            factor = shares[category] * len(weights) / np.bincount(category, weights)[category]
            weights, largest = weights * factor, max(largest, float(np.abs(factor - 1).max()))
        if largest < 1e-10:
            return weights
    raise DataError("No weights can meet all these margins at once. Merge sparse categories.")


def rake(
    data: Any, margins: Mapping[str, Mapping[Any, float]], *, respondent: str | None = None, name: str = "weight"
) -> Any:
    """Add weights, with mean 1, that give each variable its population shares: `{"sex": {"f": 0.51, "m": 0.49}}`.

    If a person has several rows, name the `respondent` column.
    """
    data = loaded(data)
    if (
        not isinstance(margins, Mapping)
        or not margins
        or not all(isinstance(each, Mapping) for each in margins.values())
    ):
        raise UsageError(f"{option('margins')} gives, for each column, the population's share of each category.")
    require_new([name], data.names)
    cells, person = _cells(data, list(margins), respondent)
    weights = raked(
        [_margin(column, margins[variable], variable) for column, variable in zip(cells, margins, strict=True)]
    )
    return data.with_columns(pl.DataFrame({name: weights[person]}))


def poststratify(
    data: Any, population: Any, *, share: str = "share", respondent: str | None = None, name: str = "weight"
) -> Any:
    """Add weights that match a `population` table: a row per cell, with its variables and its `share` or count."""
    data, table = loaded(data), frames.collect(loaded(population))
    require_columns([share], table.columns)
    require_new([name], data.names)
    variables = [column for column in table.columns if column != share]
    cells, person = _cells(data, variables, respondent)
    ours, theirs = (
        each.select(pl.concat_str(pl.all(), separator=" / ")).to_series()
        for each in (cells, _cells(table, variables, None)[0])
    )
    if theirs.is_duplicated().any():
        raise DataError(
            f"The population lists {quoted(theirs.filter(theirs.is_duplicated())[0])} twice. Keep one row per cell."
        )
    weights = raked([_margin(ours, dict(zip(theirs, table[share], strict=True)), " / ".join(variables))])
    return data.with_columns(pl.DataFrame({name: weights[person]}))
