"""Estimating a new value set from a valuation study. Every fit gives an ordinary value set."""

# ruff: noqa: E402
from hsuv.errors import optional

for _module in ("numpy", "scipy"):
    optional(_module, "valuation")

from hsuv.valuation.bayesian import compare_groups, fit_bayesian_hybrid
from hsuv.valuation.borrowing import plan_respondents, predict_held_out
from hsuv.valuation.maximum_likelihood import fit_ctto, fit_dce, fit_hybrid
from hsuv.valuation.multi_attribute import (
    corner_disutilities,
    interaction_constant,
    level_weights,
    pooled_utilities,
    power_conversion,
    rescale_to_dead,
    single_attribute_functions,
    trimmed_means,
)
from hsuv.valuation.multi_attribute_fit import (
    fit_multi_attribute,
    multi_attribute_from_tables,
    validate_value_set,
)
from hsuv.valuation.nonparametric import fit_nonparametric, load_fit
from hsuv.valuation.preparation import ctto_value, exclude, poststratify, rake
from hsuv.valuation.selection import compare_models
from hsuv.valuation.simulation import simulate_study, simulate_tto
from hsuv.valuation.uncertainty import mean_with_uncertainty

__all__ = [
    "compare_groups",
    "compare_models",
    "corner_disutilities",
    "ctto_value",
    "exclude",
    "fit_bayesian_hybrid",
    "fit_ctto",
    "fit_dce",
    "fit_hybrid",
    "fit_multi_attribute",
    "fit_nonparametric",
    "interaction_constant",
    "level_weights",
    "load_fit",
    "mean_with_uncertainty",
    "multi_attribute_from_tables",
    "plan_respondents",
    "pooled_utilities",
    "poststratify",
    "power_conversion",
    "predict_held_out",
    "rake",
    "rescale_to_dead",
    "simulate_study",
    "simulate_tto",
    "single_attribute_functions",
    "trimmed_means",
    "validate_value_set",
]
