"""`fit_mapping`."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import linalg

import hsuv
from hsuv import frames, stats
from hsuv.catalogue import resolve
from hsuv.catalogue.mappings import reading
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import DataError, UsageError, counted, listed, one_of, option, phrase, quoted, spelled, unused, warn
from hsuv.files import labels as label_files
from hsuv.mapping.fitting import design, models, result, sample
from hsuv.mapping.fitting.design import Array, Design
from hsuv.mapping.fitting.result import MappingFit
from hsuv.responses.coding import Labels, Missing
from hsuv.responses.columns import Columns

_ROWS_PER_TERM = 3
_ROUNDED = 0.005


def fit_mapping(
    data: Any,
    inputs: Sequence[str] | Mapping[str, str],
    *,
    utility: str | None = None,
    form: str = "linear",
    value_set: ValueSetLike = None,
    columns: Columns | None = None,
    categories: bool | Collection[str] | None = None,
    degree: int = 1,
    cluster: str | None = None,
    folds: int = 10,
    seed: int = 0,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    questionnaire: str | None = None,
    population: str | None = None,
) -> MappingFit:
    """Estimate a mapping to utilities, from rows that hold both questionnaires, and cross-validate it.

    inputs: the columns of the other questionnaire; or a dict of the inputs' names and their columns.
    utility: the column of utilities. By default it is "utility", or with a `value_set` the responses are scored.
    form: "linear" for least squares; or "response" for a multinomial logit on each dimension.
    value_set: the scale of the utilities. The response form needs it, and the responses.
    columns, first_level, labels: of those responses, as in `score`.
    categories: the inputs whose every value gets a term; or True for all, or False for none. By default these are
        texts, and whole numbers with up to 10 values.
    degree: the highest power of each other input.
    cluster: a column of people or sites. Each stays within one fold, and the covariance allows for them.
        By default it is a column named like `id`, if that has repeats.
    folds, seed: how many folds, and the seed that deals them.
    missing: the codes that mean no answer, in the inputs too; or a dict of them by column.
    questionnaire, population: what the file says of the inputs, and of the people.

    Rows that lack any input or the utility are left out.

    >>> rows = pl.DataFrame({"total": range(40)}).with_columns(utility=0.2 + pl.col("total") / 50)
    >>> fit = fit_mapping(rows, ["total"])
    >>> round(hsuv.score(pl.DataFrame({"total": [10]}), fit)["utility"].item(), 9), round(fit.rmse, 9)
    (0.4, 0.0)
    """
    one_of("form", form, ("linear", "response"))
    for name, value, low, high in (("degree", degree, 1, 5), ("folds", folds, 2, 1000), ("seed", seed, 0, 2**63)):
        if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
            raise UsageError(f"{option(name)} must be a whole number from {low} to {high:,}, not {spelled(value)}.")
    chosen = None if value_set is None else resolve.value_set(value_set)
    if form == "response":
        _require_for_responses(chosen, utility)
    named, coding = sample.named_inputs(inputs), label_files.coding(missing, first_level, labels)
    reads_responses = chosen is not None and utility is None
    if not reads_responses:
        given = {"columns": columns, "first_level": first_level, "labels": labels}
        unused("when utilities are read and no responses", **{name: each is not None for name, each in given.items()})
    target = sample.Target(chosen if reads_responses else None, columns, utility or "utility")
    rows = sample.gather(frames.of(data), named, target, cluster, coding)
    _require_on_the_scale(rows.utility, chosen, target.column)

    as_category = design.chosen_categories(categories, named)
    found = [design.described(name, named[name], rows.inputs[name], rows.utility, as_category[name]) for name in named]
    described = [each for each, _ in found]
    unused("when every input is taken as categories", degree=degree > 1 and all(each.levels for each in described))
    terms = Design.of(described, [numbers for _, numbers in found], degree)
    _require_estimable(terms)
    model = _Responses(terms, rows, chosen) if form == "response" and chosen else _Line(terms, rows)

    fold, predicted = rows.folds(folds, seed), np.empty(len(rows.utility))
    for number in range(fold.max() + 1):
        predicted[fold == number] = model.predict(terms.matrix[fold == number], fold != number)
    outcomes = pl.DataFrame({"observed": rows.utility, "predicted": predicted})
    validation = result.validation(outcomes)

    how = f"{fold.max() + 1} folds" + (f" by {rows.cluster}" if rows.cluster else "")
    bias, mae, rmse = validation.select("bias", "mae", "rmse").row(0)
    stated = {
        "id": "fitted",
        "form": form,
        "questionnaire": str(questionnaire or ", ".join(named)),
        "scale": _scale(chosen, form, target.column),
        "population": f"{population or 'Not stated'} ({counted(len(outcomes))})",
        "citation": f"Fitted with hsuv {hsuv.__version__}",
        "verified": f"In {how}: bias {bias:z.4f}, MAE {mae:.3f}, RMSE {rmse:.3f}. Not tested on other data.",
        "notes": model.notes or None,
        "never": model.never or None,
    }
    # Everyone at the lowest value of every input, and at the highest.
    ends = Design.of(described, [np.array([each.low, each.high]) for each in described], degree)
    checks = zip(
        zip(*((each.low, each.high) for each in described), strict=True), model.predict(ends.matrix), strict=True
    )
    sections: dict[str, Mapping[str, Any]] = {"": stated}
    for each in described:
        sections |= {f"inputs.{each.name}": result.input_section(each), f"inputs.{each.name}.words": each.words}
    for title, estimates in model.estimates.items():
        sections[f"coefficients.{title}".rstrip(".")] = dict(zip(terms.terms, estimates.tolist(), strict=True))
    for number, (cells, expected) in enumerate(checks, start=1):
        sections[f"checks.{number}"] = {"inputs": list(cells), "expected": float(expected), "tolerance": 1e-6}
    sections["covariance"] = {title: matrix.tolist() for title, matrix in model.covariances.items()}

    names = [f"{title}: {term}" if title else term for title in model.estimates for term in terms.terms]
    covariance = linalg.block_diag(*model.covariances.values())
    every = np.concatenate(list(model.estimates.values()))
    return MappingFit(
        mapping=result.mapping_of(sections, chosen),
        description=f"{model.name} on {counted(len(outcomes))}, cross-validated in {how}",
        observations=len(outcomes),
        left_out=rows.left_out,
        in_sample_rmse=float(np.sqrt(np.mean((model.predict(terms.matrix) - rows.utility.to_numpy()) ** 2))),
        coefficients=pl.DataFrame({"term": names, "estimate": every, "se": np.sqrt(covariance.diagonal().clip(min=0))}),
        covariance=pl.DataFrame(covariance, names, orient="row"),
        validation=validation,
        calibration=result.calibration(outcomes),
    )


def _require_for_responses(chosen: ValueSet | None, utility: str | None) -> None:
    if chosen is None or utility is not None:
        raise UsageError(
            f"A response mapping is fitted to the responses. Name a {option('value_set')}, and no {option('utility')}."
        )
    if chosen.instrument.size > reading.MOST_STATES:
        raise UsageError(f"{chosen.instrument.name} has too many states for a response mapping. Use the linear form.")
    if not resolve.is_shipped(chosen) and not (chosen.path or "").lower().endswith(".toml"):
        raise UsageError("A response mapping names its value set by id or by file. Save yours, and pass its path.")


def _require_on_the_scale(utility: pl.Series, chosen: ValueSet | None, column: str) -> None:
    if chosen is not None and chosen.instrument.is_listed:
        lowest, floor = utility.sort()[0], chosen.utilities.sort()[0]
        if lowest < floor - _ROUNDED:
            raise DataError(
                f"Column {quoted(column)} holds {lowest:g}, and {chosen.id} ends at {floor:.3f}. Name the value set "
                f"that it was scored on; or if that is a code, declare it with {option('missing')}."
            )


def _scale(chosen: ValueSet | None, form: str, column: str) -> str:
    if chosen is None:
        return f"the column {quoted(column)} that it was fitted to"
    if form == "linear":
        return chosen.scale
    kind = chosen.id.removeprefix(chosen.scale)  # a crosswalk's
    return os.path.basename(chosen.path) + kind if chosen.path else chosen.id


def _require_estimable(terms: Design) -> None:
    rows, size = terms.matrix.shape
    if size > reading.MOST_TERMS or rows < _ROWS_PER_TERM * size:
        as_numbers = phrase(python="categories=False", cli="--categories none", r="categories = FALSE")
        raise DataError(
            f"{counted(rows)} can be used, for {counted(size, 'term')}. A mapping needs {_ROWS_PER_TERM} rows for "
            f"each, and has at most {reading.MOST_TERMS}. Use fewer inputs, or {as_numbers}."
        )
    if redundant := stats.inverse((terms.matrix.T @ terms.matrix).tolist())[1]:
        raise DataError(
            f"Other terms already explain {listed(terms.terms[place] for place in redundant)}, as items explain "
            f"their total. Leave one out of {option('inputs')}, or lower {option('degree')}."
        )


class _Line:
    name = "least squares"

    def __init__(self, terms: Design, rows: sample.Sample) -> None:
        self._design, self._utility = terms.matrix, rows.utility.to_numpy()
        self.estimates = {"": models.least_squares(self._design, self._utility)}
        residuals = self._utility - self.predict(self._design)
        self.covariances = {"all": models.least_squares_covariance(self._design, residuals, rows.clusters)}
        self.notes: list[str] = []
        self.never: list[str] = []

    def predict(self, rows: Array, fitted_on: Array | None = None) -> Array:
        if fitted_on is None:
            return np.asarray(rows @ self.estimates[""])
        return np.asarray(rows @ models.least_squares(self._design[fitted_on], self._utility[fitted_on]))


@dataclass(frozen=True)
class _Dimension:
    places: Array  # of the levels that occur, from 0
    levels: Array  # each row's, numbered among those
    logit: models.Logit


class _Responses:
    name = "a multinomial logit for each dimension"

    def __init__(self, terms: Design, rows: sample.Sample, chosen: ValueSet) -> None:
        instrument, self._design = chosen.instrument, terms.matrix
        self._dimensions: list[_Dimension] = []
        self.estimates: dict[str, Array] = {}
        self.covariances: dict[str, Array] = {}
        self.never: list[str] = []
        steadied = []
        for name in instrument.dimensions:
            places, levels = np.unique(rows.levels[name].to_numpy() - 1, return_inverse=True)
            titles = [f"{name}{level}" for level in instrument.levels_of(name)]
            if places[0] != 0 or len(places) < 2:
                raise DataError(f"The rows need {titles[0]} and another level of {name}. Use the linear form.")
            logit = models.Logit.of(self._design, levels, len(places))
            self._dimensions.append(_Dimension(places, levels, logit))
            self.estimates |= zip((titles[place] for place in places[1:]), logit.coefficients, strict=True)
            self.covariances[name] = logit.covariance(self._design, levels, rows.clusters)
            self.never += [title for place, title in enumerate(titles) if place not in places]
            steadied += [name] * bool(logit.penalty.any())
        self._values = chosen.utilities.to_numpy().reshape(instrument.levels)[
            np.ix_(*(d.places for d in self._dimensions))
        ]
        prior = (
            f"In {', '.join(steadied)}, some level never occurs with some input, so its log odds would be infinite. "
            f"There each coefficient has a weak normal prior, of standard deviation {models.PRIOR_SD:g}."
        )
        self.notes = [prior] * bool(steadied)
        if self.never:
            warn(f"No row has {', '.join(self.never)}, so the mapping never predicts that. It suits such people only.")

    def predict(self, rows: Array, fitted_on: Array | None = None) -> Array:
        logits = [each.logit for each in self._dimensions]
        if fitted_on is not None:
            known = self._design[fitted_on]
            logits = [models.Logit.of(known, d.levels[fitted_on], len(d.places), d.logit) for d in self._dimensions]
        return models.expected([models.probabilities(rows, each.coefficients) for each in logits], self._values)
