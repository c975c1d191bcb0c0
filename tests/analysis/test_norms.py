import polars as pl
import pytest

import hsuv

from support.data import shared

WHOLE_LIFE = pl.DataFrame({"age": [*range(40, 101)] * 2, "sex": ["f"] * 61 + ["m"] * 61, "qx": 0.5})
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


@pytest.mark.filterwarnings("ignore:The life table ends")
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
        lambda **options: hsuv.qaly_shortfall(0.2, 55, 0.5, WHOLE_LIFE, discount=0, **options).rows(),
    ],
)
def test_a_column_without_a_table_of_norms(call):
    with pytest.warns(hsuv.HsuvWarning, match="column= has no effect without norms=") as caught:
        assert call(column="mean") == call()
    assert len(caught) == 1
    assert call(norms=NORMS.rename({"utility": "mean"}), column="mean") == call(norms=NORMS)


def test_every_shipped_figure_is_its_sources():
    facts = pl.read_csv(shared("facts/norms/norms.csv"), infer_schema_length=None)
    listed = hsuv.norms().filter(pl.col("id") != "england-ara-brazier-2010")
    assert len(listed) == facts.select("source", "country", "scale").n_unique()
    for (source, place, _), rows in facts.group_by("source", "country", "scale"):
        ids = listed.filter(pl.col("id").str.contains(source), place=place)["id"]

        def fits(id, rows=rows):
            return all(
                hsuv.expected_utility(own[end].fill_null(120), None if sex == "all" else sex, norms=id).equals(
                    own["mean"]
                )
                for (sex,), own in rows.group_by("sex")
                for end in ("age_from", "age_to")
            )

        assert any(map(fits, ids)), (source, place)


def test_every_scale_is_a_value_set():
    assert set(hsuv.norms()["scale"]) - set(hsuv.value_sets()["id"]) == {"eq5d-3l-romania (not in the catalogue)"}


def test_the_choice_of_norms_can_change_the_severity_weight(cli):
    life, other = shared("data/england_norms_life_table.csv"), "england-hernandez-alava-2022"
    usual, newer = (hsuv.qaly_shortfall(1.9, 60, 0.45, life, discount=0.035, norms=each) for each in (None, other))
    names = (pl.col("proportional").round(4), "severity_weight", "norms")
    assert usual.select(names).row(0) == (0.8466, 1, "england-ara-brazier-2010")
    assert (*newer.select(names).row(0), round(newer["expected"].item(), 2)) == (0.8503, 1.2, other, 12.69)
    flags = ["--age", 60, "--female-share", 0.45, "--life-table", life, "--discount", 0.035, "--norms", other]
    assert cli("shortfall", 1.9, *flags).out.endswith(f",1.2,{other}\n") and other in cli("norms", "england").out
    young = hsuv.qaly_shortfall([20, 10, 4, None], 20, 0.5, life, discount=0.035)
    assert young["severity_weight"].to_list() == [1, 1.2, 1.7, None]


@pytest.mark.filterwarnings("ignore:The life table ends")
def test_bands_and_a_share_of_women():
    each_year = hsuv.expected_utility(range(60, 70), "male")
    assert hsuv.expected_utility(["60 to 69", "60", "60+"], "male") == pytest.approx(
        [sum(each_year) / 10, each_year[0], sum(each_year) / 10]
    )
    assert hsuv.expected_utility("45-54", female_share=0.25, norms=NORMS) == pytest.approx(0.25 * 0.85 + 0.75 * 0.75)
    assert hsuv.age_adjust(0.5, "40 to 49", "50 to 59", female_share=1, norms=NORMS) == pytest.approx(0.5 * 0.8 / 0.9)
    both = hsuv.qaly_shortfall(0, ["50 to 51", "50", "51"], 0.5, LIFE, discount=0)["expected"]
    assert both[0] == pytest.approx(both[1:].mean())
    with pytest.warns(hsuv.HsuvWarning, match="2 values gave null"):
        assert hsuv.expected_utility(["10 to 19", "*"], "male") == [None, None]


def test_norms_on_another_scale_are_refused():
    with pytest.raises(
        hsuv.DataError, match=r'eq5d-3l-uk-1997, and the utilities on that of eq5d-5l-us-2019.*"us-jiang-2021"'
    ):
        hsuv.age_adjust(0.7, 60, 70, "male", scale="eq5d-5l-us-2019")
    carried = hsuv.us_to_uk(0.8)
    with pytest.raises(hsuv.DataError, match="on the scale of eq5d-5l-us-2019"):
        hsuv.age_adjust(carried, 60, 70, "male", norms="us-jiang-2021")
    assert hsuv.age_adjust(0.7, 60, 70, "male", scale="eq5d-3l-uk-1997+crosswalk") == hsuv.age_adjust(
        0.7, 60, 70, "male"
    )
    with pytest.raises(hsuv.UsageError, match="Did you mean uk-kind-1999"):
        hsuv.expected_utility(60, "male", norms="kind")


def test_a_life_table_that_ends_early_is_asked_about():
    with pytest.warns(hsuv.HsuvWarning, match="ends at 59"):
        hsuv.qaly_shortfall(1, 50, 0.5, LIFE, discount=0)
