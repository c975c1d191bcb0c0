"""The Bayesian hybrid model of the English study."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy import optimize

from hsuv.catalogue.terms import level_terms
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import DataError, UsageError, counted, one_of, option, unused
from hsuv.valuation import data, mcmc
from hsuv.valuation.data import Array, Names, Study
from hsuv.valuation.fits import Fit, additive_terms, beside_observed
from hsuv.valuation.latent_groups import CENSORING, Posterior
from hsuv.valuation.models import Terms, alternatives, further_terms
from hsuv.valuation.preparation import raked
from hsuv.valuation.rising import Rising

AGE_BANDS = (18, 30, 45, 60, 75)
ENGLISH_MODELS = ("lin5", "mult9", "add20")
_STARTS, _KEPT_DRAWS = 5, 1000


@dataclass(frozen=True, eq=False, repr=False)
class BayesianFit(Fit):
    """`coefficients` has each term's posterior mean (`estimate`), sd (`se`), 95% interval, `rhat` and `ess`."""

    coefficients: pl.DataFrame
    draws: pl.DataFrame
    dic: float
    effective_parameters: float
    converged: bool
    observations: int = 0  # values and choices
    terms: tuple[str, ...] = ()  # beyond the levels'

    def value_set(self, id: str) -> ValueSet:
        """The posterior means as a value set. Its `save` writes the draws beside the TOML file."""
        if not self.converged:
            raise DataError(
                f"The chains have not mixed, so they yield no value set. Raise {option('draws')}, or use fewer groups."
            )
        terms = list(dict.fromkeys([*level_terms(self.instrument), *self.terms]))
        draws = self.draws.select(terms).to_numpy()
        kept = -draws[:: max(1, len(draws) // _KEPT_DRAWS)].round(6)
        coefficients = additive_terms(dict(zip(terms, draws.mean(axis=0), strict=True)))
        return self._value_set(
            id, {"kind": "draws", "terms": terms, "draws": kept.tolist()}, form="additive", coefficients=coefficients
        )


def _banded(
    study: Study, age: str | None, edges: Sequence[float], shares: Sequence[float] | None
) -> tuple[Study, Array, list[str]]:
    if age is None:
        if shares is not None:
            raise UsageError(f"{option('age_shares')} needs {option('age')}, the column of ages.")
        unused(f"without {option('age')}, the column of ages", age_bands=not np.array_equal(edges, AGE_BANDS))
        return study, np.zeros(study.size, np.intp), [""]
    if list(edges) != sorted(set(edges)) or (shares is not None and (len(shares) != len(edges) or min(shares) <= 0)):
        raise UsageError(
            f"{option('age_bands')} are the rising ages at which bands start, "
            f"and {option('age_shares')} has a share for each."
        )
    years = data.Table("respondents", study.traits).numbers(f"own {age}", edges[0], 120, required=False)
    known = ~np.isnan(years)  # Those who only made choices have no age here, and need none.
    band = np.where(known, np.searchsorted(edges, years, side="right") - 1, 0)
    names = [f"{low:g}-{high - 1:g}" for low, high in itertools.pairwise(edges)] + [f"{edges[-1]:g}+"]
    if empty := [name for index, name in enumerate(names) if index not in band[known]]:
        raise DataError(f"No respondent is aged {empty[0]}. Merge that band with a neighbour in {option('age_bands')}.")
    if shares is not None:
        weights = study.weights.copy()
        given = weights[known]
        weights[known] = raked([(band[known], np.array(shares) / sum(shares))], given) * given.mean()
        study = replace(study, weights=weights / weights.mean())
    return study, band, names


def _mode(posterior: Posterior, random: np.random.Generator) -> tuple[Array, Array]:
    """The highest of several peaks, since a mixture can have many, and the covariance of a normal there."""

    def loss(point: Array) -> tuple[float, Array]:
        level, slope = posterior(point)
        return (-level, -slope) if np.isfinite(level + slope.sum()) else (1e300, np.zeros(len(point)))

    with np.errstate(all="ignore"):
        peaks = [
            optimize.minimize(loss, posterior.start(random), jac=True, method="BFGS", options={"gtol": 0.01})
            for _ in range(_STARTS)
        ]
        point = min(peaks, key=lambda peak: peak.fun).x
        curvature = (
            np.array([posterior(point - step)[1] - posterior(point + step)[1] for step in 1e-5 * np.eye(len(point))])
            / 2e-5
        )
    if not np.isfinite(curvature).all():
        raise DataError(
            "The model cannot be fitted: some respondents' values have no spread. Exclude them, or use fewer groups."
        )
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return point, vectors / np.maximum(values, 1e-3) @ vectors.T


def fit_bayesian_hybrid(
    ctto: Any,
    dce: Any = None,
    *,
    groups: int = 3,
    censoring: str | Iterable[str] = CENSORING,
    age: str | None = None,
    age_bands: Sequence[float] = AGE_BANDS,
    age_shares: Sequence[float] | None = None,
    weights: str | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 400,
    seed: int = 1,
    instrument: str | None = None,
    columns: Names = None,
    model: str = "add20",
    terms: Terms = (),
) -> BayesianFit:
    """Fit decrements that only grow with the level, with latent `groups` that each have their own slope.

    censoring: any of "floor" (at -1), "ceiling" (at 1) and "zero" (for people who will not go below
        0, or who put the worst state at 0 and others below).
    age: a column of ages. The variance then differs by group and age band.
    age_bands, age_shares: the ages at which bands start, and the population's share in each, for weights.
        Any `weights` are scaled within each band to meet the shares.
    chains, draws, warmup: of the sampler. Poor R-hat or effective sample size gives a warning.

    The data, `model`, `terms` and `instrument` are as for `fit_hybrid`.
    """
    kinds = [censoring] if isinstance(censoring, str) else list(censoring or ())
    for kind in kinds:
        one_of("censoring", kind, CENSORING)
    for name, value, least in (
        ("groups", groups, 1),
        ("chains", chains, 1),
        ("draws", draws, 10),
        ("warmup", warmup, 10),
        ("seed", seed, 0),
    ):
        data.whole(name, value, least)
    study = data.study(ctto, dce, instrument, columns=columns, weights=weights, traits=[age] if age else [])
    study, band, bands = _banded(study, age, age_bands, age_shares)
    model, further = str(model).lower(), further_terms(terms, study.instrument)
    rising = Rising(model, study.instrument, further)
    posterior, random = Posterior(study, groups, band, bands, kinds, rising), np.random.default_rng(seed)
    mode, covariance = _mode(posterior, random)
    steps = itertools.count(1)

    def chain() -> Array:
        offset = 2 * np.linalg.cholesky(covariance) @ random.standard_normal(len(mode))  # wider than the posterior
        with np.errstate(all="ignore"):
            start = next(
                each for shrink in (1, 0.3, 0) if np.isfinite(posterior(each := mode + shrink * offset)[1]).all()
            )
        return mcmc.hamiltonian(
            posterior,
            start,
            covariance,
            warmup,
            draws,
            random,
            lambda: data.advance(next(steps), chains * (warmup + draws)),
        )

    points = np.vstack([chain() for _ in range(chains)])
    reported = np.array([posterior.reported(point) for point in points])
    table = mcmc.summary(posterior.names, reported.reshape(chains, draws, -1))
    mcmc.warn_if_poor(table)
    mean_deviance = -2 * float(np.mean([posterior.log_likelihood(point)[0] for point in points]))
    effective = mean_deviance + 2 * posterior.log_likelihood(points.mean(axis=0))[0]
    return BayesianFit(
        description=f"Bayesian {'hybrid' if dce is not None else 'cTTO'} model, {counted(groups, 'latent group')}"
        + "".join(f", {each}" for each in (*[model.upper()] * (model != "add20"), *further)),
        instrument=study.instrument,
        respondents=study.size,
        observed=beside_observed(study, rising.model.utilities(reported[:, : len(posterior.terms)].mean(axis=0))),
        unconscious=study.unconscious,
        terms=further,
        coefficients=table,
        draws=pl.DataFrame(reported, posterior.names, orient="row"),
        dic=mean_deviance + effective,
        effective_parameters=effective,
        converged=bool((table.head(len(posterior.terms))["rhat"] <= 1.1).all()),
        observations=len(study.value) + len(study.chooser),
    )


def compare_groups(ctto: Any, dce: Any = None, *, groups: Iterable[int] = (1, 2, 3, 4), **options: Any) -> pl.DataFrame:
    """The deviance information criterion for each number of latent groups; lower is better.

    The options are those of `fit_bayesian_hybrid`.
    """
    ctto, dce, rows = data.loaded(ctto), data.loaded(dce), []
    for count in [groups] if isinstance(groups, int) else groups:
        fit = fit_bayesian_hybrid(ctto, dce, groups=count, **options)
        rows.append({"groups": count, **_criteria(fit)})
    return pl.DataFrame(rows)


def _criteria(fit: BayesianFit) -> dict[str, float]:
    mixing = {"worst_rhat": max(fit.coefficients["rhat"]), "least_ess": min(fit.coefficients["ess"])}
    return {"dic": fit.dic, "effective_parameters": fit.effective_parameters, **mixing}


def compare_bayesian_models(
    ctto: Any,
    dce: Any = None,
    *,
    models: str | Iterable[str] = ENGLISH_MODELS,
    terms: Iterable[Terms] | str = (),
    **options: Any,
) -> pl.DataFrame:
    """The deviance information criterion of each model; lower is better. By default they are the English study's three.

    Each entry of `terms`, a term or a list of them, is tried beside each model without it. The options are those of
    `fit_bayesian_hybrid`.
    """
    ctto, dce, rows = data.loaded(ctto), data.loaded(dce), []
    system = data.instrument_of(options.get("instrument"), ctto, dce, options.get("columns"))
    names = [models] if isinstance(models, str) else list(models)
    if system.id != "eq5d-5l" and tuple(names) == ENGLISH_MODELS:
        names.remove("mult9")  # It needs five levels.
    for model, further in itertools.product(names, alternatives(terms, system)):
        fit = fit_bayesian_hybrid(ctto, dce, model=model, terms=further, **options)
        rows.append({"model": model, "terms": ", ".join(further), **_criteria(fit)})
    return pl.DataFrame(rows)
