import math

import polars as pl
import pytest

import hsuv
from hsuv import synthetic

from support.data import states


@pytest.mark.engines(["polars", "lazy", "pandas", "arrow"])
def test_each_rows_scores_come_back_in_the_same_kind_of_frame(engine):
    data = states(11223, 91111, 33333)
    assert engine.call(hsuv.level_sum, data, "eq5d-3l", missing=9)["level_sum"].to_list() == [9, None, 15]
    assert engine.call(hsuv.level_frequency, data, "eq5d-3l", missing=9)["level_frequency"].to_list() == [
        "221",
        None,
        "005",
    ]
    with pytest.warns(hsuv.HsuvWarning, match="gave null"):
        hsuv.level_sum(engine.native(data), "eq5d-3l")


def test_the_rows_add_up_to_the_tables():
    data = synthetic.registry(500)
    classes = hsuv.pareto_class(data, "eq5d-5l", missing=9)
    table = hsuv.pareto_change(data, "eq5d-5l", missing=9).filter(pl.col("n") > 0)
    assert dict(classes["change"].drop_nulls().value_counts().rows()) == dict(table.select("change", "n").rows())
    assert classes.select("before_visit", "after_visit").unique().row(0) == ("pre", "post")
    sums = hsuv.level_sum(data, "eq5d-5l", missing=9)["post_level_sum"].drop_nulls().value_counts()
    table = hsuv.level_sum_scores(data, "eq5d-5l", missing=9).filter(visit="post")
    assert dict(sums.rows()) == dict(table.select("level_sum", "n").rows())
    with pytest.raises(hsuv.ColumnError, match="never overwrites"):
        hsuv.pareto_class(classes, "eq5d-5l", missing=9)


def test_evenness_over_the_observed_profiles():
    table = hsuv.shannon(pl.DataFrame({"profile": [11111, 11111, 11223, 12211]}), "eq5d-3l")
    assert table.columns[-1] == "j_observed"
    assert table["j_observed"].gather([0, 2, 5]).to_list() == [None, 1, pytest.approx(1.5 / math.log2(3))]


def test_at_the_command_line(cli, tmp_path):
    (tmp_path / "a.csv").write_text("id,pre_profile,post_profile\n007,21111,11112\n")
    assert cli("table", "pareto-class", "a.csv", "-v", "eq5d-3l").out.split()[1] == "007,21111,11112,mixed,pre,post"
    assert cli("table", "level-sum", "a.csv", "-v", "eq5d-3l").out.split()[1] == "007,21111,11112,6,6"
