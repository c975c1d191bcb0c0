"""What counts as a death, and the stretch before one."""

import polars as pl
import pytest

import hsuv

from support.engines import SQL
from support.qalys import REFUSALS, area, asked, each_language, person


def two(first, second, times=(0.0, 1.0)):
    """Two people at 0.8, with these cells for their deaths."""
    return {"id": [1, 1, 2, 2], "years": [*times] * 2, "utility": 0.8, "died": [first, first, second, second]}


@each_language
@pytest.mark.parametrize("cells", [(0, 1), (0, 0), (False, True), ("no", "yes"), (0, None), (-99, None), (0, 1.5)])
def test_a_flag_or_a_code_is_no_time_of_death(engine, cells):
    with pytest.raises(REFUSALS, match=r"and not when|no time|death by the first visit"):
        area(engine, two(*(float(cell) if 1.5 in cells else cell for cell in cells)), death="died")


@each_language
def test_a_flag_with_blanks_for_the_living_is_asked_about(engine):
    asked(engine, "as a flag would", two(1, 1), death="died")


@each_language
def test_declared_codes_mean_no_death(engine):
    assert area(engine, two(-99, 999), death="died", missing=[-99, 999])["qalys"].to_list() == [0.8, 0.8]
    dated = two("9999-12-31", None, ("2020-01-01", "2024-01-01"))
    assert area(engine, dated, death="died", missing=["9999-12-31"])["qalys"].to_list() == pytest.approx([3.2, 3.2])


@each_language
@pytest.mark.parametrize("rule", ["exclude", "interpolate", "carry_forward"])
@pytest.mark.parametrize(
    "data",
    [
        two(999, None),
        two("2999-01-01", None, ("2020-01-01", "2021-01-01")),
        two("31/12/2099", None, ("1/1/2020", "1/1/2021")),
    ],
)
def test_no_rule_bridges_the_years_to_a_placeholder(engine, rule, data):
    options, words = {"death": "died", "missing_visit": rule}, "placeholder|no time of death"
    assert asked(engine, words, data, **options)["left_out_why"].to_list() == ["missing visit", None]
    assert asked(engine, words, data, horizon=1, **options)["qalys"].to_list() == pytest.approx([0.8, 0.8])


def test_a_code_that_could_be_a_time_is_asked_about():
    data = pl.DataFrame(two(999, 200, (0, 365))).rename({"years": "days"}).remove(id=2, days=365)
    with pytest.warns(hsuv.HsuvWarning, match=r'after every visit.*\{"died": \[999\]\}'):
        hsuv.qalys(data, time="days", death="died", missing_visit="interpolate")


@each_language
def test_a_utility_after_death_is_a_finding(engine):
    result = asked(engine, "a utility after", person((0, 0.8), (1, 0.6), (3, 0.9), died=2.0), death="died")
    assert result["qalys"].item() == pytest.approx(1)
    zero = area(engine, person((0, 0.8), (1, 0.6), (3, 0), died=2.0), death="died")
    assert engine.name not in SQL or zero["note"].item() is None


@each_language
@pytest.mark.parametrize(
    ("data", "options", "by_rule"),
    [
        (person((0, 0.8), died=3.0), {"horizon": 1}, [None, 0.8 * 5 / 6, 0.8]),
        (person((0, 0.8), (0.5, 0.8), died=1.1), {"horizon": 1}, [None, 0.4 + 0.4 * 7 / 12, 0.8]),
        (person((0, 0.6), (1, 0.6), died=5.0), {}, [None, 1.8, 3]),
        (person((0, 0.8), died=0.5), {"horizon": 1}, [0.2] * 3),
        (person((0, 0.6), (1, 0.6), died=2.0), {}, [0.9] * 3),
        (person((0, 0.6), (1, 0.6), died=5.0), {"horizon": 1}, [0.6] * 3),
        (person((0, 0.6), (1, 0.6), died=5.0), {"max_gap": 4}, [1.8] * 3),
        (person((0, 0.8), died=0.75), {"visits": [0, 0.5, 1]}, [None, 0.3, 0.5]),
    ],
)
def test_the_rule_for_missing_visits_governs_a_long_stretch_before_death(engine, data, options, by_rule):
    rules = ("exclude", "interpolate", "carry_forward")
    found = [area(engine, data, death="died", missing_visit=rule, **options)["qalys"].item() for rule in rules]
    assert found == pytest.approx(by_rule)


@each_language
def test_the_usual_gap_is_that_of_the_whole_study(engine):
    data = {"id": [1, 1, 2, 2, 2, 3, 3, 3], "years": [0, 0.1, 0, 0.1, 1, 0, 0.1, 1], "utility": 1.0}
    data = pl.DataFrame(data, strict=False).with_columns(died=pl.when(id=1).then(0.9))
    result = area(engine, data, death="died", horizon=1)
    assert result.select("qalys", "ended_by").rows() == [(pytest.approx(0.5), "death"), (1, "horizon"), (1, "horizon")]


@each_language
def test_a_death_may_stand_in_a_row_of_its_own(engine):
    data = {"id": 1, "years": [0, 1, None], "utility": [0.6, 0.6, None], "died": [None, None, 2]}
    assert area(engine, data, death="died", missing_visit="interpolate")["qalys"].item() == pytest.approx(0.9)
