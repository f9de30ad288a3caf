"""`aoi-gym bounds`."""

from collections.abc import Callable
from typing import Annotated

import typer

from aoi_bench.entries.parsing import field_value
from aoi_bench.reports.tables import text_table
from aoi_cli import arguments
from aoi_gym import NotApplicableError, theory
from aoi_gym.support import checks
from aoi_gym.support.progress import progress_bars
from aoi_gym.support.types import Floats

_SHOWN_RATES = 12


def bounds(
    scenario: arguments.ScenarioName = None,
    overrides: arguments.Overrides = None,
    horizon: Annotated[int, typer.Option(help="T, for the finite-horizon bound.")] = 1000,
    queue_weight: Annotated[float, typer.Option(help="V, for DPP's upper bound.")] = 1.0,
    schedule: Annotated[
        str | None, typer.Option(help="Actions to repeat, as in 1,2,0: adds their exact AoI.")
    ] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="Add the exact optimum of up to three sources.")
    ] = False,
) -> None:
    """Print the bounds and exact results that hold for a scenario."""
    network = arguments.scenario_from(scenario, overrides)
    checks.whole("horizon", horizon, 1)

    def tightest() -> tuple[float, str]:
        bound = theory.lower_bound(network)
        return bound, bound.method

    entries: dict[str, Callable[[], tuple[float, str]]] = {
        "tightest lower bound": tightest,
        "perfect feedback, Kadota and Modiano": lambda: (theory.kadota_modiano_bound(network), ""),
        "perfect feedback, Ceran": lambda: (theory.ceran_bound(network), ""),
        "zero feedback": lambda: (
            theory.zero_feedback_bound(network),
            _rates(theory.zero_feedback_rates(network)),
        ),
        f"zero feedback, first {horizon:,} slots": lambda: (
            theory.finite_horizon_bound(network, horizon),
            _rates(theory.finite_horizon_rates(network, horizon)),
        ),
        "best randomized policy, exact": lambda: (
            theory.randomized_aoi(network),
            _rates(theory.randomized_rates(network)),
        ),
        "DPP's upper bound": lambda: (
            theory.dpp_upper_bound(network, queue_weight),
            f"V = {queue_weight:g}",
        ),
    }
    if schedule is not None:
        actions = field_value("schedule", f"[{schedule.strip('[]')}]")
        rate = sum(action != 0 for action in actions) / len(actions)
        spending = f"rate {rate:g}"
        if rate > network.max_rate * (1 + 1e-9):
            spending += f", over the budget of {network.max_rate:g}, so no bound holds for it"
        entries["schedule, exact"] = lambda: (theory.cyclic_aoi(network, actions), spending)
    if exact:
        entries["optimum, exact"] = lambda: (theory.exact_optimum(network), "")

    rows: list[tuple[str, str, str]] = []
    with progress_bars() as bars:
        update = bars.add("solving")
        for name, compute in entries.items():
            update(len(rows) / len(entries), name)
            try:
                value, note = compute()
                rows.append((name, f"{value:.4f}" if value >= 1 else f"{value:.5g}", note))
            except NotApplicableError as reason:
                rows.append((name, "", f"does not apply: {reason}"))
    print(text_table(("result", "penalty" if network.has_penalty else "AoI", "note"), rows))


def _rates(rates: Floats) -> str:
    shown = " ".join(f"{rate:.4f}" for rate in rates[:_SHOWN_RATES])
    if len(rates) > _SHOWN_RATES:
        shown += " ..."
    return f"rates {shown}"
