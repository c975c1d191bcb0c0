import polars as pl

import hsuv

from benchmarks.common import ROWS, VALUE_SET, costs, faster, import_synthetic_dsu, lookup, race, responses
from support.data import CANADA, EQ5D, HUI3, UK_3L


def join(data, table, on):
    """The streaming engine's join, which is quicker than the eager one."""
    return data.lazy().join(table.lazy().select(*on, "utility"), on=on, how="left", maintain_order="left").collect()


def utilities(result):
    return pl.Series(result["utility"]).fill_nan(None)


def run(folder):
    data, table = responses(), lookup()
    frame, merged = data.to_pandas(), table.drop("state").cast(pl.Float64).to_pandas()
    times = race(
        {
            "score": lambda: hsuv.score(data, VALUE_SET),
            "join": lambda: join(data, table, EQ5D),
            "floor": lambda: data.lazy().with_columns(total=sum(map(pl.col, EQ5D))).collect(),
            "merge": lambda: frame.merge(merged, on=EQ5D, how="left"),
            "pandas": lambda: hsuv.score(frame, VALUE_SET),
        },
        rounds=5,
        same=utilities,
    )
    print(f"{ROWS:,} rows: {ROWS / times['score'] / 1e6:.0f} million a second")
    faster("score against a five-column Polars join", times["score"], times["join"], 2)
    faster("score against a pandas merge", times["score"], times["merge"], 7)
    faster("score on a pandas frame against that merge", times["pandas"], times["merge"])
    faster("the floor (summing the five columns) against the join", times["floor"], times["join"])

    dsu, coded = import_synthetic_dsu(), data.fill_null(9)
    data = data.with_columns(code=pl.col("id") % 2, sex=pl.lit(pl.Series(["female", "male"])).gather(pl.col("id") % 2))
    mappings = {
        "sex as words": lambda: hsuv.map_dsu(data, "uk", source="eq5d-5l"),
        "sex as codes": lambda: hsuv.map_dsu(
            data, "uk", source="eq5d-5l", sex="code", sex_codes={0: "female", 1: "male"}
        ),
    }
    band = pl.lit(dsu["Age"].unique().sort()).gather(
        sum((pl.col("age") >= edge).cast(int) for edge in (35, 45, 55, 65))
    )
    expected = join(data.with_columns(Age=band, Sex="sex"), dsu.rename({"UKCopula": "utility"}), [*EQ5D, "Age", "Sex"])
    assert all(utilities(work()).equals(utilities(expected)) for work in mappings.values())
    del expected
    others = {
        "score": lambda: hsuv.score(data, VALUE_SET),
        "crosswalk": lambda: hsuv.score(data, f"{UK_3L}+crosswalk"),
        "coded": lambda: hsuv.score(coded, VALUE_SET, missing=9),
    }
    times = race(others | mappings, rounds=15)
    costs("missing coded as 9 against null", times["coded"], times["score"])
    costs("a crosswalk against plain scoring", times["crosswalk"], times["score"], 1.1)
    for name in mappings:
        costs(f"the DSU mapping, {name}, against plain scoring", times[name], times["score"], 3)

    data, table = responses(instrument="hui3"), lookup(CANADA)
    times = race(
        {"score": lambda: hsuv.score(data, CANADA), "join": lambda: join(data, table, HUI3)}, rounds=3, same=utilities
    )
    faster("HUI3 against an eight-column join", times["score"], times["join"])
