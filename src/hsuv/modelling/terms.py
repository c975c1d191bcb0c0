"""The terms that the models share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from hsuv import stats
from hsuv.analysis import regression, survey
from hsuv.analysis.rows import CLUSTER, Study
from hsuv.errors import DataError, listed, option, quoted
from hsuv.responses import decode
from hsuv.responses.ids import IMPUTATIONS, named_like
from hsuv.sandwich import Array


def numbered(cells: pl.Series) -> Array:
    """Each distinct value as a number from 0."""
    return cells.rank("dense").to_numpy().astype(np.intp) - 1


def clusters_of(study: Study, rows: pl.DataFrame) -> Array | None:
    if not study.cluster:
        return None
    survey.require_two_each(study, rows[CLUSTER].head(rows[CLUSTER].n_unique() < 2))
    return numbered(rows[CLUSTER])


def with_covariates(design: Array, rows: pl.DataFrame, covariates: Mapping[str, str]) -> tuple[Array, list[str]]:
    """Centred, so that the design's own terms are those of the average row. Also gives their names."""
    terms, _ = regression.covariate_terms(rows.lazy(), covariates)
    if not terms:
        return design, []
    names = [term.meta.output_name() for term in terms]
    added = rows.select(term.alias(str(place)) for place, term in enumerate(terms)).to_numpy()
    whole = np.hstack([design, added - added.mean(axis=0)])
    if redundant := stats.inverse((whole.T @ whole).tolist())[1]:
        raise DataError(
            f"The effect of {listed(names[place - design.shape[1]] for place in redundant)} cannot be told from the "
            f"other terms: it has one value, or they explain it. Leave it out of {option('covariates')}."
        )
    return whole, names


def require_no_imputations(study: Study) -> None:
    for name in named_like(study.names, IMPUTATIONS):
        if study.scan([name]).select(decode.column(name).drop_nulls().n_unique()).collect().item() > 2:
            raise DataError(
                f"Column {quoted(name)} numbers imputations, whose rows would pass for more measurements. A mixed "
                "model needs none: give it the rows as they were observed. If it is something else, rename it."
            )
