"""Maximum likelihood fits, as in the Belgian study (Bouckaert et al. 2022)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

import numpy as np
import polars as pl
from scipy import optimize

from hsuv.catalogue.terms import level_terms
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import DataError, UsageError, listed, option, quoted, unused, warn
from hsuv.valuation import data
from hsuv.valuation.data import Array, Names, Study
from hsuv.valuation.fits import Fit, additive_terms, beside_observed
from hsuv.valuation.likelihood import Likelihood, Specification
from hsuv.valuation.models import Terms, further_terms, require_identified

_FEATURES = ("intercept", "random_intercept", "heteroscedastic", "censored")
_OF_THE_ERRORS = ("log_sigma", "heteroscedasticity", "respondent_sd", "log_theta")
_LARGEST_ERROR = 20  # A parameter this uncertain is running off to infinity.


class Options(TypedDict, total=False):
    intercept: bool
    random_intercept: bool
    heteroscedastic: bool
    censored: bool
    weights: str | None
    bootstrap: int
    seed: int
    terms: Terms
    instrument: str | None
    columns: Names
    check_scale: bool


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(Fit):
    """`coefficients` has the decrements `mo2` to `ad5`, as positive disutilities, and then the other terms.

    `parameters` has those of the model itself, such as MULT8's `mo` and `L2`. Standard errors are
    clustered by respondent, or from the bootstrap if there was one.
    """

    converged: bool
    coefficients: pl.DataFrame
    parameters: pl.DataFrame
    covariance: pl.DataFrame
    log_likelihood: float
    aic: float
    bic: float
    consistent: bool  # No decrement falls as the level rises.
    observations: int = 0  # values and choices

    def value_set(self, id: str) -> ValueSet:
        """The fit as a value set. Its `save` writes the covariance beside the TOML file."""
        if not self.converged:
            raise DataError("The fit did not converge, so it yields no value set. Try a simpler model, or more data.")
        estimates = dict(self.coefficients.select("term", "estimate").iter_rows())
        used = sorted((term for term in estimates if term not in _OF_THE_ERRORS), key="intercept".__ne__)
        coefficients = additive_terms(
            {"any_problem" if term == "intercept" else term: estimates[term] for term in used}
        )
        rows = [self.covariance.columns.index(term) for term in used]
        uncertainty = {
            "kind": "covariance",
            "terms": list(coefficients)[1:],
            "covariance": self.covariance[rows].select(used).rows(),
        }
        return self._value_set(id, uncertainty, form="additive", coefficients=coefficients)


class Problem:
    """A likelihood with a starting point, and coordinates in which it is nearly round."""

    def __init__(self, study: Study, specification: Specification) -> None:
        self.likelihood = likelihood = Likelihood(study, specification)
        self.anchored, self.size = specification.source == "dce", likelihood.structural
        self.start = self._start(study)
        everything = np.arange(len(self.start))
        # An anchored fit is made in two stages: the choices, and then the values.
        self.stages = np.split(everything, [self.size]) if self.anchored else [everything]
        scores = likelihood.evaluate(self.start, study.weights, by_respondent=True)[2]
        self.information = scores.T @ scores

    def _start(self, study: Study) -> Array:
        likelihood, model = self.likelihood, self.likelihood.model
        x, counts = likelihood.design, np.bincount(likelihood.cell, study.weights[study.who], len(likelihood.design))
        sums = np.bincount(likelihood.cell, likelihood.disutility * study.weights[study.who], len(x))
        rough = np.linalg.solve(x.T * counts @ x + np.eye(x.shape[1]), x.T @ sums + 0.1)
        theta = 4.0
        structural = model.start(rough * (theta if self.anchored else 1))
        jacobian, ill = model.decrements(structural)[1], likelihood.ill[counts > 0, None]
        values = np.hstack([x[counts > 0] @ jacobian, ill])
        choices = np.empty((0, self.size + 1))
        if likelihood.choices:
            used = study.weights @ likelihood.choices.counts > 0
            choices = np.pad(likelihood.choices.design[used] @ jacobian, ((0, 0), (0, 1)))
        width = self.size + (likelihood.specification.intercept and not self.anchored)
        require_identified(
            (choices if self.anchored else np.vstack([values, choices]))[:, :width], [*model.names, "intercept"]
        )
        spread = max(float(np.std(likelihood.disutility - (x @ rough)[likelihood.cell])), 0.01)
        rest = {
            "intercept": 0.0,
            "log_sigma": np.log(spread),
            "heteroscedasticity": 0.0,
            "respondent_sd": spread / 2,
            "log_theta": np.log(theta),
        }
        return np.append(structural, [rest[name] for name in likelihood.names[self.size :]])

    def solve(self, weights: Array) -> tuple[Array, bool]:
        point, settled = self.start.copy(), True
        for number, stage in enumerate(self.stages):
            values, vectors = np.linalg.eigh(self.information[np.ix_(stage, stage)])
            axes = vectors / np.sqrt(np.maximum(values, max(values.max() * 1e-8, 1.0)))

            def loss(
                step: Array, stage: Array = stage, axes: Array = axes, number: int = number
            ) -> tuple[float, Array]:
                moved = point.copy()
                moved[stage] += axes @ step
                of_values, of_choices, score = self.likelihood.evaluate(moved, weights)
                total = (of_choices, of_values)[number] if self.anchored else of_values + of_choices
                return (
                    (-total, -axes.T @ score[stage])
                    if np.isfinite(total + score.sum())
                    else (1e300, np.zeros(len(step)))
                )

            with np.errstate(all="ignore"):
                found = optimize.minimize(
                    loss, np.zeros(len(stage)), jac=True, method="BFGS", options={"gtol": 1e-4, "maxiter": 300}
                )
            point[stage] += axes @ found.x
            settled &= bool(np.abs(found.jac).max() < 0.01 and found.fun < 1e300)
        return point, settled

    def curvature(self, point: Array, weights: Array) -> Array:
        """Less the derivative of the analytic score, by central differences."""
        steps = 1e-5 * np.eye(len(point))
        with np.errstate(all="ignore"):
            columns = [
                self.likelihood.evaluate(point - step, weights)[2] - self.likelihood.evaluate(point + step, weights)[2]
                for step in steps
            ]
        return np.column_stack(columns) / 2e-5

    def own(self, point: Array) -> Array:
        """The parameters on the scale of utility."""
        names, own = self.likelihood.names, point.copy()
        if self.anchored:
            own[np.unique(self.likelihood.model.scale)] /= np.exp(point[names.index("log_theta")])
        if "respondent_sd" in names:
            own[names.index("respondent_sd")] = abs(own[names.index("respondent_sd")])
        return own

    def reported(self, point: Array) -> Array:
        """The decrements, the terms that are not the model's own, and then all the parameters."""
        own = self.own(point)
        return np.concatenate([self.likelihood.model.decrements(own[: self.size])[0], own[self.size :], own])

    def utilities(self, point: Array) -> Array:
        own = self.own(point)
        intercept = dict(zip(self.likelihood.names, own, strict=True)).get("intercept", 0.0)
        return self.likelihood.model.utilities(self.likelihood.model.decrements(own[: self.size])[0], intercept)


