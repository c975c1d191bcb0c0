"""The difference in QALYs between the arms of a trial."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import polars as pl

from hsuv.analysis import follow_up, people, pooling, regression, survey
from hsuv.analysis.rows import CLUSTER, MeanOfColumn, Study, as_list, confidence, has_weight, number
from hsuv.errors import DataError, UsageError, listed, option, quoted, unused, warn
from hsuv.responses import codes, decode, times
from hsuv.responses.coding import Missing
from hsuv.responses.ids import IMPUTATIONS, named_like
from hsuv.synthetic import uniform

_ROWS_AT_ONCE = 2_000_000


def qaly_difference(
    data: Any,
    *,
    arm: str = "arm",
    reference: Any,
    qalys: str = "qalys",
    baseline: str = "baseline",
    covariates: Sequence[str] | str = (),
    draws: int = 2000,
    level: float = 0.95,
    seed: int = 1,
    missing: Missing = None,
    imputation: str | None = None,
    **options: Unpack[MeanOfColumn],
) -> pl.DataFrame:
    """Each arm's QALYs less the `reference` arm's, adjusted by regression for baseline utility.

    `data` has a row per person, as `qalys(..., by="arm")` gives. Follow-up and the time of the
    baseline must be the same for all, but for death. The interval is the percentile interval of
    `draws` bootstrap samples, drawn within each arm; the same `seed` and rows give the same result.
    `missing` gives the codes in the QALYs, the baseline and the covariates.

    With `cluster` (a column of sites) or `strata`, the `se` is the sandwich (HC1), and the interval is by
    Student's t. With `imputation`, the column that numbers stacked imputations, each is analysed
    with its regression's own `se`, and the results are pooled by Rubin's rules.
    """
    if not isinstance(draws, int) or draws < 20 or not isinstance(seed, int):
        raise UsageError(f"{option('draws')} must be a whole number from 20, and {option('seed')} a whole number.")
    study, tail = replace(Study.of(data, options, MeanOfColumn), missing=missing), (1 - confidence(level)) / 2
    arm, qalys, baseline = study.default(arm, "arm"), study.default(qalys, "qalys"), study.default(baseline, "baseline")
    names = {f"c{n}": name for n, name in enumerate(as_list(covariates))}
    described = [name for name in follow_up.COLUMNS if name in study.names and name not in names.values()]
    is_drawn = not (study.design or imputation)
    unused(
        "with clusters, strata or imputations", draws=not is_drawn and draws != 2000, seed=not is_drawn and seed != 1
    )
    stacked = as_list(imputation)
    rows = study.scan([arm, *described, *stacked], [qalys, baseline, *names.values()])
    _require_no_codes(study, rows, baseline)
    study.warn_of_codes([qalys, *names.values()])
    _require_one_row_each(study, arm, qalys, stacked)
    schema = rows.collect_schema()
    rows = rows.select(
        **{"w": pl.lit(1.0)} | study.kept(schema),
        **{key: decode.column(name) for key, name in names.items()},
        **follow_up.columns({name: schema[name] for name in described}),
        arm=decode.column(arm).cast(pl.String).str.strip_suffix(".0"),
        imputation=times.as_text(imputation, schema[imputation]) if imputation else pl.lit(""),
        y=number(qalys, schema),
        x=number(baseline, schema),
    )
    rows = _without_the_original(rows, imputation) if imputation else rows
    terms, lacking = regression.covariate_terms(rows, names)
    reasons = {
        "no arm": pl.col("arm").fill_null("") == "",
        "no QALYs": ~pl.col("y").is_finite().fill_null(False),
        "no baseline utility": ~pl.col("x").is_finite().fill_null(False),
        "missing covariate": lacking,
    }
    counted = study.split(rows, reasons, [])
    counted.require_rows()
    usable = rows.filter(~pl.any_horizontal(reasons.values()) & has_weight(pl.col("w"))).collect()
    usable = usable.drop_nulls(list(study.design)) if study.design else usable
    follow_up.require_equal(usable, study.groups)
    control = str(reference).lower() if isinstance(reference, bool) else str(reference).removesuffix(".0")
    parts = usable.sort("arm", "y", "x").partition_by(study.groups) if study.groups else [usable.sort("arm", "y", "x")]
    shown = ["arm", "reference", "n", "n_reference", "unadjusted", "difference", "se", "lower", "upper"]
    results = []
    for part in parts:
        found = (
            _drawn(part, control, terms, draws, tail, seed) if is_drawn else _pooled(study, part, control, terms, level)
        )
        results.append(found.join(part.select(*study.groups, one=0).head(1), how="cross"))
    last = [] if is_drawn else ["left_out", "df", *["imputations", "missing_information"] * bool(imputation)]
    return counted.finish(pl.concat(results), *shown, *last)


def _without_the_original(rows: pl.LazyFrame, column: str) -> pl.LazyFrame:
    """mice and Stata may keep the incomplete data as imputation 0."""
    counts = dict(rows.group_by("imputation").agg(pl.col("y").count()).collect().rows())
    if None in counts or "" in counts:
        raise DataError(f"Column {quoted(column)} is blank in some rows. Give each row its imputation.")
    if counts.get("0", math.inf) < max(counts.values(), default=0):
        warn(
            f"In {quoted(column)}, 0 has fewer QALYs than the others. It was taken for the original data, and left out."
        )
        counts, rows = {name: n for name, n in counts.items() if name != "0"}, rows.filter(pl.col("imputation") != "0")
    if len(counts) < 2:
        raise DataError(
            f"Pooling needs two or more imputations in {quoted(column)}. With one, leave out {option('imputation')}."
        )
    return rows


def _require_no_codes(study: Study, rows: pl.LazyFrame, baseline: str) -> None:
    if baseline not in study.coding.by_column and (found := codes.undeclared(rows, baseline)):
        raise DataError(
            f"Column {quoted(baseline)} holds {', '.join(map(str, found))}, which is no utility. "
            f"If that means missing, pass {study.coding.declaring(found, baseline)}."
        )


def _require_one_row_each(study: Study, arm: str, qalys: str, stacked: Sequence[str]) -> None:
    """Stacked imputations would pass for more people. Ids may also start again in each arm or site."""
    first = [name for name in study.names[:1] if "bridged" in study.names and name not in (arm, qalys)]  # from `qalys`
    if within_arms := people.repeats(study, [qalys], within=[arm, *stacked], likely=first):
        if named_like([within_arms.apart or ""], IMPUTATIONS):
            raise DataError(
                f"{within_arms}, and the comparison needs a row per person. To pool the imputations by Rubin's rules, "
                f"pass {option('imputation', within_arms.apart)}; for each one's result, "
                f"{option('by', [*study.grouping, within_arms.apart])}."
            )
        if study.cluster and not within_arms.apart:
            return
        if within_arms.apart or study.id is not None:
            raise DataError(
                f"{within_arms}, and the comparison needs a row per person. {within_arms.advice(study)} "
                f"Imputations are pooled with {option('imputation')}."
            )
        warn(
            f"{within_arms}. Each row was counted as a person, so the interval is too narrow. "
            f"{within_arms.advice(study)}"
        )
    elif across_arms := people.repeats(study, [qalys], within=stacked, likely=first):
        warn(
            f"{across_arms}: some are in two arms. Each row was counted as a person of its own, which is wrong for a "
            f"crossover trial. If ids start again in each arm, pass {option('id', [*across_arms.ids, arm])}."
        )


def _design(rows: pl.DataFrame, control: str, covariates: list[pl.Expr]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each arm but the reference; and the terms, which end with those arms', then `y` and `w`."""
    arms = rows.group_by("arm", maintain_order=True).agg(
        n=pl.len().cast(pl.Int64), mean=(pl.col("w") * pl.col("y")).sum() / pl.col("w").sum()
    )
    others, own = arms.filter(pl.col("arm") != control), arms.filter(arm=control)
    if own.is_empty() or others.is_empty() or not arms["n"].sort()[0] >= 2 or len(arms) > regression.MOST_CATEGORIES:
        raise DataError(
            f"The comparison needs the {option('reference')} arm {quoted(control)} and another, with two or more "
            f"people in each. The arms are {listed(arms['arm'])}."
        )
    # The arms go last, so that it is they that show as redundant if a covariate explains them.
    terms = [
        pl.lit(1.0),
        pl.col("x"),
        *covariates,
        *((pl.col("arm") == name).cast(pl.Float64) for name in others["arm"]),
    ]
    design = rows.select(*(term.alias(f"t{n}") for n, term in enumerate(terms)), "y", "w")
    size, first = len(terms), len(terms) - len(others)
    sums = design.select(regression.cross_products(design.columns[:-1], pl.col("w"))).row(0, named=True)
    if max(regression.solve(sums, size)[1], default=0) >= first:
        raise DataError(
            "The baseline utility or a covariate tells the arms apart exactly, so their effects cannot be separated."
        )
    compared = others.with_columns(
        reference=pl.lit(control), n_reference=pl.lit(own["n"][0], pl.Int64), unadjusted=pl.col("mean") - own["mean"][0]
    )
    return compared, design


