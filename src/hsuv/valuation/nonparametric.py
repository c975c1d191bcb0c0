"""Kharroubi's non-parametric model: alone (K), or borrowing another country's posterior (KM)."""

from __future__ import annotations

import itertools
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import linalg, special

from hsuv.analysis.regression import covariate_terms
from hsuv.catalogue import resolve
from hsuv.catalogue.valueset import ValueSet
from hsuv.charts import canvas
from hsuv.errors import DataError, FileError, UsageError, one_of, option, quoted, unused, warn
from hsuv.instruments import Instrument
from hsuv.instruments import instrument as instrument_named
from hsuv.storage import reason, replacing
from hsuv.valuation import data, gibbs, mcmc
from hsuv.valuation.data import Array, Names, Study
from hsuv.valuation.fits import Fit, beside_observed
from hsuv.valuation.models import require_identified
from hsuv.valuation.process import Posterior, Prior, departure

FORMAT, FORMAT_VERSION = "hsuv non-parametric fit", 1
_MOST_VALUED, _BLOCK = 1000, 625
_CONFLICTING_GAP, _CONFLICTING_ODDS = 0.1, 20


@dataclass(frozen=True, eq=False, repr=False)
class NonparametricFit(Fit):
    """`coefficients` has the variances and the covariates' effects, and `convergence` every term's R-hat and ESS."""

    posterior: Posterior
    coefficients: pl.DataFrame
    convergence: pl.DataFrame
    conflict: bool
    covariance: pl.DataFrame | None = None  # of the coefficients
    # Each valuation's `state` and its standardised `residual`. A saved fit has none.
    residuals: pl.DataFrame | None = None

    def residual_chart(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The standardised residuals, beside the standard normal that the model expects of them."""
        if self.residuals is None:
            raise DataError("A saved fit holds no respondent's data, so it has no residuals. Fit the data again.")
        with canvas.styled():
            figure, (axes,) = canvas.panels([f"{len(self.residuals):,} valuations"], height=3.6)
            axes.hist(self.residuals["residual"], bins=50, density=True)
            z = np.linspace(-4, 4, 200)
            axes.plot(z, np.exp(-z * z / 2) / np.sqrt(2 * np.pi), color=canvas.ORANGE)
            axes.set(xlabel="standardised residual", ylabel="density")
        return canvas.save(figure, path)

    @cached_property
    def summary(self) -> pl.DataFrame:
        """Every `state`: the median person's utility with its `sd`, and the population's mean with its `mean_sd`."""
        posterior, every = self.posterior, np.arange(self.instrument.size)
        blocks = np.array_split(every, -(-len(every) // _BLOCK))
        spreads = [
            (np.diag(posterior.covariance(part, part)), np.diag(posterior.population_covariance(part)))
            for part in blocks
        ]
        sd, mean_sd = np.sqrt(np.maximum(np.hstack(spreads), 0)) * (every > 0)
        loss = posterior.mean(every)
        columns = {"median_utility": 1 - loss, "mean_utility": 1 - posterior.alpha * loss, "sd": sd, "mean_sd": mean_sd}
        return pl.DataFrame(
            {"state": self.instrument.states["state"], **columns, "valued": np.isin(every, posterior.valued)}
        )

    @property
    def monotonicity(self) -> pl.DataFrame:
        """Every pair of states one level apart: the `loss` in mean utility, and whether it is `reversed`."""
        states, values, parts = self.instrument.states, self.summary["mean_utility"], []
        for name, top, stride in zip(
            self.instrument.dimensions, self.instrument.levels, self.instrument.strides, strict=True
        ):
            better = (states[name] < top).arg_true()
            pair = {"better": states["state"][better], "worse": states["state"][better + stride]}
            parts.append(pl.DataFrame({"dimension": name, **pair, "loss": values[better] - values[better + stride]}))
        return pl.concat(parts).with_columns(reversed=pl.col("loss") < 0)

    def value_set(self, id: str, utility: str | None = None) -> ValueSet:
        """The fit as a value set. Say which `utility` it holds: the population's "mean", or the "median" person's."""
        if utility is None:
            raise UsageError(
                f"Say which utility the value set holds: {option('utility', 'mean')} for the population's mean, as "
                f"economic evaluation uses, or {option('utility', 'median')} for the median person's."
            )
        one_of("utility", utility, ("mean", "median"))
        uncertainty = {"kind": "process", "utility": utility, "posterior": self.posterior.to_document()}
        note = (
            "The population's mean utility."
            if utility == "mean"
            else "The median person's utility, not the population's mean."
        )
        return self._value_set(id, uncertainty, compute=self.summary[f"{utility}_utility"].clone, notes=(note,))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the posterior as JSON, for `load_fit` or another country's `prior`. It holds no respondent's data."""
        document = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in ("description", "respondents", "conflict", "unconscious")},
            "instrument": self.instrument.id,
            "posterior": self.posterior.to_document(),
            "coefficients": self.coefficients.to_dict(as_series=False),
            "convergence": self.convergence.to_dict(as_series=False),
            "covariance": None if self.covariance is None else self.covariance.to_dict(as_series=False),
            # The mean of a few people's values would be all but their own.
            "observed": self.observed.filter(pl.col("n") >= 10).to_dict(as_series=False),
        }
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(document), encoding="utf-8")


