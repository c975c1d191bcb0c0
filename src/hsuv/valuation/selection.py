"""Choosing among maximum likelihood models."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from hsuv.errors import DataError, UsageError, one_of, option, warn
from hsuv.valuation import data
from hsuv.valuation.data import Array, Names, Study
from hsuv.valuation.likelihood import Specification
from hsuv.valuation.maximum_likelihood import Problem, fit
from hsuv.valuation.models import LINEAR, MODELS, Terms, alternatives

Choices = bool | Iterable[bool]


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str) else list(values)


def _switches(values: Any) -> list[bool]:
    return [bool(each) for each in np.ravel(values if np.isscalar(values) else list(values))]


def _held_out(study: Study, specification: Specification, values: Array, choices: Array, folds: int) -> Array | None:
    """The errors of the predicted means, in turn for each fold that `values` and `choices` assign."""
    errors = []
    for fold in np.unique(values[values < folds]):
        try:
            problem = Problem(study.keeping(values != fold, choices != fold), specification)
        except DataError:
            return None
        point, settled = problem.solve(study.weights)
        if not settled:
            return None
        left = study.keeping(values == fold).observed().drop_nans()
        errors.append(problem.utilities(point)[left["position"].to_numpy()] - left["observed"].to_numpy())
    return np.concatenate(errors)


def compare_models(
    ctto: Any,
    dce: Any = None,
    *,
    models: str | Iterable[str] = MODELS,
    sources: str | Iterable[str] | None = None,
    intercept: Choices = (False, True),
    random_intercept: Choices = (False, True),
    heteroscedastic: Choices = (False, True),
    censored: Choices = False,
    folds: int = 5,
    seed: int = 1,
    weights: str | None = None,
    instrument: str | None = None,
    columns: Names = None,
    terms: Iterable[Terms] | str = (),
) -> pl.DataFrame:
    """Fit every combination of the settings, a row each: is it logically `consistent`, and how well does it fit?

    `sources` are "ctto", "dce" and "hybrid"; by default the first, and the last if there are choices.
    Each entry of `terms`, a term or a list of them, is tried beside the model without it.
    `aic` and `bic` compare only rows of one source and one censoring. The out-of-sample errors are
    those of the states' mean values, in `folds` folds that hold out states, or respondents.
    """
    chosen = _listed(sources or ["ctto", *["hybrid"] * (dce is not None)])
    for source in chosen:
        one_of("sources", source, ("ctto", "dce", "hybrid"))
        if source != "ctto" and dce is None:
            raise UsageError(f'The source "{source}" needs choice data too.')
    if dce is not None and set(chosen) == {"ctto"}:
        warn(f'The choice data have no effect with {option("sources", "ctto")}. Leave them out, or add "hybrid".')
        dce = None
    study = data.study(ctto, dce, instrument, columns=columns, weights=weights)
    folds, random = data.whole("folds", folds, 2), np.random.default_rng(data.whole("seed", seed))
    states, state = np.unique(study.state, return_inverse=True)
    of_state, of_person = (random.permutation(size) % folds for size in (len(states), study.size))
    splits = {
        "states": (of_state[state], np.full(len(study.chooser), folds)),
        "respondents": (of_person[study.who], of_person[study.chooser]),
    }
    if study.instrument.id != "eq5d-5l" and tuple(_listed(models)) == MODELS:
        models = ["add20", LINEAR]  # The others need five levels.
    additions = alternatives(terms, study.instrument)
    settings = [chosen, _listed(models), *map(_switches, (intercept, random_intercept, heteroscedastic, censored))]
    settings.append(additions)
    grid, rows = list(itertools.starmap(Specification, itertools.product(*settings))), []
    for specification in grid:
        result = fit(study, specification)
        row = {name: value for name, value in vars(specification).items() if name != "terms"}
        row |= {"terms": ", ".join(specification.terms)} if len(additions) > 1 else {}
        row |= {"parameters": len(result.parameters), "converged": result.converged}
        row |= {
            name: getattr(result, name) if result.converged else None
            for name in ("consistent", "log_likelihood", "aic", "bic", "rmse")
        }
        for name, (values, choices) in splits.items():
            errors = _held_out(study, specification, values, choices, folds) if result.converged else None
            row[f"rmse_by_{name}"] = None if errors is None else float(np.sqrt(np.mean(errors**2)))
            row[f"mae_by_{name}"] = None if errors is None else float(np.abs(errors).mean())
        rows.append(row)
        data.advance(len(rows), len(grid))
    return pl.DataFrame(rows, infer_schema_length=None)
