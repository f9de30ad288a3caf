"""Scenarios with many long tables: they share memory, or are refused before any is made."""

import numpy as np
import pytest

import aoi_baselines
from aoi_gym import AoIError, NotApplicableError, Penalty, Scenario, Traffic, lower_bound
from aoi_gym.core.model_state import allocate_arrivals, curves_of
from support import make

MILLION = 10**6


def long_deadlines(count):
    return Scenario(penalty=[Penalty.deadline(MILLION - n) for n in range(count)])


def test_many_long_deadlines_take_the_memory_of_one():
    scenario = long_deadlines(100)
    assert len(curves_of(scenario).values) == MILLION + 2
    first, *others = (penalty.curve.table for penalty in scenario.penalty)
    assert all(np.may_share_memory(first, table) for table in others)


def test_each_source_reads_its_own_values_from_the_shared_tables():
    penalties = [Penalty.deadline(3), Penalty.power(2), Penalty.deadline(7), Penalty.deadline(1)]
    curves = curves_of(Scenario(penalty=penalties))
    expected = [[0, 0, 0, 1], [1, 4, 9, 16], [0] * 7 + [1], [0, 1]]
    for start, values in zip(curves.sources["start"].tolist(), expected, strict=True):
        ages = slice(start + 1, start + 1 + len(values))
        assert curves.values[ages].tolist() == values
        assert (curves.sums[ages] - curves.sums[start]).tolist() == np.cumsum(values).tolist()


@pytest.mark.slow
def test_all_periods_take_the_memory_of_the_longest_and_each_keeps_its_own():
    scenario = Scenario(traffic=[Traffic.periodic(3), Traffic.recorded("0110"), "periodic(5)"])
    assert len(allocate_arrivals(scenario, scenario, 1).patterns) == 5 + 4
    env = make(scenario=scenario, observation="dict")
    env.reset(seed=0)
    packets = sum(env.step(0)[0]["local_age"] == 0 for _ in range(60))
    assert packets.tolist() == [20, 30, 12]


@pytest.mark.parametrize("name", ["whittle", "penalty-aware"])
def test_a_baseline_whose_tables_would_not_fit_is_refused_before_it_makes_one(name, monkeypatch):
    monkeypatch.setattr("aoi_gym.theory.whittle.penalty_at_delivery", None)
    with pytest.raises(NotApplicableError, match=r"tables of 100 different .* limit is 4 GiB"):
        aoi_baselines.make(name, long_deadlines(100))


def test_the_bound_is_a_weaker_one_where_its_tables_would_not_fit(monkeypatch):
    monkeypatch.setattr("aoi_gym.theory.revealed._Solver", None)
    own_weights = Scenario(np.arange(1, 101), penalty=Penalty.deadline(MILLION))
    for scenario in (long_deadlines(100), own_weights):
        assert "because the tables of 100 different sources" in lower_bound(scenario).method


def test_a_scenario_whose_tables_would_not_fit_is_refused_before_one_is_made():
    penalties = [Penalty.power(1 + n / 10_000) for n in range(8200)]
    with pytest.raises(AoIError, match=r"8,200 different values of penalty .* limit is 4 GiB"):
        Scenario(penalty=penalties)
    assert not any("curve" in vars(penalty) for penalty in penalties)


@pytest.mark.parametrize(
    "text", ["power(2)", "exponential(1.1)", "estimation(1.02, 1)", "estimation(0.9, 1)"]
)
def test_the_size_of_a_table_is_known_beforehand(text):
    penalty = Penalty.read("penalty", text)
    assert penalty.own_entries == pytest.approx(len(penalty.curve.table), rel=0.1)