def load_fit(path: str | os.PathLike[str]) -> NonparametricFit:
    """Open a fit that `save` wrote."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
        if document["format"] != FORMAT:
            raise ValueError("it is of another kind")
        if document["format_version"] > FORMAT_VERSION:
            raise FileError(
                f"{quoted(path, 500)} is in format {document['format_version']}, which a newer hsuv wrote. "
                "Upgrade hsuv."
            )
        system = instrument_named(document["instrument"])
        return NonparametricFit(
            instrument=system,
            unconscious=document.get("unconscious"),
            covariance=pl.DataFrame(document["covariance"]) if document.get("covariance") else None,
            posterior=Posterior.from_document(document["posterior"], system),
            **{name: document[name] for name in ("description", "respondents", "conflict")},
            **{name: pl.DataFrame(document[name]) for name in ("observed", "coefficients", "convergence")},  # type: ignore[arg-type]
        )
    except (OSError, ValueError, KeyError, TypeError, RecursionError, pl.exceptions.PolarsError) as error:
        raise FileError(f"{quoted(path, 500)} is not a whole saved fit ({reason(error)}). Save it again.") from error


def prior_of(source: Any, instrument: Instrument, weight: float, sd: float | None) -> Prior:
    if not 0 <= weight <= 1 or not 0 <= (sd or 0) < np.inf:
        raise UsageError(f"{option('prior_weight')} runs from 0 to 1, and {option('prior_sd')} cannot be negative.")
    if source is None:
        unused(f"without {option('prior')}", prior_weight=weight != 1, prior_sd=sd is not None)
        return Prior(instrument)
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".json"):
        source = load_fit(source)
    if not isinstance(source, NonparametricFit):
        source = resolve.value_set(source)
        if sd is None:
            raise UsageError(
                "A published value set serves as the prior only with its uncertainty, "
                f"such as {option('prior_sd', 0.03)}."
            )
    if source.instrument != instrument:
        raise UsageError(
            f"The prior is for {source.instrument.name}, and the data are {instrument.name}. "
            "Use a prior of the same instrument."
        )
    if isinstance(source, NonparametricFit):
        return Prior(instrument, weight, sd or 0.0, fit=source.posterior)
    return Prior(instrument, weight, sd or 0.0, published=1 - source.utilities.to_numpy())


def _covariates(study: Study) -> tuple[Array, list[str]]:
    """Centred, so that the median person is one of average covariates."""
    names = {f"c{n}": name.removeprefix("own ") for n, name in enumerate(study.traits.columns)}
    if not names:
        return np.empty((study.size, 0)), []
    traits = study.traits.rename(dict(zip(study.traits.columns, names, strict=True))).lazy()
    terms, lacking = covariate_terms(traits, names)
    if traits.select(lacking.any()).collect().item():
        raise DataError("Some respondents lack a covariate. Fill it in, or drop them.")
    table = traits.select(terms).collect()
    values = table.to_numpy().reshape(study.size, -1) if terms else np.empty((study.size, 0))
    values = values - values.mean(axis=0)
    require_identified(values, table.columns)
    for column in study.traits:
        if column.n_unique() == 1:
            name = quoted(column.name.removeprefix("own "))
            warn(f"The covariate {name} is the same for every respondent, so it has no effect. Leave it out.")
    return values, table.columns


def _conflicts(sampler: gibbs.Sampler, posterior: Posterior, error: float) -> bool:
    """Judged on the states' mean values, taken as normal: would the data be better off without the prior?"""
    prior, counts, valued = posterior.prior, sampler.counts.sum(axis=0), sampler.valued
    seen, noise = sampler.sums.sum(axis=0) / counts / posterior.alpha, error / counts
    own = departure(prior.instrument, valued, valued)

    def evidence(each: Prior) -> float:
        values, axes = linalg.eigh(own, each.covariance(valued, valued) + np.diag(noise))
        totals, z = 1 + gibbs.VARIANCES[:, None] * np.maximum(values, 0), axes.T @ (seen - each.mean(valued))
        return float(
            special.logsumexp(gibbs.LOG_PRIOR - 0.5 * (np.log(totals) + z * z / totals).sum(axis=1))
            + np.linalg.slogdet(axes)[1]
        )

    # Countries differ in how much of the scale they use, so one factor is allowed before measuring the gap.
    borrowed = prior.mean(valued)
    gap = np.mean((seen - borrowed * (seen @ borrowed) / max(borrowed @ borrowed, 1e-12)) ** 2 - 2 * noise)
    return bool(
        gap > _CONFLICTING_GAP**2 or evidence(Prior(prior.instrument)) - evidence(prior) > np.log(_CONFLICTING_ODDS)
    )


