"""The whole derivation of a HUI3 scoring function, and its validation."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

from hsuv.analysis.rows import confidence
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import DataError, unused, warn
from hsuv.scoring.attributes import single_attribute_table
from hsuv.valuation import data
from hsuv.valuation import multi_attribute as steps
from hsuv.valuation.data import Names, Table
from hsuv.valuation.fits import Fit
from hsuv.valuation.multi_attribute import DEAD, HUI3


@dataclass(frozen=True, eq=False, repr=False)
class MultiAttributeFit(Fit):
    """`coefficients` has the weights, `scale`, `offset` and `c`. The other tables are those of each step."""

    coefficients: pl.DataFrame
    single_attribute: pl.DataFrame
    corners: pl.DataFrame
    constant: float
    dead: float
    weights: pl.DataFrame
    means: pl.DataFrame | None = None
    powers: pl.DataFrame | None = None
    utilities: pl.DataFrame | None = None
    draws: pl.DataFrame | None = None

    def value_set(self, id: str) -> ValueSet:
        """The function as a value set. Its `save` writes any bootstrap draws beside the TOML file."""
        coefficients = dict(self.coefficients.filter(pl.col("term") != "c").select("term", "estimate").iter_rows())
        draws = (
            None
            if self.draws is None
            else {"kind": "draws", "terms": list(coefficients), "draws": self.draws.drop("c").rows()}
        )
        return self._value_set(id, draws, form="scaled_product", coefficients=coefficients)


def multi_attribute_from_tables(
    single_attribute: Any, corners: Any, dead: float, *, constant: float | None = None
) -> MultiAttributeFit:
    """The scoring function from a paper's summary tables.

    single_attribute: `attribute`, `level` and `utility`, or the id of a set that ships with them.
    corners: the eight corner disutilities.
    dead: its utility on the scale where the worst state is 0, as `pooled_utilities` gives it.
    constant: c, if you would rather take the paper's than solve for it.
    """

    table = single_attribute_table(single_attribute)
    c = steps.interaction_constant(corners) if constant is None else constant
    weights, scaling = steps.level_weights(table, corners, c), steps.rescale_to_dead(c, dead)
    terms = weights.select(term=pl.format("{}{}", "attribute", "level"), estimate="weight")
    return MultiAttributeFit(
        description="multiplicative multi-attribute utility function",
        instrument=HUI3,
        respondents=0,
        observed=pl.DataFrame(schema={"state": pl.Int32, "observed": pl.Float64, "predicted": pl.Float64}),
        coefficients=terms.vstack(
            pl.DataFrame({"term": ["scale", "offset", "c"], "estimate": [scaling.scale, scaling.offset, float(c)]})
        ),
        single_attribute=table,
        corners=pl.DataFrame(list(steps.corners_of(corners).items()), ["attribute", "disutility"], orient="row"),
        constant=c,
        dead=dead,
        weights=weights,
    )


def _derive(rows: pl.DataFrame, trim: float) -> MultiAttributeFit:
    means = steps.means_of(rows, trim)
    powers = steps.power_conversion(means)
    utilities = steps.pooled_utilities(means, powers)
    corners = steps.corner_disutilities(utilities)
    fit = multi_attribute_from_tables(
        steps.single_attribute_functions(utilities), corners, utilities.filter(state=DEAD)["utility"].item()
    )
    return replace(fit, means=means, powers=powers, utilities=utilities)


def fit_multi_attribute(
    responses: Any,
    *,
    trim: float = 0.1,
    bootstrap: int = 200,
    level: float = 0.95,
    seed: int = 1,
    columns: Names = None,
) -> MultiAttributeFit:
    """Derive a HUI3 value set from people's VAS and standard gamble values, by every step.

    The responses are as for `trimmed_means`. `bootstrap` draws of the respondents give each
    coefficient its `se` and percentile interval.
    """
    rows, tail = steps.rated(responses, columns), (1 - confidence(level)) / 2
    fit, random = _derive(rows, trim), np.random.default_rng(data.whole("seed", seed))
    assert fit.utilities is not None
    person = (rows["respondent"].rank("dense") - 1).to_numpy()
    size, chosen = int(person.max()) + 1, fit.value_set("fitted")
    states = fit.utilities.filter(pl.col("state") != DEAD).select(
        pl.col("state").cast(pl.Int32), observed=(pl.col("utility") - fit.dead) / (1 - fit.dead)
    )
    fit = replace(
        fit,
        respondents=size,
        observed=states.with_columns(predicted=pl.Series([chosen.value(state) for state in states["state"]])),
    )
    if not data.whole("bootstrap", bootstrap):
        unused("without a bootstrap", level=level != 0.95, seed=seed != 1)
    unused("with one draw, which gives no interval", bootstrap=bootstrap == 1)
    found = []
    for draw in range(bootstrap):
        times = np.bincount(random.integers(size, size=size), minlength=size)
        with suppress(DataError):  # This draw lacks a state or a group's markers.
            found.append(
                _derive(rows[np.repeat(np.arange(len(rows)), times[person])], trim).coefficients["estimate"].to_numpy()
            )
        data.advance(draw + 1, bootstrap)
    if len(found) < bootstrap:
        warn(
            f"{bootstrap - len(found)} of {bootstrap} bootstrap draws could not be fitted, and were left out. "
            "Few people valued some state."
        )
    if len(found) < 2:
        return fit
    draws = np.array(found)
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    coefficients = fit.coefficients.with_columns(se=draws.std(axis=0, ddof=1), lower=lower, upper=upper)
    return replace(
        fit, coefficients=coefficients, draws=pl.DataFrame(draws, coefficients["term"].to_list(), orient="row")
    )


def validate_value_set(
    direct: Any, value_set: ValueSetLike, *, level: float = 0.95, columns: Names = None
) -> pl.DataFrame:
    """How well a value set agrees with states that were valued directly: a table of `state` and `value`.

    Several values of a state are averaged. `icc` is the two-way mixed intraclass correlation for
    consistency, ICC(3,1), with its interval. The differences are the value set less the direct values.
    """
    chosen, table = resolve.value_set(value_set), Table.of(direct, "direct values", ("state", "value"), columns)
    states, state = np.unique(table.positions("state", chosen.instrument), return_inverse=True)
    observed = np.bincount(state, table.numbers("value", -3, 1)) / np.bincount(state)
    predicted, size = chosen.utilities.to_numpy()[states], len(states)
    if size < 3 or np.ptp(predicted + observed) == 0:
        raise DataError("Validation needs three or more states that differ in value.")
    gap = predicted - observed
    ratio = np.var(predicted + observed) / max(np.var(gap), 1e-30)  # mean square between states, over that of error
    critical = stats.f.ppf((1 + confidence(level)) / 2, size - 1, size - 1)
    icc, lower, upper = ((each - 1) / (each + 1) for each in (ratio, ratio / critical, ratio * critical))
    row = {
        "states": size,
        "icc": icc,
        "lower": lower,
        "upper": upper,
        "mean_difference": gap.mean(),
        "mean_absolute_difference": np.abs(gap).mean(),
    }
    return pl.DataFrame([row])
