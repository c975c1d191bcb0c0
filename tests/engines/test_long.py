import polars as pl
import pytest

import hsuv

from support.data import ENGLAND, EQ5D
from support.engines import FRAMES

pytestmark = pytest.mark.engines(FRAMES)
CDISC = [f"EQ5D020{number}" for number in range(1, 6)]


def long(*extra, codes=CDISC):
    rows = [
        (who, code, answer)
        for who, profile in (("01", "23245"), ("02", "1111"))
        for code, answer in zip(codes, profile, strict=False)
    ]
    return pl.DataFrame([*rows, *extra], schema=["id", "item", "answer"], orient="row")


def widen(engine, data, **options):
    return engine.call(hsuv.from_long, data, keys=["id"], item="item", value="answer", **options).sort("id")


def test_cdisc_codes_are_known_and_an_absent_dimension_is_null(engine):
    wide = widen(engine, long(("01", "EQ5D0206", "80"), ("03", "OTHER", "1")))
    assert wide.columns == ["id", *EQ5D]
    assert hsuv.score(wide, ENGLAND)["utility"].to_list() == [0.247, None]


def test_numeric_item_codes(engine):
    data = long(("02", 16, "2"), codes=range(11, 16)).with_columns(pl.col("answer").cast(pl.Float64))
    wide = widen(engine, data, items={"mo": 11, "sc": 12, "ua": 13, "pd": "14", "ad": [15, 16]})
    assert hsuv.score(wide, ENGLAND)["utility"].to_list() == [0.247, 0.922]


def test_repeats_that_agree_are_one_answer(engine):
    assert widen(engine, long(("01", CDISC[0], " 2"), ("01", CDISC[1], "NA"))).row(0) == ("01", *"23245")


def test_conflicts_are_reported_and_never_picked_from(engine):
    with pytest.warns(hsuv.HsuvWarning, match='1 key .* such as ua for id="01"'):
        assert widen(engine, long(("01", CDISC[2], "4"))).row(0) == ("01", "2", "3", None, "4", "5")
    with pytest.raises(hsuv.ResponseError, match="Conflicting duplicates"):
        widen(engine, long(("01", CDISC[2], "4")), strict=True)


def test_unknown_codes_are_never_taken_in_order(engine):
    with pytest.raises(hsuv.ColumnError, match="Pass items="):
        widen(engine, long(codes=["q1", "q2", "q3", "q4", "q5"]))
    with pytest.raises(hsuv.ColumnError, match="none of the codes"):
        widen(engine, long(), items=dict(zip(EQ5D, "abcde", strict=True)))