def fit(study: Study, prior: Prior, *, chains: int, draws: int, warmup: int, seed: int) -> NonparametricFit:
    for name, value, least in (("chains", chains, 1), ("draws", draws, 10), ("warmup", warmup, 10), ("seed", seed, 0)):
        data.whole(name, value, least)
    system, valued = study.instrument, np.unique(study.state[study.state > 0])
    if system.family != "eq5d" or not 0 < len(valued) <= _MOST_VALUED:
        raise DataError(
            f"This model is for EQ-5D studies that value 1 to {_MOST_VALUED:,} states other than full health."
        )
    if not prior.weight:
        require_identified(system.states[valued].drop("state").to_numpy() - 1.0, system.dimensions)
    covariates, effects = _covariates(study)
    sampler, random, steps = gibbs.Sampler(study, prior, covariates), np.random.default_rng(seed), itertools.count(1)
    sampled = np.array(
        [
            sampler.run(warmup, draws, random, lambda: data.advance(next(steps), chains * (warmup + draws)))
            for _ in range(chains)
        ]
    )
    states = [f"state {state}" for state in system.states["state"].gather(valued)]
    table = mcmc.summary([*states, "mean_alpha", "tau2", "error_variance", "sigma2", *effects], sampled)
    means, size = table["estimate"].to_numpy(), len(valued)
    moments = np.cov(sampled.reshape(chains * draws, -1)[:, : size + 1].T)
    posterior = Posterior(prior, float(means[size + 3]), valued, means[:size], float(means[size]), moments)
    ill, alpha = study.state > 0, sampler.alpha_sum / (chains * draws)
    errors = study.value - (1 - alpha[study.who] * posterior.mean(np.arange(system.size))[study.state])
    residuals = {
        "state": system.states["state"].gather(study.state[ill]),
        "residual": errors[ill] / means[size + 2] ** 0.5,
    }
    return NonparametricFit(
        unconscious=study.unconscious,
        residuals=pl.DataFrame(residuals),
        description=f"Bayesian non-parametric {'KM' if prior.weight else 'K'}-model",
        instrument=system,
        respondents=study.size,
        observed=beside_observed(study, 1 - posterior.alpha * posterior.mean(np.arange(system.size))),
        posterior=posterior,
        coefficients=table.slice(size),
        convergence=table.select("term", "rhat", "ess"),
        conflict=bool(prior.weight) and _conflicts(sampler, posterior, means[size + 2]),
        covariance=pl.DataFrame(
            np.cov(sampled.reshape(chains * draws, -1)[:, size:].T), table["term"].to_list()[size:]
        ),
    )


def fit_nonparametric(
    tto: Any,
    instrument: str | None = None,
    *,
    prior: Any = None,
    prior_weight: float = 1,
    prior_sd: float | None = None,
    covariates: str | Sequence[str] = (),
    chains: int = 4,
    draws: int = 1500,
    warmup: int = 300,
    seed: int = 1,
    columns: Names = None,
    check_scale: bool = True,
) -> NonparametricFit:
    """Fit a Gaussian process over the states, with a multiplicative effect for each respondent.

    tto: a frame or file with `respondent`, `state` and `value`.
    prior: another country's fit or its saved .json file, or a published value set with `prior_sd`.
    prior_weight: how much of the prior's shape is borrowed, from 0 (none) to 1.
    prior_sd: further uncertainty in each of the prior's values.
    covariates: columns, such as age and sex, that shift the respondents' effects.

    Poor mixing, and a prior that conflicts with the data, each give a warning.
    """
    tto = data.loaded(tto)
    system = data.instrument_of(instrument, tto, columns=columns)
    borrowed, traits = (
        prior_of(prior, system, prior_weight, prior_sd),
        [covariates] if isinstance(covariates, str) else covariates,
    )
    study = data.study(tto, None, system, columns=columns, traits=traits, check_scale=check_scale)
    result = fit(study, borrowed, chains=chains, draws=draws, warmup=warmup, seed=seed)
    mcmc.warn_if_poor(result.convergence)
    if result.conflict:
        warn(
            "The prior and the data conflict: this country's values are unlike the prior's. "
            f"Lower {option('prior_weight')}, or use none."
        )
    return result
