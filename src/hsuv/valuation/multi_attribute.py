"""The steps from VAS and standard gamble values to a HUI3 scoring function (Noto et al. 2020).

Each takes the table that the step before returns, or the same table typed in from a paper. Group A
put the worst state (the pits) lowest, and group B put dead lowest.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import optimize

from hsuv import frames
from hsuv.errors import DataError, UsageError, listed, option, require_columns, spelled, warn
from hsuv.instruments import instrument
from hsuv.valuation.data import Names, Table, loaded

HUI3 = instrument("hui3")
DEAD, PITS = "dead", HUI3.worst
_ALIASES = {"pits": PITS, "worst": PITS, "perfect": HUI3.best, "death": DEAD}


def _table(source: Any, columns: Sequence[str]) -> pl.DataFrame:
    data = loaded(source)
    require_columns(columns, frames.of(data).names)
    table = frames.collect(data)
    if "state" in columns:
        table = table.with_columns(
            pl.col("state").cast(pl.String).str.strip_chars().str.to_lowercase().replace(_ALIASES)
        )
    return table


def alone() -> pl.DataFrame:
    """The `state` in which each `attribute` is at each `level` and the others are perfect; the last is its corner."""
    rows = [
        (name, level, f"{HUI3.best[:index]}{level}{HUI3.best[index + 1 :]}", level == top)
        for index, (name, top) in enumerate(zip(HUI3.dimensions, HUI3.levels, strict=True))
        for level in range(1, top + 1)
    ]
    return pl.DataFrame(rows, ["attribute", "level", "state", "corner"], orient="row")


def rated(responses: Any, columns: Names) -> pl.DataFrame:
    """The responses, checked, with each person's `group` and their VAS stretched to put their lowest anchor at 0."""
    table = Table.of(responses, "responses", ("respondent", "state", "vas", "sg"), columns)
    word = table.rows["state"].cast(pl.String).str.strip_chars().str.to_lowercase().replace(_ALIASES)
    table.rows = table.rows.with_columns(state=word)
    dead = (word == DEAD).fill_null(False)
    states = HUI3.states["state"].gather(np.minimum(table.positions("state", HUI3, unless=dead), HUI3.size - 1))
    rows = pl.DataFrame(
        {
            "respondent": table.respondents(),
            "state": states.cast(pl.String).set(dead, DEAD),
            "vas": table.numbers("vas", 0, 100, required=False),
            "sg": table.numbers("sg", 0, 1, required=False),
        }
    ).fill_nan(None)
    table.refuse(rows.select("respondent", "state").is_duplicated(), "state", "is repeated for its respondent")
    pits, death = (pl.col("vas").filter(pl.col("state") == state).first().over("respondent") for state in (PITS, DEAD))
    lowest = pl.min_horizontal(pits, death)
    unanchored = rows.select(pits.is_null() | death.is_null() | (lowest == 100)).to_series()
    table.refuse(
        unanchored, "respondent", f'has no VAS for both "dead" and the worst state, {PITS}, or has both at 100,'
    )
    group = pl.when(pits <= death).then(pl.lit("A")).otherwise(pl.lit("B"))
    return rows.with_columns(group=group, vas=100 * (pl.col("vas") - lowest) / (100 - lowest))


def means_of(rows: pl.DataFrame, trim: float) -> pl.DataFrame:
    if not 0 <= trim < 1:
        raise UsageError(f"{option('trim')} is the share trimmed in all, half from each end, such as 0.1.")

    def trimmed(name: str) -> pl.Expr:
        values, size = pl.col(name).drop_nulls().sort(), pl.col(name).count()
        cut = (size * trim / 2 + 1e-9).floor().cast(pl.Int64)
        return values.slice(cut, size - 2 * cut).mean()

    counts = {"n": pl.col("vas").count().cast(pl.Int64), "n_sg": pl.col("sg").count().cast(pl.Int64)}
    return rows.group_by("group", "state").agg(vas=trimmed("vas"), sg=trimmed("sg"), **counts).sort("group", "state")


