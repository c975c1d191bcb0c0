import polars as pl

import hsuv
from hsuv.engines import spark as engine
from hsuv.responses.coding import Coding
from hsuv.scoring import plan as plans

from support.data import CANADA, ENGLAND, EQ5D, UK_3L


def responses(spark):
    return spark.range(0, 10_000, 1, 4).selectExpr(*(f"1 + (id + {n}) % 5 AS {name}" for n, name in enumerate(EQ5D)))


def physical(frame):
    return frame._jdf.queryExecution().executedPlan().toString()


def test_scoring_needs_no_python_and_no_shuffle(spark):
    scored = hsuv.score(responses(spark), [ENGLAND, f"{UK_3L}+crosswalk"])
    assert scored.agg({"utility_eq5d_5l_england_2018": "count"}).first()[0] == 10_000
    for word in ("Exchange", "Python", "UDF", "Join", "from_json"):
        assert word not in physical(scored)
    assert spark.sparkContext._jsc.sc().getExecutorMemoryStatus().size() == 3  # the driver and two executors


def test_check_is_one_aggregation(spark):
    plan = physical(engine.counts(responses(spark), plans.for_checking(EQ5D, "eq5d-5l", Coding(), None)))
    assert (plan.count("Exchange"), plan.count("Range (")) == (1, 1)


def test_register_makes_views(spark):
    mine = hsuv.value_set(hsuv.value_set(UK_3L).frame, id="o'x ${y}")
    hsuv.register(hsuv.register(spark, mine))
    assert spark.sql("SELECT count(*) FROM hsuv_value_sets").first()[0] == 218
    for each in (mine, hsuv.value_set(ENGLAND), hsuv.value_set(CANADA)):
        rows = spark.sql("SELECT state, utility FROM hsuv_utilities WHERE value_set = :id", {"id": each.id})
        assert pl.DataFrame(rows.toArrow()).sort("state").equals(each.frame.select("state", "utility"))


def test_the_inputs_columns_still_mean_the_same_in_the_result(spark):
    data = spark.createDataFrame([(7, 11112)], ["a.`id", "profile"])
    scored = hsuv.score(data, ENGLAND)
    assert [tuple(row) for row in scored.select(data["`a.``id`"], data["profile"], "utility").collect()] == [
        (7, 11112, 0.922)
    ]
    twice = spark.createDataFrame([(55555, 11112)], ["P", "p"])
    assert tuple(hsuv.score(twice, ENGLAND, columns="p").first()) == (55555, 11112, 0.922)
