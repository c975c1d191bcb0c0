"""The hand-written joins that each SQL engine's scoring is compared with."""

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