def trimmed_means(responses: Any, *, trim: float = 0.1, columns: Names = None) -> pl.DataFrame:
    """Sort people into the two anchor groups, and give each `group` and `state` its trimmed mean `vas` and `sg`.

    `responses` has `respondent`, `state` (a HUI3 profile, or "dead"), `vas` (0 to 100) and `sg` (0 to
    1 from the person's lowest anchor, blank where not asked). Everyone rates dead and the worst state.
    """
    return means_of(rated(responses, columns), trim)


def power_conversion(means: Any) -> pl.DataFrame:
    """Each group's `power` in u = v^power, by regression through the origin on the logs of the marker states' means."""
    table = _table(means, ["group", "state", "vas", "sg"])
    usable = ~pl.col("state").is_in([DEAD, PITS]) & pl.col("vas").is_between(0, 100, "none") & (pl.col("sg") > 0)
    x, y = (pl.col("vas") / 100).log(), pl.col("sg").log()
    fits = (
        table.filter(usable)
        .group_by("group")
        .agg(
            markers=pl.len().cast(pl.Int64),
            power=(x * y).sum() / (x * x).sum(),
            r2=(x * y).sum() ** 2 / (x * x).sum() / (y * y).sum(),
        )
    )
    if lacking := sorted(set(table["group"]) - set(fits.filter(pl.col("power") > 0)["group"])):
        raise DataError(
            f"Group {listed(lacking)} has no marker state with both a VAS and a standard gamble value. Add one."
        )
    return fits.sort("group")


def pooled_utilities(means: Any, powers: Any) -> pl.DataFrame:
    """Each `state`'s `utility`, and that of dead, where the worst state is 0: the groups' means, by their sizes.

    A VAS mean is converted by its group's power. The anchors keep their standard gamble means, if they have them.
    """
    given = _table(means, ["group", "state", "vas", "sg", "n"])
    table = given.join(_table(powers, ["group", "power"]).select("group", "power"), on="group")
    if lacking := sorted(set(given["group"].drop_nulls()) - set(table["group"])):
        warn(f"Group {listed(lacking)} has no power, and was left out. Add it to {option('powers')}.")
    if not set(table["group"]) <= {"A", "B"}:
        raise DataError('The groups are "A", who put the worst state lowest, and "B", who put dead lowest.')
    # A paper leaves each group's lowest anchor blank, as it is 0 by definition.
    lowest = table.select("group").unique().with_columns(state=pl.col("group").replace({"A": PITS, "B": DEAD}), u=0.0)
    converted = (pl.col("vas").clip(0) / 100) ** pl.col("power")
    u = pl.when(pl.col("state").is_in([DEAD, PITS])).then(pl.coalesce("sg", converted)).otherwise(converted)
    rows = pl.concat([lowest, table.select("group", "state", u=u).drop_nulls()]).unique(
        ["group", "state"], keep="first"
    )
    for state in (PITS, DEAD):
        if len(rows.filter(state=state)) < len(lowest):
            raise DataError(f"Each group needs a value for {state}, to join the two groups' scales.")
    pits = pl.col("u").filter(pl.col("state") == PITS).first().over("group")
    rows = rows.join(table.group_by("group").agg(size=pl.col("n").max()), on="group").with_columns(
        u=(pl.col("u") - pits) / (1 - pits)
    )
    return rows.group_by("state").agg(utility=(pl.col("u") * pl.col("size")).sum() / pl.col("size").sum()).sort("state")


def _single_states(utilities: Any) -> pl.DataFrame:
    known = _table(utilities, ["state", "utility"]).select("state", "utility").filter(pl.col("state") != HUI3.best)
    table = alone().join(known, on="state", how="left", maintain_order="left")
    table = table.with_columns(utility=pl.when(pl.col("level") == 1).then(1.0).otherwise("utility"))
    if len(absent := table.filter(~pl.col("utility").is_finite().fill_null(False))):
        raise DataError(
            f"There is no value for {listed(absent['state'])}. Each level of each attribute must be valued on its own."
        )
    return table