def _pooled(study: Study, rows: pl.DataFrame, control: str, covariates: list[pl.Expr], level: float) -> pl.DataFrame:
    """By the regression's own standard errors, across any imputations."""
    tables, estimates = [], []
    for part in rows.partition_by("imputation"):
        compared, design = _design(part, control, covariates)
        if study.cluster:
            survey.require_two_in_each_arm(study, part["arm"], part[CLUSTER])
        tables.append(compared)
        estimates.append(pooling.regressed(study, design, part, design.width - 2 - len(compared)))
    if any(
        not each.select("arm", "n", "n_reference").equals(tables[0].select("arm", "n", "n_reference"))
        for each in tables
    ):
        raise DataError("The imputations do not all have QALYs for as many people. Complete each, or drop the others.")
    found = list(map(pooling.pooled, zip(*estimates, strict=True))) if len(tables) > 1 else estimates[0]
    figures = [
        (each.value, each.variance**0.5, *each.interval(level), each.df, each.missing_information) for each in found
    ]
    schema = dict.fromkeys(("difference", "se", "lower", "upper", "df", "missing_information"), pl.Float64)
    means = pl.concat(tables).group_by("arm", maintain_order=True).agg(pl.col("unadjusted").mean())
    table = tables[0].with_columns(means["unadjusted"], imputations=pl.lit(len(tables), pl.Int64))
    return table.hstack(pl.DataFrame(figures, schema, orient="row"))