def _clustered(problem: Problem, point: Array, weights: Array) -> Array | None:
    """The sandwich covariance of the parameters, or None if this is no proper maximum."""
    curvature = problem.curvature(point, weights)
    blocks = [curvature[np.ix_(stage, stage)] for stage in problem.stages]
    if (
        not np.isfinite(curvature).all()
        or min(np.linalg.eigvalsh(each + each.T).min() for each in blocks) < 2 / _LARGEST_ERROR**2
    ):
        return None
    problem.start, problem.information = point, (curvature + curvature.T) / 2
    influence = np.linalg.solve(curvature, problem.likelihood.evaluate(point, weights, by_respondent=True)[2].T)
    return influence @ influence.T * len(weights) / (len(weights) - 1)


def _bootstrapped(problem: Problem, weights: Array, draws: int, seed: int) -> Array:
    """Respondents are drawn with replacement, which is a change of weights."""
    random, found = np.random.default_rng(seed), []
    for draw in range(draws):
        point, settled = problem.solve(
            weights * np.bincount(random.integers(len(weights), size=len(weights)), minlength=len(weights))
        )
        found += [problem.reported(point)] * settled
        data.advance(draw + 1, draws)
    if len(found) < draws:
        if len(found) < max(2, draws / 2):
            raise DataError(
                f"Only {len(found)} of {draws} bootstrap fits converged. Try a simpler model, or more data."
            )
        warn(f"{draws - len(found)} of {draws} bootstrap fits did not converge, and were left out.")
    return np.array(found)


def is_consistent(decrements: Array, dimensions: int) -> bool:
    return bool((np.diff(decrements.reshape(dimensions, -1), prepend=0) >= 0).all())


