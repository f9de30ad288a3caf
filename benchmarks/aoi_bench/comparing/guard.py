"""The last guard: a feasible figure clearly below the lower bound cannot be right.

The bound holds in the long run, at exactly the budget. So an honest figure may lie under it by
chance, by the overspending that the budget's tolerance allows, and because a run is finite.
"""

import contextlib

from aoi_bench.reports.rows import Row, Shown, figure_name
from aoi_gym import NotApplicableError, Scenario, theory
from aoi_gym.model import scales

_RARELY = 5e-5  # the chance that noise alone trips the guard, for a policy that meets the bound
_FEWEST_INTERVALS = 3
_SAMPLES_OF_ONE_RUN = 20
_STEEPNESS = 4  # of a penalty at the end of a cycle, against its mean slope
_CYCLES = 3  # about one is lost at each end of a run
_VERDICTS = ("better", "tie", "worse", "unsettled")


def guarded(row: Row, scenario: Scenario, reference: Row | None) -> Row:
    """The row, with no verdict if it or the reference's row is clearly below the bound."""
    names = [name for name in row if name.endswith("verdict")]
    if (bound := bound_broken(row, scenario)) is not None:
        verdict = "inconsistent"
        if row.get("rare_state_error") and row.get("consistent"):
            verdict = "unsettled"
        row = row | {"consistent": False} | dict.fromkeys(names, verdict)
        note = (
            f"The {figure_name([row])}, {Shown.of(row).aoi:.4g}, is clearly below the lower "
            f"bound, {bound:.4g}, so it cannot be right and gets no verdict."
        )
    elif reference and reference.get("consistent") is False and row["verdict"] in _VERDICTS:
        row = row | dict.fromkeys(names, "undecided")
        note = "The reference is clearly below the lower bound, so there is no verdict."
    else:
        return row
    return row | {"note": f"{note} {row['note'] or ''}".strip()}


def bound_broken(row: Row, scenario: Scenario) -> float | None:
    """The bound that a feasible row is clearly below, if any. Without its own, a closed form."""
    from scipy.special import stdtrit

    if scenario.dynamics:  # under which no bound is known to hold
        return None
    if not row["feasible"] or (row.get("horizon") and not row["bound"]):
        return None
    shown, bound = Shown.of(row), row["bound"] or closed_form_bound(scenario)
    # Few runs measure their own spread badly.
    freedom = (row["runs"] if row["runs"] > 1 else min(_SAMPLES_OF_ONE_RUN, row["slots"])) - 1
    intervals = max(_FEWEST_INTERVALS, stdtrit(freedom, 1 - _RARELY) / stdtrit(freedom, 0.975))
    # 1% more transmissions buy 1% of the AoI at most.
    lowest = bound / max(1, row["rate"] / scenario.max_rate)
    # A run may begin with low ages and end with high ones, which moves about a cycle's ages out.
    given = scenario.arrays()
    cycles = scales.delivery_interval(scenario) + scales.longest_wait(scenario)
    moved = float(given.weights @ cycles**2)
    if scenario.penalty:  # where 1% more transmissions can buy far more
        lowest -= 2 * (row["charge"] + row["rare_state_error"])
        moved *= _STEEPNESS * scales.penalty_per_age(scenario)
    if row.get("horizon"):  # its bound is for these very slots
        moved = 0.0
    if row["bound"] and scenario.has_memory and not row.get("rare_state_error"):
        # Runs no longer than the channel's memory may all find it good.
        moved += bound * max(law.memory_slots for law in set(scenario.laws()))
    lowest -= _CYCLES * moved / row["slots"] + intervals * shown.aoi_ci
    return bound if shown.aoi < lowest else None


def closed_form_bound(scenario: Scenario) -> float:
    """It takes no solver, and holds on any channel, since no channel beats one without losses."""
    if scenario.has_memory:
        scenario = scenario.replace(channel=None).replace(channel_error=0)
    bounds = [theory.freshest_cost(scenario)]
    for formula in (theory.kadota_modiano_bound, theory.zero_feedback_bound):
        with contextlib.suppress(NotApplicableError):
            bounds.append(formula(scenario))
    return max(bounds)
