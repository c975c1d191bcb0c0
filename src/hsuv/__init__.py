"""Health state utility values: EQ-5D and HUI3 responses to utilities."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from hsuv import r as r
    from hsuv import valuation as valuation
    from hsuv._api import *  # noqa: F403

# Each name is imported on first use, so `import hsuv` and `hsuv --help` cost next to nothing.
_MODULES = {
    "errors": "HsuvError UsageError ValueSetError UnknownValueSetError ColumnError DataError FileError "
    "DependencyError HsuvWarning",
    "catalogue.valueset": "ValueSet",
    "responses.findings": "ResponseError",
    "engines.long": "from_long",
    "files.reader": "read",
    "files.writer": "write",
    "mapping.resolve": "value_set value_sets compare_value_sets",
    "engines.scoring": "score utility check",
    "mapping.transfer": "us_to_uk Transfer",
    "mapping.dsu_store": "import_dsu dsu_tables",
    "mapping.dsu_mean": "map_dsu_mean",
    "engines.mappings": "map_dsu transfer",
    "analysis.describe": "describe_levels describe_profiles describe_utility describe_vas level_sum_scores "
    "level_frequency_scores shannon density_curve density_index",
    "analysis.change": "pareto_change transitions probability_of_superiority mean_change profile_grid",
    "analysis.per_row": "level_sum level_frequency pareto_class",
    "analysis.qalys": "qalys",
    "analysis.arms": "qaly_difference",
    "analysis.norms": "expected_utility age_adjust quality_adjusted_life_expectancy qaly_shortfall",
    "analysis.providers": "provider_gain",
    "analysis.choice": "value_set_sensitivity value_set_agreement value_set_distribution",
    "charts.results": "chart",
    "reporting.page": "report",
    "engines.attributes": "single_attribute_utilities",
    "engines.install": "register sql export",
}
_SUBPACKAGES = ("r", "valuation")
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"hsuv.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'hsuv' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"hsuv.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]
