"""Synthetic valuation studies, to see what a design of a given size can recover."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.errors import UsageError, counted, listed, option, unused, warn
from hsuv.valuation.data import whole

_BLOCKS, _PER_BLOCK, _PAIRS, _CHOICES = 10, 8, 196, 7
PER_RESPONDENT = 12


@dataclass(frozen=True)
class SyntheticStudy:
    ctto: pl.DataFrame
    dce: pl.DataFrame


def simulate_study(
    value_set: ValueSetLike,
    respondents: int = 1000,
    *,
    sd: float = 0.3,
    heteroscedasticity: float = 0,
    respondent_sd: float = 0,
    theta: float = 4,
    shares: Sequence[float] = (1,),
    slopes: Sequence[float] = (1,),
    sd_per_year: float = 0,
    never_negative: float = 0,
    clip: bool = True,
    seed: int = 1,
) -> SyntheticStudy:
    """A synthetic study. As in EQ-VT, each person gives 10 values (the worst state, a mildest, 8 more) and 7 choices.

    The states are drawn at random. The error's log sd is log(`sd`), plus `heteroscedasticity` x the
    disutility, plus `sd_per_year` x (age - 50). Latent groups have these `shares` and `slopes`, which
    are scaled to a mean of 1. A share `never_negative` of the people stop at 0. `clip` keeps the
    values within -1 to 1.
    """
    chosen, random = resolve.value_set(value_set), np.random.default_rng(whole("seed", seed))
    share, slope = np.atleast_1d(shares).astype(float), np.atleast_1d(slopes).astype(float)
    if len(share) != len(slope) or share.min() <= 0 or slope.min() <= 0:
        raise UsageError(f"{option('shares')} and {option('slopes')} need a number above 0 for each group.")
    unused("with one group, whose slope is scaled to 1", slopes=len(slope) == 1 and slope[0] != 1)
    if not sd:
        unused(f"with {option('sd', 0)}", heteroscedasticity=heteroscedasticity, sd_per_year=sd_per_year)
    system, size, share = chosen.instrument, whole("respondents", respondents, 2), share / share.sum()
    loss, names = 1 - chosen.utilities.to_numpy(), system.states["state"].to_numpy()
    blocks = np.column_stack(
        [
            np.full(_BLOCKS, system.size - 1),
            np.resize(system.strides, _BLOCKS),
            random.choice(np.arange(2, system.size - 1), (_BLOCKS, _PER_BLOCK), replace=False),
        ]
    )
    state, age = blocks[np.arange(size) % _BLOCKS], random.integers(18, 90, (size, 1))
    mean = loss[state] * (slope / (share @ slope))[random.choice(len(share), (size, 1), p=share)]
    spread = sd * np.exp(heteroscedasticity * loss[state] + sd_per_year * (age - 50))
    value = 1 - mean - respondent_sd * random.standard_normal((size, 1)) - spread * random.standard_normal(state.shape)
    value = np.where(random.random((size, 1)) < never_negative, np.maximum(value, 0), value)
    who = np.arange(1, size + 1)
    ctto = {
        "respondent": who.repeat(state.shape[1]),
        "state": names[state].ravel(),
        "value": (value.clip(-1, 1) if clip else value).ravel(),
    }
    pairs = np.array([random.choice(system.size - 1, 2, replace=False) + 1 for _ in range(_PAIRS)])
    a, b = pairs[np.arange(size * _CHOICES) % _PAIRS].T
    choice = np.where(random.random(len(a)) < special.expit(theta * (loss[b] - loss[a])), "A", "B")
    dce = {"respondent": who.repeat(_CHOICES), "state_a": names[a], "state_b": names[b], "choice": choice}
    return SyntheticStudy(pl.DataFrame(ctto | {"age": age.repeat(state.shape[1])}), pl.DataFrame(dce))


def states_each(per_respondent: int, states: int) -> int:
    """How many states a person values. The default gives way to a smaller design without a word."""
    if whole("per_respondent", per_respondent, 1) > states and per_respondent != PER_RESPONDENT:
        warn(
            f"{option('per_respondent', int(per_respondent))} is more than the {counted(states, 'state')}, so each "
            "person values each state once. Lower it, or add states."
        )
    return min(per_respondent, states)


def simulate_tto(
    value_set: ValueSetLike,
    respondents: int,
    states: Sequence[int | str],
    *,
    per_respondent: int = PER_RESPONDENT,
    tau2: float = 0.156,
    error_variance: float = 0.134,
    seed: int = 1,
) -> pl.DataFrame:
    """Synthetic values from the non-parametric model, in a population whose mean utilities are the value set's.

    The default variances are those of the UK study. The values are not clipped, so fit them with
    `check_scale=False`.
    """
    chosen, random = resolve.value_set(value_set), np.random.default_rng(whole("seed", seed))
    if unknown := [state for state in states if chosen.instrument.position(state) is None]:
        raise UsageError(f"{listed(unknown)} are not states of {chosen.instrument.name}.")
    design, size = (
        np.array([chosen.instrument.position(state) for state in states]),
        whole("respondents", respondents, 2),
    )
    state = design[random.random((size, len(design))).argsort(axis=1)[:, : states_each(per_respondent, len(design))]]
    alpha = np.exp(random.normal(-tau2 / 2, np.sqrt(tau2), (size, 1)))
    value = (
        1 - alpha * (1 - chosen.utilities.to_numpy()[state]) + random.normal(0, np.sqrt(error_variance), state.shape)
    )
    names = chosen.instrument.states["state"].to_numpy()
    return pl.DataFrame(
        {
            "respondent": np.arange(1, size + 1).repeat(state.shape[1]),
            "state": names[state].ravel(),
            "value": value.ravel(),
        }
    )
