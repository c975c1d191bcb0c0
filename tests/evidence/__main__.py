import contextlib
import doctest
import re
import shutil
import sys
import tempfile
import time
import warnings
from pathlib import Path

import polars as pl

import hsuv
from hsuv import valuation
from hsuv.cli.main import main

from support import studies
from support.data import EQ5D, HIP, ROOT, UK_3L, US_3L, shared
from support.r import R


def transfer():
    """Fit on every other provider, by code, and predict the others' UK means from their US means."""
    hip = hsuv.read(shared(HIP))
    names = dict(zip(EQ5D, ("Mobility", "Self-Care", "Activity", "Discomfort", "Anxiety"), strict=True))
    rows = pl.concat(
        hip.select(
            provider="Provider Code", time=pl.lit(time), **{new: f"{time}-Op Q {old}" for new, old in names.items()}
        )
        for time in ("Pre", "Post")
    )
    half = pl.col("provider").rank("dense") % 2 == 1
    fitted = rows.filter(half)
    scored = hsuv.score(rows.filter(~half), [US_3L, UK_3L], missing=9).drop_nulls()
    means = (
        scored.group_by("provider", "time")
        .agg(n=pl.len(), us=pl.nth(7).mean(), uk=pl.nth(8).mean())
        .filter(pl.col("n") >= 30)
    )
    us = pl.col("us")

    def weighted(population):
        return hsuv.transfer(us, US_3L, UK_3L, population=population, missing=9).utility

    lines = {
        "published": hsuv.us_to_uk(us),
        "refit": hsuv.transfer(us, US_3L, UK_3L).utility,
        "weighted, both times": weighted(fitted),
        "weighted, same time": pl.when(time="Pre")
        .then(weighted(fitted.filter(time="Pre")))
        .otherwise(weighted(fitted.filter(time="Post"))),
    }
    errors = pl.concat(
        means.select("time", line=pl.lit(name), error=line - pl.col("uk")) for name, line in lines.items()
    )
    error = pl.col("error")
    print(
        errors.group_by("line", "time")
        .agg(pl.len(), bias=error.mean(), rmse=(error**2).mean().sqrt(), largest=error.abs().max())
        .sort("time", "rmse")
    )


def recovery(fits, truth):
    table = (
        pl.concat(fits)
        .filter(pl.col("term").is_in(list(truth)))
        .with_columns(truth=pl.col("term").replace_strict(truth))
    )
    covered = pl.col("truth").is_between("lower", "upper")
    terms = table.group_by("term", maintain_order=True).agg(
        pl.col("truth").first(),
        bias=(pl.col("estimate") - pl.col("truth")).mean(),
        sd=pl.col("estimate").std(),
        se=pl.col("se").mean(),
        coverage=covered.mean(),
    )
    print(terms, f"coverage over all terms: {table.select(covered.mean()).item():.3f}")


def belgium():
    fits = []
    for seed in range(500):
        study = studies.belgian_study(seed)
        table = valuation.fit_hybrid(study.ctto, study.dce, **studies.BELGIAN_MODEL, check_scale=False).parameters
        fits.append(
            table.with_columns(
                lower=pl.col("estimate") - 1.96 * pl.col("se"), upper=pl.col("estimate") + 1.96 * pl.col("se")
            )
        )
    recovery(fits, studies.BELGIUM)


def england():
    options = {"age": "age", "age_shares": studies.AGE_SHARES, "chains": 2, "draws": 400, "warmup": 200}
    fits = [
        valuation.fit_bayesian_hybrid(study.ctto, study.dce, **options).coefficients
        for study in map(studies.english_study, range(50))
    ]
    recovery(fits, studies.english_truth())


def sampler():
    """On the EQ-VT practice data: our posterior beside NumPyro's."""
    from evidence import outside_sampler

    ctto, dce = (hsuv.read(shared(f"data/eqvt_{name}.csv")) for name in ("ctto", "dce"))
    start = time.perf_counter()
    ours = valuation.fit_bayesian_hybrid(ctto, dce, chains=2)
    seconds = time.perf_counter() - start
    theirs, worst, their_seconds = outside_sampler.posterior(ctto, dce, 1000)
    both = ours.coefficients.select(theirs.columns).join(theirs, on="term", suffix="_numpyro")
    both = both.with_columns(gap_in_sd=(pl.col("estimate") - pl.col("estimate_numpyro")) / pl.col("se"))
    print(both, f"55555: {ours.value_set('ours').value(55555):.4f} against {worst.mean():.4f} (sd {worst.std():.4f})")
    for name, column, taken in (("hsuv", "ess", seconds), ("NumPyro", "ess_numpyro", their_seconds)):
        print(
            f"{name}: {taken:.1f} s, {both[column].min() / taken:.0f} effective samples a second for the slowest term"
        )
    assert both["gap_in_sd"].abs().max() < 0.25


