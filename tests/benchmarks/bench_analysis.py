"""Each analysis against the Polars query that one would write for the same figures, with no validation."""

from functools import partial

import polars as pl

import hsuv
from hsuv.synthetic import uniform

from benchmarks.common import ROWS, VALUE_SET, costs, lookup, peak, race, responses
from support.data import EQ5D

PRE, POST = ([f"{visit}_{name}" for name in EQ5D] for visit in ("pre", "post"))


def levels(rows):
    complete = rows.drop_nulls(EQ5D)
    counts = pl.collect_all(complete.group_by("site", level=name).agg(n=pl.len()) for name in EQ5D)
    return pl.concat(counts)


def profiles(rows):
    counts = rows.drop_nulls(EQ5D).group_by("site", *EQ5D).agg(n=pl.len())
    return counts.group_by("site").agg(pl.col("n").top_k(10)).explode("n").collect()


def utility(rows):
    u = pl.col("utility")
    spread = [u.quantile(share, "linear").alias(str(share)) for share in (0.25, 0.5, 0.75)]
    return (
        rows.group_by("site")
        .agg(*spread, mean=u.mean(), sd=u.std(), full=(u == 1).mean(), below=(u < 0).mean())
        .collect()
    )


def pareto(rows):
    pairs = [(pl.col(a), pl.col(b)) for a, b in zip(PRE, POST, strict=True)]
    better, worse = pl.any_horizontal(b < a for a, b in pairs), pl.any_horizontal(b > a for a, b in pairs)
    well = pl.all_horizontal(pl.col(PRE + POST) == 1)
    return rows.drop_nulls(PRE + POST).group_by("site", better=better, worse=worse, well=well).agg(n=pl.len()).collect()


def transitions(rows):
    complete = rows.drop_nulls(PRE + POST)
    return pl.concat(
        pl.collect_all(complete.group_by("site", a=a, b=b).agg(n=pl.len()) for a, b in zip(PRE, POST, strict=True))
    )


def mean_change(rows):
    x, y = pl.col("x"), pl.col("y")
    return (
        rows.drop_nulls(["x", "y"])
        .group_by("site")
        .agg(x.mean(), y.mean(), change=(y - x).mean(), sd=(y - x).std(), base=x.std())
        .collect()
    )


def qalys(rows):
    t, u = pl.col("years"), pl.col("utility")
    area = pl.when(pl.col("id") == pl.col("id").shift()).then((t - t.shift()) * (u + u.shift()) / 2)
    return rows.sort("id", "years").with_columns(qalys=area).group_by("id").agg(pl.col("qalys").sum()).collect()


def visits(size):
    """Four for each person, in no order."""
    row = pl.col("row")
    return pl.select(row=pl.int_range(size).shuffle(1)).select(
        id=row // 4, years=row % 4 + uniform(row, 1) / 2, utility=pl.lit(lookup()["utility"]).gather(row % 3125)
    )


def qalys_from_files(folder):
    part, seconds = visits(ROWS // 4).lazy(), []
    for copies in (1, 10):
        rows = pl.concat(part.with_columns(pl.col("id") * copies + n) for n in range(copies))
        rows.sink_parquet(folder / "visits.parquet")
        arguments = ["qalys", folder / "visits.parquet", "--unit", "years", "-o", folder / "qalys.parquet"]
        seconds.append(peak(f"QALYs from a file of {copies * ROWS // 4:,} visits", 1000, *arguments)[0])
    costs("QALYs from a file, ten times the rows", seconds[1], seconds[0], 12)


def contenders(size):
    one = responses(size).with_columns(site=pl.col("age") % 10)
    scored = hsuv.score(one, VALUE_SET)
    two = pl.concat(
        [
            scored.select("site", *(pl.col(d).alias(f"pre_{d}") for d in EQ5D), x="utility"),
            scored.reverse().select(*(pl.col(d).alias(f"post_{d}") for d in EQ5D), y="utility"),
        ],
        how="horizontal",
    )
    return {
        "levels": ("n", one, levels, lambda rows: hsuv.describe_levels(rows, "eq5d-5l", by="site")),
        "commonest profiles": ("n", one, profiles, lambda rows: hsuv.describe_profiles(rows, "eq5d-5l", by="site")),
        "utility": ("mean", scored, utility, lambda rows: hsuv.describe_utility(rows, by="site")),
        "Paretian change": ("n", two, pareto, lambda rows: hsuv.pareto_change(rows, "eq5d-5l", by="site")),
        "transitions": ("n", two, transitions, lambda rows: hsuv.transitions(rows, "eq5d-5l", by="site")),
        "mean change": (
            "change",
            two,
            mean_change,
            lambda rows: hsuv.mean_change(rows, before="x", after="y", by="site"),
        ),
        "QALYs": ("qalys", visits(size), qalys, hsuv.qalys),
    }


def run(folder):
    seconds = {}
    for size in (ROWS // 10, ROWS):
        for name, (column, data, theirs, ours) in contenders(size).items():
            results = []
            times = race(
                {"hsuv": partial(ours, data), "query": partial(theirs, data.lazy())},
                rounds=5,
                same=lambda result, column=column, results=results: results.append(
                    result[column].cast(pl.Float64).sort()
                ),
            )
            ours_found, theirs_found = (each.filter(each != 0) for each in results)
            assert (ours_found - theirs_found).abs().max() < 1e-9, name
            costs(f"{name}, {size:,} rows", times["hsuv"], times["query"], 2)
            seconds.setdefault(name, []).append(times["hsuv"])
    print(
        "ten times the rows: " + ", ".join(f"{name} {large / small:.1f}x" for name, (small, large) in seconds.items())
    )
    costs("QALYs in memory, ten times the rows", *reversed(seconds["QALYs"]), 12)
    qalys_from_files(folder)
