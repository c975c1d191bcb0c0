import polars as pl
import pytest

import hsuv

NORMS = pl.DataFrame({"age": ["0-49", "50+"] * 2, "sex": ["f", "f", "m", "m"], "utility": [0.9, 0.8, 1.0, 0.5]})
# With half dying each year, a person lives 0.75 / 0.5 = 1.5 more years.
LIFE = pl.DataFrame({"age": list(range(40, 60)) * 2, "sex": ["female"] * 20 + ["male"] * 20, "qx": 0.5})


def test_the_equation_and_a_table_of_norms():
    assert hsuv.expected_utility(50, "male") == pytest.approx(0.9508566 + 0.0212126 - 0.0002587 * 50 - 0.0000332 * 2500)
    assert hsuv.expected_utility([49.9, 50, None], [1, 2, 2], norms=NORMS, sex_codes={1: "female", 2: "male"}) == [
        0.9,
        0.5,
        None,
    ]
    assert hsuv.age_adjust(0.6, 30, [40, 70], "male", norms=NORMS) == [0.6, 0.3]
    with pytest.warns(hsuv.HsuvWarning, match="2 values gave null"):
        assert hsuv.expected_utility([3, 50], ["male", "1"]) == [None, None]
    with pytest.raises(hsuv.DataError, match="covers an age that another row does"):
        hsuv.expected_utility(50, "male", norms=NORMS.vstack(NORMS[0]))


def test_life_expectancy_and_shortfall():
    table = hsuv.quality_adjusted_life_expectancy(LIFE, norms=NORMS)
    assert table["life_expectancy"].to_list() == pytest.approx([1.5] * 40)
    assert table.filter(sex="male", age=49)["qale"].item() == pytest.approx(0.75 * 1.0 + 0.5 * 1.5 * 0.5)
    row = hsuv.qaly_shortfall(0.2, 55.5, 0.5, LIFE, norms=NORMS, discount=0.25).row(0, named=True)
    expected = 0.65 * 0.75 / (1 - 0.5 / 1.25)
    assert (row["absolute"], row["proportional"]) == pytest.approx((expected - 0.2, 1 - 0.2 / expected))
    with pytest.raises(hsuv.DataError, match="not one year on"):
        hsuv.quality_adjusted_life_expectancy(LIFE.filter(pl.col("age") != 45))


def test_an_adjusted_utility_above_1_is_kept_and_flagged():
    with pytest.warns(hsuv.HsuvWarning, match=r"1 result came out above 1.*largest is 1\.8000"):
        assert hsuv.age_adjust([0.9, 0.5], 70, 30, "male", norms=NORMS) == [1.8, 1.0]
    assert hsuv.age_adjust(1, range(20, 90), range(20, 90), "male") == pytest.approx([1] * 70)


def test_a_missing_code_is_not_adjusted():
    with pytest.warns(hsuv.HsuvWarning, match="2 values gave null, the first 9: that is no utility") as caught:
        adjusted = hsuv.age_adjust([9, -99, -0.5, None], 30, 70, "male", norms=NORMS)
    assert (adjusted, len(caught)) == ([None, None, -0.25, None], 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: hsuv.expected_utility(50, "male", **options),
        lambda **options: hsuv.age_adjust(0.7, 50, 60, "male", **options),
        lambda **options: hsuv.quality_adjusted_life_expectancy(LIFE, **options).rows(),
        lambda **options: hsuv.qaly_shortfall(0.2, 55, 0.5, LIFE, discount=0, **options).rows(),
    ],
)
def test_a_column_without_a_table_of_norms(call):
    with pytest.warns(hsuv.HsuvWarning, match="column= has no effect without norms=") as caught:
        assert call(column="mean") == call()
    assert len(caught) == 1
    assert call(norms=NORMS.rename({"utility": "mean"}), column="mean") == call(norms=NORMS)
