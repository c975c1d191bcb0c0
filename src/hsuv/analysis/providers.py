"""Providers' health gain, adjusted for the mix of their patients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any, Unpack

import polars as pl

from hsuv.analysis import cluster_providers, pairs, people, regression
from hsuv.analysis.cluster_providers import NO_COVARIATE, NO_PREDICTION, NO_PROVIDER
from hsuv.analysis.pairs import Extras, Pairs
from hsuv.analysis.rows import Counted, Pairing, Study, as_list, number
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.errors import UsageError, one_of, option

LIMITS = {"95": NormalDist().inv_cdf(0.975), "998": NormalDist().inv_cdf(0.999)}
_ALLOWANCES = ("additive", "multiplicative")
_WINSORISED = 0.1


def _weight(study: Study) -> pl.Expr:
    return pl.col("w") if study.weights else pl.lit(1.0)


def _predicted(paired: Pairs, terms: list[pl.Expr], reasons: dict[str, pl.Expr]) -> pl.LazyFrame:
    """Add `p`, the fit of the utility after on the utility before and the terms, within each group."""
    groups = paired.study.groups
    columns = {f"t{n}": term for n, term in enumerate([pl.lit(1.0), pl.col("x"), *terms])}
    rows = paired.rows.with_columns(**columns)
    sums = regression.cross_products([*columns, "y"], _weight(paired.study))
    table = replace(paired, rows=rows).split({}, *sums, reasons=reasons, quiet=True).table
    fits = [regression.solve(row, len(columns))[0] for row in table.iter_rows(named=True)]
    fitted = table.with_columns(pl.Series(f"b{n}", [fit[n] for fit in fits], pl.Float64) for n in range(len(columns)))
    model = fitted.select(*groups, r"^b\d+$").lazy()
    rows = (
        rows.join(model, on=groups, how="left", nulls_equal=True)
        if groups
        else rows.join(model if fits else model.clear(1), how="cross")
    )
    return rows.with_columns(p=pl.sum_horizontal(pl.col(f"t{n}") * pl.col(f"b{n}") for n in range(len(columns))))


def _sums(study: Study, value_set: Any, column: str, extras: Extras, covariates: Mapping[str, str]) -> Counted:
    """By provider: `n`, `w`, and the weighted sums of `x`, `y`, the residual `r` and its square `rr`."""
    paired = pairs.of_utilities(study, value_set, column, extras)
    paired = replace(paired, rows=paired.rows.with_columns(people.person(["provider"], paired.rows.collect_schema())))
    reasons = {NO_PROVIDER: pl.col("provider").is_null()}
    if "p" in extras.columns:
        rows = paired.rows.with_columns(p=number("p", paired.rows.collect_schema()))
        reasons[NO_PREDICTION] = ~pl.col("p").is_between(-3, 2).fill_null(False)
    else:
        terms, reasons[NO_COVARIATE] = regression.covariate_terms(paired.rows, covariates)
        rows = _predicted(paired, terms, reasons)
    residual = pl.col("y") - pl.col("p")
    values = {"x": pl.col("x"), "y": pl.col("y"), "r": residual, "rr": residual**2}
    sums = ((value * _weight(study)).sum().alias(name) for name, value in values.items())
    return replace(paired, rows=rows).split({"provider": pl.col("provider")}, *sums, reasons=reasons)


def provider_gain(
    data: Any,
    value_set: ValueSetLike = None,
    *,
    provider: str = "provider",
    predicted: str | None = None,
    covariates: Sequence[str] | str | None = None,
    column: str = "utility",
    overdispersion: bool | str = False,
    **options: Unpack[Pairing],
) -> pl.DataFrame:
    """Each provider's case-mix adjusted gain, with funnel limits at 95% and 99.8%.

    The case mix comes from `predicted`, your column of expected utilities after; or else from a
    regression of the utility after on the utility before and the `covariates`. `adjusted_after` is
    the national mean, plus the provider's mean residual, less the national mean residual. The limits
    lie round the national gain, by the residuals' standard deviation. Each `by` group is a nation of
    its own. The pairs are given as for `mean_change`. Each provider has its own `left_out`, and
    people with no provider have a last row.

    `overdispersion` widens the limits for the variation between providers that chance does not explain, as
    Spiegelhalter (2005) does, from z-scores winsorised by 10% at each end. It is "additive" (or True), which
    adds a variance `tau2`; or "multiplicative", by the factor `phi`. With `weights`, the means and the regression
    are weighted, and the limits rest on each provider's `effective_n`.
    """
    study = Study.of(data, options, Pairing)
    if overdispersion is not True and overdispersion is not False:
        one_of("overdispersion", overdispersion, _ALLOWANCES)
    if predicted is not None and covariates is not None:
        raise UsageError(f"Providers take {option('predicted')} or {option('covariates')}, not both.")
    names = {f"c{n}": name for n, name in enumerate(as_list(covariates))}
    measures = names | ({"p": predicted} if predicted else {})
    extras = Extras({"provider": study.default(provider, "provider"), **measures}, list(measures.values()))
    counted = (cluster_providers.sums if study.in_spark else _sums)(study, value_set, column, extras, names)
    study.warn_of_codes(names.values())

    w, everyone = pl.col("w"), counted.within(pl.col("n").sum())
    x, y, r, rr = (counted.within(pl.col(name).sum() / w.sum()) for name in ("x", "y", "r", "rr"))
    table = counted.table.sort("provider").with_columns(effective_n=w**2 / pl.col("w2"), excess=pl.col("r") / w - r)
    variance = ((rr - r**2).clip(0) * everyone / (everyone - 1) / pl.col("effective_n")).fill_nan(None)
    table = table.with_columns(variance=variance)
    table = _overdispersed(counted, table, overdispersion) if overdispersion else table
    excess, se = pl.col("excess"), pl.col("variance").sqrt()
    table = table.with_columns(
        before=pl.col("x") / w,
        after=pl.col("y") / w,
        gain=(pl.col("y") - pl.col("x")) / w,
        adjusted_after=y + excess,
        adjusted_gain=y - x + excess,
        national_gain=y - x,
        **{
            f"{side}_{name}": y - x + sign * z * se
            for name, z in LIMITS.items()
            for side, sign in (("lower", -1), ("upper", 1))
        },
        outlier=pl.coalesce(
            pl.when(sign * excess > LIMITS[name] * se + 1e-12).then(pl.lit(f"{side} {text}"))
            for name, text in (("998", "99.8%"), ("95", "95%"))
            for side, sign in (("below", -1), ("above", 1))
        ),
    )
    limits = [f"{side}_{name}" for name in LIMITS for side in ("lower", "upper")]
    return counted.finish(
        table,
        "provider",
        "n",
        "before",
        "after",
        "gain",
        "adjusted_after",
        "adjusted_gain",
        "national_gain",
        *limits,
        "outlier",
        "left_out",
        *["effective_n"] * bool(study.weights),
        *["phi", "tau2"][: 1 if overdispersion == "multiplicative" else 2 * bool(overdispersion)],
        own="provider",
    )


def _overdispersed(counted: Counted, table: pl.DataFrame, how: bool | str) -> pl.DataFrame:
    """With a wider `variance`. Neither allowance ever narrows it."""
    z, count, precision = pl.col("excess") / pl.col("variance").sqrt(), pl.len(), 1 / pl.col("variance")
    winsorised = z.clip(z.quantile(_WINSORISED, "linear"), z.quantile(1 - _WINSORISED, "linear"))
    phi = (winsorised**2).mean()
    tau2 = ((count * phi - (count - 1)) / (precision.sum() - (precision**2).sum() / precision.sum())).clip(0)
    table = table.with_columns(phi=counted.within(phi).fill_nan(None), tau2=counted.within(tau2).fill_nan(None))
    if how == "multiplicative":
        return table.with_columns(pl.col("variance") * pl.col("phi").clip(1).fill_null(1))
    return table.with_columns(pl.col("variance") + pl.col("tau2").fill_null(0))
