import polars as pl
import pytest

import hsuv
from hsuv import synthetic

from support.data import ENGLAND, UK_3L, US_3L

DATA = synthetic.registry(300).with_columns(procedure=pl.col("procedure").replace("Hip", r"$\broken{ <b>"))
LIFE = pl.DataFrame({"age": [60, 61] * 2, "sex": ["f", "f", "m", "m"], "qx": 0.2})
PEOPLE = pl.DataFrame(
    {
        "id": [1, 1, 2, 2, 3, 3, 4, 4, 5, 5],
        "years": [0, 1] * 5,
        "utility": [0.1, 0.5, 0.3, 0.9, 0.2, 0.4, 0.7, 0.8, 0.6, 0.6],
    }
)
ON_RESPONSES = {
    "describe_levels": "share of people",
    "describe_profiles": "share of people",
    "describe_utility": "mean, with its interval",
    "level_sum_scores": "level sum score",
    "level_frequency_scores": "share of people",
    "shannon": "Shannon's evenness J'",
    "density_curve": "share of people",
    "density_index": "health state density index",
    "pareto_change": "share of people",
    "transitions": "after",
    "probability_of_superiority": "probability of superiority",
    "mean_change": "mean change",
    "profile_grid": "rank after (1 is best)",
    "provider_gain": "people",
    "value_set_sensitivity": "",
}
OTHERS = {
    "mean, with its interval": lambda: hsuv.describe_vas(DATA, "pre_vas"),
    "QALYs": lambda: hsuv.qalys(PEOPLE),
    "adjusted difference in QALYs": lambda: hsuv.qaly_difference(
        hsuv.qalys(PEOPLE).with_columns(arm=pl.col("id") % 2), reference=0, draws=50
    ),
    "age": lambda: hsuv.quality_adjusted_life_expectancy(LIFE),
    "utility": lambda: hsuv.value_set_distribution([UK_3L, ENGLAND]),
    "utility: range and median": lambda: hsuv.compare_value_sets([UK_3L, ENGLAND]),
    "difference, with 95% limits of agreement": lambda: hsuv.value_set_agreement([UK_3L, US_3L]),
}


def drawn(result, path):
    figure = hsuv.chart(result, path)
    assert path.read_text().count("<svg") == 1
    assert all(axes.has_data() for axes in figure.axes)
    return figure.axes[0].get_xlabel()


@pytest.mark.parametrize("name", ON_RESPONSES)
def test_each_analysis_of_responses_has_its_chart(name, tmp_path):
    result = getattr(hsuv, name)(DATA, ENGLAND, missing=9, by="procedure")
    assert drawn(result, tmp_path / "a.svg") == ON_RESPONSES[name]
    assert r"$\broken{ &lt;b&gt;" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("label", OTHERS)
def test_the_other_charts(label, tmp_path):
    assert drawn(OTHERS[label](), tmp_path / "a.svg") == label


@pytest.mark.filterwarnings("ignore:The life table ends")
def test_the_shortfall_chart_and_a_frame_with_none(tmp_path):
    assert drawn(hsuv.qaly_shortfall(1, 60, 0.5, LIFE, discount=0), tmp_path / "a.svg") == "QALYs"
    with pytest.raises(hsuv.UsageError, match="no chart"):
        hsuv.chart(PEOPLE)
