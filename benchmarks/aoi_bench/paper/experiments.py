"""Running the table and the panels at the paper's protocol."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import aoi_baselines
from aoi_bench.paper.panels import ACK, BOUND, GREEDY, NACK, Panel
from aoi_bench.paper.published import TABLE, TABLE_RATES
from aoi_bench.reports.rows import Row
from aoi_gym import NotApplicableError, Scenario, evaluate, make_scenario, theory
from aoi_gym.support.types import Floats

if TYPE_CHECKING:  # at run time, `compat` answers to this name here
    from aoi_bench.comparing.protocol import Protocol

TABLE_BOUNDS: dict[str, Callable[[Scenario], float]] = {
    BOUND: theory.kadota_modiano_bound,
    "zero-feedback bound": theory.zero_feedback_bound,
}
_BLANK = dict.fromkeys(("aoi", "aoi_ci", "rate", "feasible"))


def measure(policy: str, scenario: Scenario, protocol: Protocol) -> Row:
    try:
        made = aoi_baselines.make(policy, scenario)
    except NotApplicableError:
        return dict(_BLANK)
    result = evaluate(made, **protocol.settings(scenario))
    return {name: getattr(result, name) for name in _BLANK}


def table_rows(protocol: Protocol) -> Iterator[Row]:
    for position, rate in enumerate(TABLE_RATES):
        scenario = make_scenario("gaw", max_rate=rate)
        for scheme, printed in TABLE.items():
            if scheme in TABLE_BOUNDS:
                ours = _BLANK | {"aoi": TABLE_BOUNDS[scheme](scenario)}
            else:
                ours = measure(scheme, scenario, protocol)
            yield {"max_rate": rate, "scheme": scheme, "paper": printed[position]} | ours


def panel_rows(panel: Panel, protocol: Protocol) -> Iterator[Row]:
    for member in panel.members:
        for value in panel.values:
            scenario = panel.scenario(value, member)
            point = {panel.family: member, panel.axis: value}
            ack_only = scenario.replace(feedback="ack")
            yield point | {"scheme": NACK} | measure("dpp", scenario, protocol)
            yield point | {"scheme": ACK} | measure("dpp", ack_only, protocol)
            yield point | {"scheme": GREEDY} | measure(GREEDY, scenario, protocol)
            yield point | {"scheme": BOUND} | _BLANK | {"aoi": TABLE_BOUNDS[BOUND](scenario)}


class Curves(NamedTuple):
    """A panel's results."""

    panel: Panel
    rows: list[Row]

    def of(self, scheme: str, figure: str = "aoi") -> Floats:
        """With one row per curve and one column per value on the axis."""
        values = [row[figure] or 0.0 for row in self.rows if row["scheme"] == scheme]
        return np.array(values, dtype=float).reshape(len(self.panel.members), -1)
