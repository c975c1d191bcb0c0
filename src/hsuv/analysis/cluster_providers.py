"""Providers' sums in Spark, from one aggregation of cross-products."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from hsuv.analysis import cluster, cluster_pairs, pairs, people, regression
from hsuv.analysis.cluster import Cells
from hsuv.analysis.rows import Counted, Study
from hsuv.analysis.two_visits import VISITS, Extras
from hsuv.catalogue import resolve
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses

NO_PROVIDER, NO_PREDICTION, NO_COVARIATE = "no provider", "no predicted score", "missing covariate"


def _terms(cells: Cells, covariates: Mapping[str, str]) -> tuple[list[str], str]:
    """As `regression.covariate_terms`."""
    terms, absent = [], ["false"]
    for column, name in covariates.items():
        if cells.is_number(column):
            value = cells.number(column)
            is_finite = f"coalesce({cluster.IS_FINITE.format(value)}, false)"
            mean = cluster.aggregate(cells.frame, {}, {"mean": f"avg({value}) FILTER (WHERE {is_finite})"}).item()
            terms.append(f"({value} - double('{mean or 0}'))")
            absent.append(f"NOT {is_finite}")
            continue
        text = cells.table.text(column)
        known = cluster.fetch(cells.frame.selectExpr(text).distinct().limit(regression.ENOUGH_VALUES))
        categories = regression.categories_of(name, known).to_list()
        terms += [f"double({text} = {cells.table.literal(each)})" for each in categories[1:]]
        absent.append(f"NOT coalesce({cells.table.among(text, categories)}, false)")
    return terms, " OR ".join(absent)


def sums(study: Study, value_set: Any, column: str, extras: Extras, covariates: Mapping[str, str]) -> Counted:
    """By provider: `n`, and the sums of `x`, `y`, the residual `r` and its square `rr`."""
    chosen = None if value_set is None else resolve.value_set(value_set)
    sources = pairs.sources_of(study, chosen, column)
    inputs = pairs.inputs_of(sources)
    if len(sources) > 1:
        people.warn_of_repeats(study, inputs)
    found = cluster_pairs.gather(
        study, sources, extras if chosen else replace(extras, measures=[*extras.measures, *inputs])
    )
    x, y = (found.utility(chosen, visit) if chosen else visit for visit in VISITS)
    cells = Cells(found.frame.selectExpr("*", f"{x} AS x", f"{y} AS y"), extras.columns, Coding())
    provider = cells.person(["provider"])
    reasons = {pairs.STRAY: "stray"}
    for visit, value in zip(VISITS, "xy", strict=True):
        is_usable = f"{value} IS NOT NULL" if chosen else f"coalesce({value} BETWEEN -3 AND 1.1, false)"
        reasons[pairs.lacking(visit, is_scored=chosen is not None)] = f"NOT ({is_usable})"
    reasons[NO_PROVIDER] = f"{provider} IS NULL"
    if is_predicted := "p" in extras.columns:
        terms = [cells.number("p")]
        reasons[NO_PREDICTION] = f"NOT coalesce({terms[0]} BETWEEN -3 AND 2, false)"
    else:
        terms, reasons[NO_COVARIATE] = _terms(cells, covariates)
    columns = ["double(1)", "x", *terms, "y"]
    places = itertools.combinations_with_replacement(range(len(columns)), 2)
    products = {f"product {i} {j}": f"{columns[i]} * {columns[j]}" for i, j in places}
    keys = {name: name for name in study.groups} | {"provider": provider} | reasons
    table = cluster.tally(cells.frame, keys, "w" if study.weights else None, products)
    table = table.rename({cluster.WEIGHT: "w"}, strict=False)
    if chosen and table.select(pl.any_horizontal(list(reasons)[1:3]).any()).item():
        study.require_trust([each for each in sources if isinstance(each, Responses)])
    counted = study.split(table.lazy(), {why: pl.col(why) for why in reasons}, ["provider"], pl.col(products).sum())
    labels = dict(zip(pairs.LABELS, found.names, strict=True))
    return replace(counted, table=_with_residuals(counted, len(columns) - 1, is_predicted=is_predicted), labels=labels)


def _with_residuals(counted: Counted, terms: int, *, is_predicted: bool) -> pl.DataFrame:
    """The residual is a weighted sum of the terms and the outcome, so its sums follow from their cross-products."""
    table, groups = counted.table, counted.study.groups
    totals = counted.per_group(table, pl.selectors.starts_with("product").as_expr().sum())
    fits = [
        [0.0, 0.0, 1.0] if is_predicted or table.is_empty() else regression.solve(row, terms)[0]
        for row in totals.iter_rows(named=True)
    ]
    model = totals.with_columns(pl.Series(f"b{n}", [fit[n] for fit in fits], pl.Float64) for n in range(terms))
    model = model.select(*groups, r"^b\d+$")
    table = table.join(model, on=groups, how="left", nulls_equal=True) if groups else table.join(model, how="cross")
    weights = [*(-pl.col(f"b{n}") for n in range(terms)), pl.lit(1.0)]

    def product(i: int, j: int) -> pl.Expr:
        return pl.col(f"product {min(i, j)} {max(i, j)}")

    return table.with_columns(
        x=product(0, 1),
        y=product(0, terms),
        r=pl.sum_horizontal(weight * product(0, i) for i, weight in enumerate(weights)),
        rr=pl.sum_horizontal(
            a * b * product(i, j) for (i, a), (j, b) in itertools.product(enumerate(weights), repeat=2)
        ),
    )
