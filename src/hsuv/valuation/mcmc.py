"""Hamiltonian Monte Carlo, and the diagnostics of any sampler's chains."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from scipy import special, stats

from hsuv.errors import listed, option, optional, warn
from hsuv.valuation.data import Array

# Imported here, so that its absence shows before the chains are run.
_arviz = optional("arviz_stats.base", "valuation").array_stats

Density = Callable[[Array], tuple[float, Array]]
_ACCEPTANCE, _MOST_STEPS = 0.8, 40
WORST_RHAT, FEWEST_EFFECTIVE = 1.05, 100


def hamiltonian(
    density: Density,
    start: Array,
    covariance: Array,
    warmup: int,
    draws: int,
    random: np.random.Generator,
    tick: Callable[[], None],
) -> Array:
    """One chain. `covariance` is a first guess at the posterior's, which the warm-up refines."""
    point, (level, slope) = start, density(start)
    axes: Array = np.linalg.cholesky(covariance)
    log_step, since = np.log(0.3), 0
    chain = np.empty((warmup + draws, len(start)))
    for iteration in range(len(chain)):
        step = np.exp(log_step) * random.uniform(0.7, 1.2)
        momentum = random.standard_normal(len(start))
        moved, speed, (new_level, new_slope) = point, momentum, (level, slope)
        with np.errstate(all="ignore"):
            for _ in range(min(_MOST_STEPS, int(np.ceil(random.uniform(1, 2.4) / step)))):
                speed = speed + step / 2 * (axes.T @ new_slope)
                moved = moved + step * (axes @ speed)
                new_level, new_slope = density(moved)
                if not np.isfinite(new_level + new_slope.sum()):
                    break
                speed = speed + step / 2 * (axes.T @ new_slope)
            gain = new_level - level + (momentum @ momentum - speed @ speed) / 2 + 0 * new_slope.sum()
        chance = float(np.exp(min(gain, 0))) if np.isfinite(gain) else 0.0
        if random.random() < chance:
            point, level, slope = moved, new_level, new_slope
        chain[iteration] = point
        if iteration < warmup:
            since += 1
            log_step += (chance - _ACCEPTANCE) / (since + 3) ** 0.6
            if iteration == warmup * 2 // 3:
                seen = chain[warmup // 6 : iteration + 1]
                trust = len(seen) / (len(seen) + 3 * len(start))
                axes, since = np.linalg.cholesky(trust * np.cov(seen.T) + (1 - trust) * covariance), 0
        tick()
    return chain[warmup:]


def _split_rhat_and_size(chains: Array) -> tuple[float, float]:
    """Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021), for chains x draws."""
    half = chains.shape[1] // 2
    halves = np.vstack([chains[:, :half], chains[:, -half:]])
    if not np.ptp(halves, axis=1).any():
        return (np.inf, 0.0) if np.ptp(halves) else (1.0, float(halves.size))
    # ArviZ refuses to split a single chain, so it is given the halves, ranked. Its default R-hat is also stricter.
    z = special.ndtri((stats.rankdata(halves).reshape(halves.shape) - 0.375) / (halves.size + 0.25))
    return float(_arviz.rhat(z, method="identity")), float(_arviz.ess(chains, method="bulk"))


def summary(names: Sequence[str], chains: Array) -> pl.DataFrame:
    """A row per term, from chains x draws x terms."""
    pooled = chains.reshape(-1, len(names))
    rhat, size = zip(*(_split_rhat_and_size(chains[:, :, index]) for index in range(len(names))), strict=True)
    lower, upper = np.quantile(pooled, [0.025, 0.975], axis=0)
    columns = {"estimate": pooled.mean(axis=0), "se": pooled.std(axis=0, ddof=1), "lower": lower, "upper": upper}
    return pl.DataFrame({"term": names, **columns, "rhat": rhat, "ess": size})


def poorly_mixed(table: pl.DataFrame) -> pl.DataFrame:
    return table.filter((pl.col("rhat") > WORST_RHAT) | (pl.col("ess") < FEWEST_EFFECTIVE))


def warn_if_poor(table: pl.DataFrame) -> None:
    if len(poor := poorly_mixed(table)):
        warn(
            f"The chains have not mixed for {listed(poor['term'], 4)}: R-hat up to {max(poor['rhat']):.2f}, effective "
            f"sample size down to {min(poor['ess']):.0f}. Raise {option('draws')} and {option('warmup')}, "
            "or simplify the model."
        )