def _drawn(
    rows: pl.DataFrame, control: str, covariates: list[pl.Expr], draws: int, tail: float, seed: int
) -> pl.DataFrame:
    compared, design = _design(rows, control, covariates)
    size = design.width - 2
    sums, first = regression.cross_products(design.columns[:-1], pl.col("w")), size - len(compared)

    def differences(table: pl.DataFrame) -> list[list[float]]:
        fits = (regression.solve(row, size) for row in table.iter_rows(named=True))
        return [coefficients[first:] for coefficients, redundant in fits if max(redundant, default=0) < first]

    estimates, sampled = differences(design.select(sums)), []
    place = rows.with_row_index().select(start=pl.col("index").min().over("arm"), size=pl.len().over("arm"))
    step = max(1, _ROWS_AT_ONCE // len(rows))
    for draw in range(0, draws, step):
        cell = pl.int_range(draw * len(rows), min(draw + step, draws) * len(rows), eager=True)
        picks = place[cell % len(rows)].select(
            pl.col("start") + (uniform(pl.lit(cell), seed) * pl.col("size")).cast(pl.UInt32)
        )
        sampled += differences(
            design[picks.to_series()].group_by(draw=cell // len(rows), maintain_order=True).agg(sums)
        )
    spread = [pl.Series(values) for values in zip(*sampled, strict=True)]
    return compared.with_columns(
        difference=pl.Series(estimates[0]),
        se=pl.Series([each.std() for each in spread]),
        lower=pl.Series([each.quantile(tail, "linear") for each in spread]),
        upper=pl.Series([each.quantile(1 - tail, "linear") for each in spread]),
    )
