"""The public names, for type checkers. At run time `hsuv` imports each on first use."""

from hsuv.analysis.arms import qaly_difference
from hsuv.analysis.change import mean_change, pareto_change, probability_of_superiority, profile_grid, transitions
from hsuv.analysis.choice import value_set_agreement, value_set_distribution, value_set_sensitivity
from hsuv.analysis.describe import (
    density_curve,
    density_index,
    describe_levels,
    describe_profiles,
    describe_utility,
    describe_vas,
    level_frequency_scores,
    level_sum_scores,
    shannon,
)
from hsuv.analysis.norms import age_adjust, expected_utility, qaly_shortfall, quality_adjusted_life_expectancy
from hsuv.analysis.per_row import level_frequency, level_sum, pareto_class
from hsuv.analysis.providers import provider_gain
from hsuv.analysis.qalys import qalys
from hsuv.catalogue.valueset import ValueSet
from hsuv.charts.results import chart
from hsuv.engines.attributes import single_attribute_utilities
from hsuv.engines.install import export, register, sql
from hsuv.engines.long import from_long
from hsuv.engines.mappings import map_dsu, transfer
from hsuv.engines.scoring import check, score, utility
from hsuv.errors import (
    ColumnError,
    DataError,
    DependencyError,
    FileError,
    HsuvError,
    HsuvWarning,
    UnknownValueSetError,
    UsageError,
    ValueSetError,
)
from hsuv.files.reader import read
from hsuv.files.writer import write
from hsuv.mapping.dsu_mean import map_dsu_mean
from hsuv.mapping.dsu_store import dsu_tables, import_dsu
from hsuv.mapping.resolve import compare_value_sets, value_set, value_sets
from hsuv.mapping.transfer import Transfer, us_to_uk
from hsuv.reporting.page import report
from hsuv.responses.findings import ResponseError

__all__ = [
    "ColumnError",
    "DataError",
    "DependencyError",
    "FileError",
    "HsuvError",
    "HsuvWarning",
    "ResponseError",
    "Transfer",
    "UnknownValueSetError",
    "UsageError",
    "ValueSet",
    "ValueSetError",
    "age_adjust",
    "chart",
    "check",
    "compare_value_sets",
    "density_curve",
    "density_index",
    "describe_levels",
    "describe_profiles",
    "describe_utility",
    "describe_vas",
    "dsu_tables",
    "expected_utility",
    "export",
    "from_long",
    "import_dsu",
    "level_frequency",
    "level_frequency_scores",
    "level_sum",
    "level_sum_scores",
    "map_dsu",
    "map_dsu_mean",
    "mean_change",
    "pareto_change",
    "pareto_class",
    "probability_of_superiority",
    "profile_grid",
    "provider_gain",
    "qaly_difference",
    "qaly_shortfall",
    "qalys",
    "quality_adjusted_life_expectancy",
    "read",
    "register",
    "report",
    "score",
    "shannon",
    "single_attribute_utilities",
    "sql",
    "transfer",
    "transitions",
    "us_to_uk",
    "utility",
    "value_set",
    "value_set_agreement",
    "value_set_distribution",
    "value_set_sensitivity",
    "value_sets",
    "write",
]
