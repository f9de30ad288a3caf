import json

import pytest

from aoi_bench.comparing.measuring import measure
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries.lookup import parse_policy, with_reference
from aoi_gym import Scenario, make_scenario


@pytest.mark.slow
def test_default_lengths_keep_the_reference_inside_a_tiny_budget():
    scenario = Scenario(num_sources=2, max_rate=0.01, arrival_prob=0.005, feedback="none")
    dpp, other = measure(
        scenario, with_reference(["max-weight"]), Protocol(), with_bound=False
    ).rows
    assert (dpp["estimate_verdict"], dpp["hastened"], dpp["note"]) == ("reference", True, None)
    assert other["estimate_verdict"] == "worse"


def test_a_reference_over_its_budget_gives_no_verdict_and_says_why():
    scenario = make_scenario("tight-budget")
    protocol = Protocol(slots=1000, runs=8, warmup=0, start="cold")
    dpp, other = measure(scenario, with_reference(["max-weight"]), protocol, with_bound=False).rows
    assert (dpp["verdict"], dpp["settled"]) == ("infeasible", False)
    assert {other[f"{kind}verdict"] for kind in ("", "expected_", "estimate_")} == {"undecided"}
    assert "over its budget" in other["note"]


def test_precision_narrows_each_paired_interval_whatever_else_is_compared():
    scenario, protocol = make_scenario("default"), Protocol(slots=4000, precision=0.05)
    sources = with_reference(["round-robin", "max-weight"])
    rows, results, _ = measure(scenario, sources, protocol, with_bound=False)
    assert all(0.02 < row["estimate_vs_dpp_percent_ci"] <= 0.05 for row in rows[1:])
    assert [row["runs"] for row in rows] == [result.runs for result in results.values()]
    assert measure(scenario, sources[::2], protocol, with_bound=False).rows == rows[::2]


@pytest.mark.parametrize("settings", [{}, {"details": True}])
def test_every_row_is_strict_json_with_the_protocols_columns(settings):
    protocol = Protocol(slots=100, runs=2, warmup=0, **settings)
    sources = [parse_policy("dpp"), parse_policy("eus")]
    rows = measure(make_scenario("default"), sources, protocol, with_bound=False).rows
    assert json.loads(json.dumps(rows, allow_nan=False)) == rows
    assert [tuple(row) for row in rows] == [protocol.columns] * 2
    assert rows[1]["verdict"] == "unavailable"