def fit(study: Study, specification: Specification, bootstrap: int = 0, seed: int = 1) -> LikelihoodFit:
    problem, weights = Problem(study, specification), study.weights
    point, settled = problem.solve(weights)
    covariance = _clustered(problem, point, weights) if settled else None
    with np.errstate(all="ignore"):
        estimates, utilities = problem.reported(point), problem.utilities(point)
        of_values, of_choices, _ = problem.likelihood.evaluate(point, weights)
    if covariance is None:
        spread = np.full((len(estimates),) * 2, np.nan)
    else:
        change = (
            np.column_stack(
                [problem.reported(point + step) - problem.reported(point - step) for step in 1e-6 * np.eye(len(point))]
            )
            / 2e-6
        )
        spread = change @ covariance @ change.T
    if bootstrap and covariance is not None:
        spread = np.cov(_bootstrapped(problem, weights, bootstrap, seed).T)
    names, levels = problem.likelihood.names, level_terms(study.instrument)
    terms = [*problem.likelihood.model.terms, *names[problem.size :]]
    table = pl.DataFrame(
        {"term": [*terms, *names], "estimate": estimates, "se": np.sqrt(np.abs(np.diag(spread)))}
    ).fill_nan(None)
    observations = len(study.value) + len(study.chooser) * (specification.source != "ctto")
    total = of_values + of_choices
    return LikelihoodFit(
        description=str(specification),
        instrument=study.instrument,
        respondents=study.size,
        observed=beside_observed(study, utilities),
        unconscious=study.unconscious,
        converged=covariance is not None,
        coefficients=table.head(len(terms)),
        parameters=table.tail(len(names)),
        covariance=pl.DataFrame(spread[: len(terms), : len(terms)], terms, orient="row"),
        log_likelihood=total,
        aic=2 * len(names) - 2 * total,
        bic=float(np.log(observations)) * len(names) - 2 * total,
        consistent=is_consistent(estimates[: len(levels)], len(study.instrument.levels)),
        observations=observations,
    )


def _fit(source: str, ctto: Any, dce: Any, model: str, options: Mapping[str, Any]) -> LikelihoodFit:
    if unknown := [name for name in options if name not in Options.__annotations__]:
        raise UsageError(
            f"There is no option {quoted(unknown[0])}. The options are {listed(Options.__annotations__, 20)}."
        )
    if source != "ctto" and dce is None:
        raise UsageError("This fit needs choice data too. For time trade-off data alone, fit cTTO.")
    draws, seed = data.whole("bootstrap", options.get("bootstrap", 0)), data.whole("seed", options.get("seed", 1))
    if draws == 1:
        raise UsageError(f"{option('bootstrap')} is the number of draws, such as 1000.")
    unused(f"without {option('bootstrap')}", seed="seed" in options and not draws)
    reading = {name: options[name] for name in ("columns", "weights", "check_scale") if name in options}
    study = data.study(ctto, dce, options.get("instrument"), **reading)
    terms = further_terms(options.get("terms"), study.instrument)
    if options.get("intercept") and "any_problem" in terms:
        raise UsageError(f'The term "any_problem" is the intercept. Leave out that, or {option("intercept", True)}.')
    features: Any = {name: bool(options.get(name)) for name in _FEATURES}
    result = fit(study, Specification(source, str(model).lower(), terms=terms, **features), draws, seed)
    if not result.converged:
        warn("The fit did not converge: its estimates mean nothing, and it yields no value set. Try a simpler model.")
    return result


def fit_hybrid(ctto: Any, dce: Any, model: str = "add20", **options: Unpack[Options]) -> LikelihoodFit:
    """Fit time trade-off values and choices together.

    ctto: a frame or file with `respondent`, `state` and `value` (-1 to 1). A state may be "unconscious".
    dce: one with `respondent`, `state_a`, `state_b` and `choice` (A or B, the preferred state).
    model: "add20", "mult8", "mult9" or "mult11"; or "lin5", with equal steps between levels.
    terms: further terms of any value set's formula, such as "any_3" or "mo5*pd5".
    instrument: by default, EQ-5D-5L if any state has a level 4 or 5, and otherwise EQ-5D-3L.
    intercept, random_intercept, heteroscedastic, censored: in any combination; all off by default.
    weights: a column of respondents' weights. Rows of weight 0 are left out.
    bootstrap, seed: this many draws of respondents replace the clustered standard errors.
    columns: your own names for the columns, as `{"value": "tto"}`.
    check_scale: False admits values outside -1 to 1, as in simulations.
    """
    return _fit("hybrid", ctto, dce, model, options)


def fit_ctto(ctto: Any, model: str = "add20", **options: Unpack[Options]) -> LikelihoodFit:
    """Fit time trade-off values alone. The options are those of `fit_hybrid`."""
    return _fit("ctto", ctto, None, model, options)


def fit_dce(ctto: Any, dce: Any, model: str = "add20", **options: Unpack[Options]) -> LikelihoodFit:
    """Fit the choices alone, then anchor them by one factor fitted to the time trade-off values.

    The options are those of `fit_hybrid`, and describe the anchoring model.
    """
    return _fit("dce", ctto, dce, model, options)
