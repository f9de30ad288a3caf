"""Bounds and exact results, as functions of a scenario.

A function asked for a scenario outside its assumptions raises `NotApplicableError`.
"""

from aoi_gym.theory.assumptions import check_finite_mean
from aoi_gym.theory.bound import CUT_SHORT as CUT_SHORT
from aoi_gym.theory.bound import Bound, freshest_cost, lower_bound, relaxation_bound
from aoi_gym.theory.cache import cached
from aoi_gym.theory.closed_form import (
    ceran_bound,
    dpp_upper_bound,
    kadota_modiano_bound,
    randomized_aoi,
    randomized_rates,
    zero_feedback_bound,
    zero_feedback_rates,
)
from aoi_gym.theory.cyclic import cyclic_aoi
from aoi_gym.theory.finite_horizon import (
    finite_horizon_bound,
    finite_horizon_rates,
    optimal_intervals,
)
from aoi_gym.theory.optimum import exact_optimum
from aoi_gym.theory.relaxation import Relaxation, SourceSolver
from aoi_gym.theory.sweep import largest_gain, pending_cell
from aoi_gym.theory.whittle import penalty_at_delivery, table_ages, whittle_index, whittle_price

__all__ = [
    "Bound",
    "Relaxation",
    "SourceSolver",
    "cached",
    "ceran_bound",
    "check_finite_mean",
    "cyclic_aoi",
    "dpp_upper_bound",
    "exact_optimum",
    "finite_horizon_bound",
    "finite_horizon_rates",
    "freshest_cost",
    "kadota_modiano_bound",
    "largest_gain",
    "lower_bound",
    "optimal_intervals",
    "penalty_at_delivery",
    "pending_cell",
    "randomized_aoi",
    "randomized_rates",
    "relaxation_bound",
    "table_ages",
    "whittle_index",
    "whittle_price",
    "zero_feedback_bound",
    "zero_feedback_rates",
]