def corner_disutilities(utilities: Any) -> pl.DataFrame:
    """Each `attribute`'s `disutility` c_j at its worst level with all else perfect, where the worst state's is 1."""
    return _single_states(utilities).filter("corner").select("attribute", disutility=1 - pl.col("utility"))


def single_attribute_functions(utilities: Any) -> pl.DataFrame:
    """The `utility` of each `level` of each `attribute`, from 0 at its worst level to 1 at its best."""
    corner = pl.col("utility").last().over("attribute")
    return _single_states(utilities).select("attribute", "level", utility=(pl.col("utility") - corner) / (1 - corner))


def corners_of(corners: Any) -> dict[str, float]:
    """From the table, a dict by attribute, or the eight numbers in order."""
    if isinstance(corners, Sequence | np.ndarray) and not isinstance(corners, str):
        found = dict(zip([*HUI3.dimensions, "more"], corners, strict=False))
    else:
        found = (
            dict(corners)
            if isinstance(corners, Mapping)
            else dict(_table(corners, ["attribute", "disutility"]).select("attribute", "disutility").iter_rows())
        )
    if set(found) != set(HUI3.dimensions) or not all(
        isinstance(value, float | int) and 0 < value < 1 for value in found.values()
    ):
        raise DataError(f"Each of {listed(HUI3.dimensions)} needs a corner disutility between 0 and 1, not {found}.")
    return found


def interaction_constant(corners: Any) -> float:
    """The root c, other than 0, of 1 + c = prod(1 + c c_j).

    >>> round(interaction_constant([0.58, 0.46, 0.54, 0.58, 0.57, 0.61, 0.63, 0.53]), 4)
    -0.9987
    """
    values = np.array(list(corners_of(corners).values()))
    if abs(values.sum() - 1) < 1e-6:
        raise DataError("The corner disutilities sum to 1, so the function is additive and has no product form.")
    ends = (-1, -1e-7) if values.sum() > 1 else (1e-7, 1e30)
    return float(optimize.brentq(lambda c: (np.prod(1 + c * values) - 1) / c - 1, *ends, xtol=1e-14, maxiter=1000))


def level_weights(single_attribute: Any, corners: Any, constant: float) -> pl.DataFrame:
    """The `weight` b = 1 + c c_j (1 - the single-attribute utility) of each `level` of each `attribute`."""
    given = _table(single_attribute, ["attribute", "level", "utility"]).select(
        "attribute", pl.col("level").cast(pl.Int64), "utility"
    )
    table = alone().join(given, on=["attribute", "level"], how="left", maintain_order="left")
    if len(
        wrong := table.filter(
            ~pl.col("utility").is_finite().fill_null(False) | pl.struct("attribute", "level").is_duplicated()
        )
    ):
        raise DataError(
            f"{wrong['attribute'][0]} level {wrong['level'][0]} needs exactly one single-attribute utility."
        )
    loss = pl.col("attribute").replace_strict(corners_of(corners)) * (1 - pl.col("utility"))
    return table.select("attribute", "level", weight=1 + constant * loss)


@dataclass(frozen=True)
class Scaling:
    """utility = scale x the product of the weights + offset."""

    scale: float
    offset: float


def rescale_to_dead(constant: float, dead: float) -> Scaling:
    """The formula on the scale where dead is 0. `dead` is its utility on the scale where the worst state is 0."""
    if not (dead < 1 and constant):
        raise DataError(
            f"Dead must be worse than perfect health, and c cannot be 0: "
            f"they are {spelled(dead)} and {spelled(constant)}."
        )
    scale = -1 / (constant * (1 - dead))
    return Scaling(scale, 1 - scale)
