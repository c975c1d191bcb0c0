"""The hand-written joins that each SQL engine's scoring is compared with."""

import polars as pl

from hsuv import synthetic

from benchmarks.common import VALUE_SET, costs, race

MACRO = f"SELECT sum(hsuv_eq5d('{VALUE_SET}', mo, sc, ua, pd, ad)) FROM responses"
JOINS = {
    "a five-column join": "SELECT {hint} sum(utility) FROM responses LEFT JOIN tariff USING (mo, sc, ua, pd, ad)",
    "a join on the computed profile, which checks no level": (
        "SELECT {hint} sum(utility) FROM responses AS r LEFT JOIN tariff "
        "ON state = r.mo * 10000 + r.sc * 1000 + r.ua * 100 + r.pd * 10 + r.ad"
    ),
}


def compare(ours, total, *, hint="", rounds=7):
    """`ours` names ways to score, and `total` runs a query. All give the sum of the utilities."""
    joins = {name: lambda query=query: total(query.format(hint=hint)) for name, query in JOINS.items()}
    times = race(ours | joins, rounds=rounds, same=lambda result: f"{result:.7g}")
    for name in ours:
        for join in joins:
            costs(f"{name} against {join}", times[name], times[join], 1.5)
    return times


SETS = [VALUE_SET, "eq5d-5l-germany-2018", "eq5d-5l-england-2018", "eq5d-5l-belgium-2022", "eq5d-3l-uk-1997+crosswalk"]
STATE = "r.mo * 10000 + r.sc * 1000 + r.ua * 100 + r.pd * 10 + r.ad"


def with_sets(data):
    """A multinational registry: each row has one of five value sets, in no order."""
    place = (synthetic.uniform(pl.col("id"), 2) * len(SETS)).cast(pl.UInt32)
    return data.with_columns(id_of_set=pl.lit(pl.Series(SETS)).gather(place))


def compare_per_row(total, rounds):
    joined = "SELECT sum(utility) FROM nations AS r LEFT JOIN hsuv_utilities ON value_set = id_of_set AND state ="
    queries = {
        "hsuv_eq5d": "SELECT sum(hsuv_eq5d(id_of_set, mo, sc, ua, pd, ad)) FROM nations",
        "hsuv_utility": "SELECT sum(hsuv_utility(id_of_set, profile)) FROM nations",
        "levels": f"{joined} {STATE}",
        "profile": f"{joined} profile",
    }
    total(f"CREATE TABLE nations AS SELECT *, {STATE} AS profile FROM responses AS r; ANALYZE nations; SELECT 1")
    work = {name: lambda query=query: total(query) for name, query in queries.items()}
    times = race(work, rounds=rounds, same=lambda result: f"{result:.7g}")
    for ours, join in (("hsuv_eq5d", "levels"), ("hsuv_utility", "profile")):
        costs(f"{ours} with a set per row against a join on hsuv_utilities", times[ours], times[join], 2)