def gap():
    """From the censored likelihood to the Bayesian hybrid, one assumption at a time."""
    ctto, dce = (hsuv.read(shared(f"data/eqvt_{name}.csv")) for name in ("ctto", "dce"))
    fits = {"likelihood, censored at -1": valuation.fit_hybrid(ctto, dce, censored=True)}
    for groups, kinds in (
        (1, "floor"),
        (1, "floor ceiling"),
        (1, "floor ceiling zero"),
        (3, "floor"),
        (3, "floor ceiling zero"),
    ):
        options = {"groups": groups, "censoring": kinds.split(), "chains": 2, "draws": 500, "warmup": 200}
        fits[f"{groups} group(s), {kinds}"] = valuation.fit_bayesian_hybrid(ctto, dce, **options)
    for name, fit in fits.items():
        print(f"{name}: 55555 = {fit.value_set('fitted').value(55555):.3f}")
    print(ctto.filter(state=55555).select(mean=pl.col("value").mean(), at_floor=(pl.col("value") == -1).mean()))


def borrowing():
    uk = valuation.fit_nonparametric(shared("data/mvh_1993_tto.csv"), "eq5d-3l")
    print(f"UK: RMSE {uk.rmse:.3f}, {uk.bland_altman}, {uk.monotonicity['reversed'].sum()} reversed pairs")
    countries = {
        "A country like the US (synthetic)": US_3L,
        "A country unlike the prior (synthetic)": studies.unlike_the_uk(),
    }
    plans = [
        valuation.plan_respondents(uk, truth, repeats=20).select(pl.lit(name).alias("country"), pl.all())
        for name, truth in countries.items()
    ]
    print(*(plan.drop("country") for plan in plans))
    hsuv.chart(pl.concat(plans), ROOT / "docs" / "borrowing.png")


def hui3():
    known = valuation.multi_attribute_from_tables("hui3-japan-2020", [0.4, 0.35, 0.3, 0.42, 0.44, 0.5, 0.55, 0.45], 0.1)
    truth = dict(known.coefficients.filter(~pl.col("term").str.ends_with("1")).iter_rows())
    fits = [
        valuation.fit_multi_attribute(
            studies.hui3_responses(known.value_set("known"), 775, 0.8, seed), bootstrap=100
        ).coefficients
        for seed in range(20)
    ]
    errors = (
        pl.concat(fits)
        .filter(pl.col("term").is_in(list(truth)))
        .with_columns(truth=pl.col("term").replace_strict(truth))
    )
    print(
        errors.select(
            largest=(pl.col("estimate") - pl.col("truth")).abs().max(),
            coverage=pl.col("truth").is_between("lower", "upper").mean(),
        )
    )


def charts():
    """Runs the walk-throughs, and keeps the charts that they draw."""
    for page in sorted((ROOT / "docs").glob("walk-*.md")):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            main(["demo"])
            examples = "\n".join(re.findall(r"(?ms)^```pycon\n(.*?)^```", page.read_text(encoding="utf-8")))
            exec(doctest.script_from_examples(examples), {})
            for chart in Path().glob("*.png"):
                shutil.copy(chart, ROOT / "docs" / "charts")


def soak():
    """100,000 small calls from R and 1,000 large ones, and what the second half of them left behind."""
    with tempfile.TemporaryDirectory() as folder:
        r = R(folder)
        for transport in ("rpy2", "reticulate"):
            printed = r.run("Rscript", ROOT / "tests/r/soak.R", "50000", "500", "3", HSUV_TRANSPORT=transport)
            none, objects, cells, megabytes = map(float, printed.split())
            print(
                f"{transport}: {none:+.0f} references to None, {objects:+.0f} objects, {cells:+.0f} R cells, ", end=""
            )
            print(f"{megabytes:+.1f} MB")


PARTS = {part.__name__: part for part in (transfer, belgium, england, sampler, gap, borrowing, hui3, charts, soak)}
warnings.simplefilter("ignore", hsuv.HsuvWarning)
with pl.Config(
    tbl_rows=60,
    tbl_cols=20,
    tbl_width_chars=200,
    float_precision=4,
    tbl_formatting="NOTHING",
    tbl_hide_column_data_types=True,
):
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()
