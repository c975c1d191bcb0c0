"""The difference in QALYs between the arms of a trial."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

import polars as pl

from hsuv.analysis import regression
from hsuv.analysis.rows import Grouping, Study, confidence, number
from hsuv.errors import DataError, UsageError, listed, option, quoted
from hsuv.responses import decode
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
    **options: Unpack[Grouping],
) -> pl.DataFrame:
    """Each arm's QALYs less the `reference` arm's, adjusted by regression for baseline utility.

    `data` has a row per person, as `qalys(..., by="arm")` gives. The interval is the percentile
    interval of `draws` bootstrap samples, drawn within each arm; the same `seed` and rows give the
    same result.
    """
    if not isinstance(draws, int) or draws < 20 or not isinstance(seed, int):
        raise UsageError(f"{option('draws')} must be a whole number from 20, and {option('seed')} a whole number.")
    study, tail = Study.of(data, options, Grouping), (1 - confidence(level)) / 2
    names = {f"c{n}": name for n, name in enumerate([covariates] if isinstance(covariates, str) else covariates)}
    rows = study.scan([arm, qalys, baseline, *names.values()])
    schema = rows.collect_schema()
    rows = rows.select(
        **{"w": pl.lit(1.0)} | study.kept(schema),
        **{key: decode.column(name) for key, name in names.items()},
        arm=decode.column(arm).cast(pl.String).str.strip_suffix(".0"),
        y=number(qalys, schema),
        x=number(baseline, schema),
    )
    terms, lacking = regression.covariate_terms(rows, names)
    reasons = {
        "no arm": pl.col("arm").is_null(),
        "no QALYs": ~pl.col("y").is_finite().fill_null(False),
        "no baseline utility": ~pl.col("x").is_finite().fill_null(False),
        "missing covariate": lacking,
    }
    counted = study.split(rows, reasons, [])
    usable = rows.filter(~pl.any_horizontal(reasons.values()) & pl.col("w").is_finite() & (pl.col("w") >= 0)).collect()
    control = str(reference).lower() if isinstance(reference, bool) else str(reference).removesuffix(".0")
    parts = usable.sort("arm", "y", "x").partition_by(study.groups) if study.groups else [usable.sort("arm", "y", "x")]
    results = [
        _compare(part, control, terms, draws, tail, seed).join(part.select(*study.groups, one=0).head(1), how="cross")
        for part in parts
    ]
    return counted.finish(
        pl.concat(results), "arm", "reference", "n", "n_reference", "unadjusted", "difference", "se", "lower", "upper"
    )


def _compare(
    people: pl.DataFrame, control: str, covariates: list[pl.Expr], draws: int, tail: float, seed: int
) -> pl.DataFrame:
    arms = people.group_by("arm", maintain_order=True).agg(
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
    design = people.select(*(term.alias(f"t{n}") for n, term in enumerate(terms)), "y", "w")
    sums, first = regression.cross_products(design.columns[:-1], pl.col("w")), len(terms) - len(others)

    def differences(table: pl.DataFrame) -> list[list[float]]:
        fits = (regression.solve(row, len(terms)) for row in table.iter_rows(named=True))
        return [coefficients[first:] for coefficients, redundant in fits if max(redundant, default=0) < first]

    estimates, sampled = differences(design.select(sums)), []
    if not estimates:
        raise DataError(
            "The baseline utility or a covariate tells the arms apart exactly, so their effects cannot be separated."
        )
    place = people.with_row_index().select(start=pl.col("index").min().over("arm"), size=pl.len().over("arm"))
    step = max(1, _ROWS_AT_ONCE // len(people))
    for draw in range(0, draws, step):
        cell = pl.int_range(draw * len(people), min(draw + step, draws) * len(people), eager=True)
        picks = place[cell % len(people)].select(
            pl.col("start") + (uniform(pl.lit(cell), seed) * pl.col("size")).cast(pl.UInt32)
        )
        sampled += differences(
            design[picks.to_series()].group_by(draw=cell // len(people), maintain_order=True).agg(sums)
        )
    spread = [pl.Series(values) for values in zip(*sampled, strict=True)]
    return others.with_columns(
        reference=pl.lit(control),
        n_reference=pl.lit(own["n"][0], pl.Int64),
        unadjusted=pl.col("mean") - own["mean"][0],
        difference=pl.Series(estimates[0]),
        se=pl.Series([each.std() for each in spread]),
        lower=pl.Series([each.quantile(tail, "linear") for each in spread]),
        upper=pl.Series([each.quantile(1 - tail, "linear") for each in spread]),
    )
