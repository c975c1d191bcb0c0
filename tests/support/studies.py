"""Synthetic valuation studies with known truths."""

import numpy as np
import polars as pl

import hsuv
from hsuv import valuation
from hsuv.valuation.multi_attribute import alone

from support.data import ENGLAND

# Table 2 of the Belgian paper. It does not print the variances or the scale, so those are assumed.
BELGIUM = {
    "mo": 0.227,
    "sc": 0.166,
    "ua": 0.181,
    "pd": 0.482,
    "ad": 0.439,
    "L2": 0.139,
    "L3": 0.258,
    "L4": 0.788,
    "intercept": 0.038,
}
BELGIUM |= {"log_sigma": np.log(0.2), "heteroscedasticity": 0.6, "respondent_sd": 0.2, "log_theta": np.log(4)}
BELGIAN_MODEL = {"model": "mult8", "intercept": True, "random_intercept": True, "heteroscedastic": True}

# The English paper prints the decrements only, so the groups are assumed.
SHARES, SLOPES = (0.33, 0.39, 0.28), (0.45, 0.95, 1.7)
AGE_SHARES = (20.7, 26.3, 24.7, 18.5, 9.9)


def belgian_study(seed, respondents=892):
    levels = {1: 0.0, 2: BELGIUM["L2"], 3: BELGIUM["L3"], 4: BELGIUM["L4"], 5: 1.0}
    loss = pl.sum_horizontal(
        pl.col(name).replace_strict(levels, return_dtype=pl.Float64) * BELGIUM[name] for name in list(BELGIUM)[:5]
    )
    table = hsuv.value_set(ENGLAND).frame.select("state", utility=1 - loss - BELGIUM["intercept"] * (loss > 0))
    return valuation.simulate_study(
        table, respondents, sd=0.2, heteroscedasticity=0.6, respondent_sd=0.2, clip=False, seed=seed
    )


def english_truth():
    truth = {term: -value for term, value in hsuv.value_set(ENGLAND).coefficients.items() if term != "constant"}
    truth |= {f"share_{n}": share for n, share in enumerate(SHARES, 1)}
    return truth | {f"slope_{n}": slope / np.dot(SHARES, SLOPES) for n, slope in enumerate(SLOPES, 1)}


def english_study(seed, respondents=912):
    return valuation.simulate_study(
        ENGLAND, respondents, sd=0.25, shares=SHARES, slopes=SLOPES, sd_per_year=0.005, never_negative=0.15, seed=seed
    )


def unlike_the_uk():
    """A synthetic 3L country where usual activities matter most, and problems compound in pairs."""
    table = hsuv.value_set("eq5d-3l-uk-1997").frame
    mo, sc, ua, pd, ad = (pl.col(name) - 1 for name in table.columns[1:6])
    loss = 0.3 * (ua > 0) + 0.2 * (sc > 0) + 0.02 * (mo + pd) + 0.1 * (ad > 0) + 0.25 * ((mo > 0) & (ua > 0))
    return hsuv.value_set(table.select("state", utility=1 - loss), id="unlike")


def hui3_responses(truth, people, noise, seed):
    """People who agree on every state but dead, and whose VAS follows their group's power."""
    random = np.random.default_rng(seed)
    markers = ["21111113", "21131213", "21111235"]
    states = [*alone().filter(pl.col("level") > 1)["state"], *markers, "66566565"]
    worst = truth.value("66566565")
    from_pits = np.array([(truth.value(state) - worst) / (1 - worst) for state in states])
    dead, parts = -worst / (1 - worst), []
    for share, power, own_dead in ((0.6, 0.6, (dead + 0.4 * 0.1) / 0.6), (0.4, 0.8, -0.1)):
        size, u = round(people * share), np.append(from_pits, own_dead)
        u = (u - u.min()) / (1 - u.min())
        asked = np.isin([*states, "dead"], [*markers, "66566565", "dead"])
        jitter = noise * (u > 0) * (u * (1 - u)) ** 0.5
        part = {
            "respondent": np.repeat([f"{power} {n}" for n in range(size)], len(u)),
            "state": [*states, "dead"] * size,
            "vas": (100 * u ** (1 / power) * (1 + jitter * random.uniform(-1, 1, (size, len(u))) * (1 - u))).ravel(),
            "sg": np.where(
                asked, u + jitter * random.uniform(-1, 1, (size, len(u))) * np.minimum(u, 1 - u), np.nan
            ).ravel(),
        }
        parts.append(pl.DataFrame(part))
    return pl.concat(parts)
