import math
import time

import numpy as np
from scipy import optimize

import hsuv
from hsuv import valuation

from benchmarks.common import faster, race
from support import studies
from support.data import ENGLAND, UK_3L


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def row_by_row(study):
    """The same likelihood in a plain loop, under a general optimiser with numerical gradients."""

    def terms(state):
        return [4 * place + int(level) - 2 for place, level in enumerate(str(state)) if level != "1"]

    values = [(terms(state), 1 - value) for state, value in study.ctto.select("state", "value").iter_rows()]
    choices = [(terms(a), terms(b), 1 if choice == "A" else -1) for _, a, b, choice in study.dce.iter_rows()]

    def loss(point):
        beta, sigma, theta, total = point.tolist(), math.exp(point[20]), math.exp(point[21]), 0.0
        for own, y in values:
            total += 0.5 * ((y - sum(beta[term] for term in own)) / sigma) ** 2 + math.log(
                sigma * math.sqrt(2 * math.pi)
            )
        for a, b, sign in choices:
            margin = sign * theta * (sum(beta[term] for term in b) - sum(beta[term] for term in a))
            total += max(-margin, 0) + math.log1p(math.exp(-abs(margin)))
        return total

    return optimize.minimize(loss, np.r_[np.full(20, 0.1), -1, 1], method="L-BFGS-B", options={"ftol": 1e-11})


def run(folder):
    study = valuation.simulate_study(ENGLAND, 1030)
    slow, seconds = timed(lambda: row_by_row(study))
    assert abs(valuation.fit_hybrid(study.ctto, study.dce).log_likelihood + slow.fun) < 0.01
    ours = race({"hsuv": lambda: valuation.fit_hybrid(study.ctto, study.dce)})["hsuv"]
    faster("hybrid ADD20 on 1,030 respondents, against a loop with numerical gradients", ours, seconds, 50)

    study = studies.belgian_study(1)
    _, seconds = timed(
        lambda: valuation.fit_hybrid(study.ctto, study.dce, **studies.BELGIAN_MODEL, check_scale=False, bootstrap=1000)
    )
    print(f"Belgium's model, 892 respondents, 1,000 bootstrap draws: {seconds:.1f} s")

    study = studies.english_study(1)
    fit, seconds = timed(
        lambda: valuation.fit_bayesian_hybrid(study.ctto, study.dce, age="age", age_shares=studies.AGE_SHARES)
    )
    least = fit.coefficients["ess"].min()
    print(
        f"England's model, 912 respondents: {seconds:.1f} s, least effective sample size {least:.0f}, "
        f"{least / seconds:.0f} a second"
    )

    states = hsuv.value_set(UK_3L).frame["state"].gather(range(1, 243, 6)).to_list()
    for size in (3000, 30_000):
        tto = valuation.simulate_tto(UK_3L, size, states)
        _, seconds = timed(lambda tto=tto: valuation.fit_nonparametric(tto, "eq5d-3l", check_scale=False))
        print(f"the K-model, {size:,} respondents: {seconds:.1f} s")
