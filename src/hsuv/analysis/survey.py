"""Standard errors that allow for clusters and strata, by linearisation, as R's survey package has them."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from hsuv.analysis.rows import CLUSTER, STRATUM, Study
from hsuv.errors import DataError, counted, option, quoted


def sums_of(value: pl.Expr) -> dict[str, pl.Expr]:
    """What `errors` needs, for a table whose rows each stand for people with one value."""
    return {"wv": pl.col("w") * value, "w2v": pl.col("w2") * value, "w2vv": pl.col("w2") * value**2}


def errors(study: Study, table: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The `se` of the mean for each of the keys' values, and its degrees of freedom `df`.

    `table` has the design's columns, `n`, `w`, `w2`, and the sums of `sums_of`. Each of the keys' values is a domain:
    every cluster in the table counts towards its stratum, whether or not the domain has anyone there.
    """
    keys, table = ["whole", *keys], table.with_columns(whole=0, **{} if study.strata else {STRATUM: pl.lit(0)})
    units = pl.col(CLUSTER).n_unique() if study.cluster else pl.col("n").sum()
    sizes = table.group_by(STRATUM).agg(size=units.cast(pl.Float64))
    require_two_each(study, sizes.filter(pl.col("size") < 2)[STRATUM])

    total = pl.col("w").sum().over(keys)
    mean = pl.col("wv").sum().over(keys) / total
    table = table.with_columns(
        score=(pl.col("wv") - mean * pl.col("w")) / total,
        square=(pl.col("w2vv") - 2 * mean * pl.col("w2v") + mean**2 * pl.col("w2")) / total**2,
    )
    if study.cluster:
        table = table.group_by(*keys, STRATUM, CLUSTER).agg(pl.col("score").sum(), n=1)
        table = table.with_columns(square=pl.col("score") ** 2)
    strata = table.group_by(*keys, STRATUM).agg(pl.col("score", "square", "n").sum()).join(sizes, on=STRATUM)
    size, degrees = pl.col("size"), (pl.col("n").cast(pl.Int64) - 1).sum()
    variance = (size / (size - 1) * (pl.col("square") - pl.col("score") ** 2 / size)).sum().clip(0)
    return strata.group_by(keys).agg(se=pl.when(degrees > 0).then(variance.sqrt()), df=degrees).drop("whole")


def require_two_each(study: Study, lonely: pl.Series) -> None:
    """`lonely` are the strata that have one cluster, or one row."""
    if lonely.is_empty():
        return
    unit = f"value of {quoted(study.cluster)}" if study.cluster else "row"
    if not study.strata:
        raise DataError(f"There is only one {unit}, so there is no standard error. Name another {option('cluster')}.")
    raise DataError(
        f"In {quoted(study.strata)}, {quoted(lonely.sort()[0])} has only one {unit} that can be used, so it shows no "
        f"variation ({counted(len(lonely), 'such value')}). Merge it with a stratum that is like it."
    )


def require_two_in_each_arm(study: Study, arms: pl.Series, clusters: pl.Series) -> None:
    counts = pl.DataFrame({"arm": arms, CLUSTER: clusters}).group_by("arm").agg(pl.col(CLUSTER).n_unique())
    if len(lonely := counts.filter(pl.col(CLUSTER) < 2)["arm"].sort()):
        raise DataError(
            f"Arm {quoted(lonely[0])} lies in one value of {quoted(study.cluster)}, so the arm's effect cannot be told "
            "from that cluster's, and has no standard error. Each arm needs two or more clusters."
        )


def with_errors(study: Study, summary: pl.DataFrame, table: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """`summary` has a row for each of the keys' values. It gets `df`, and under a design another `se`."""
    if not study.design or table.is_empty():
        return summary.with_columns(df=pl.col("n").cast(pl.Int64) - 1)
    found, rest = errors(study, table, keys), summary.drop("se")
    return (
        rest.join(found, on=keys, how="left", nulls_equal=True, maintain_order="left") if keys else rest.hstack(found)
    )
