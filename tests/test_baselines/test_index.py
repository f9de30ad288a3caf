import numba
import numpy as np
import pytest

import aoi_baselines
from aoi_baselines.index import grouping
from aoi_baselines.index.tables import advantage, build_advantages
from aoi_gym import Scenario, evaluate
from aoi_gym.theory import relaxation
from priced_source import alone, dynamic_programme
from support import make


@numba.njit
def advantage_of(tables, n, gap, age=0.0, since=1e9, gain=0.0):
    return advantage(tables.values, tables.sources[n], gap, age, since, gain)


def test_the_tables_hold_the_advantages_of_a_dynamic_programme():
    """Right after a transmission they are higher, since sending would reveal its feedback early."""
    scenario, price = Scenario([1, 3], [1, 0.7], [0.1, 0.4], [0.3, 0], [0, 2]), 9
    weight, tables = scenario.weights[1], build_advantages(scenario, price)
    _, exact = dynamic_programme(alone(scenario, 1), price / weight, oldest=30, digits=0)
    errors = {1: [], 2: [], 3: []}  # by the slots since the last transmission; 3 is any more
    for (_, (age,), flight, w), gained in exact.items():
        sent = [(2 - slot, then) for slot, then in enumerate(flight) if then is not None]
        if len(sent) > 1 or w > 2 or not 4 <= age <= 12:
            continue
        for then in flight:
            age = 1 + (age if then is None else 0.4 * age + 0.6 * then)
        since, then = sent[0] if sent else (3, 0)
        ours = advantage_of(tables, 1, age - w, float(w), float(since), float(since + then - w))
        errors[since].append(ours / weight - gained)
    assert np.abs(errors[2] + errors[3]).max() < 0.2
    assert -0.2 < min(errors[1]) <= max(errors[1]) < 0.9


def test_the_advantage_grows_with_the_gap_past_the_end_of_the_tables():
    tables = build_advantages(Scenario([1], 0.5, 0.3), 20)
    assert (np.diff([advantage_of(tables, 0, 2.0**power) for power in range(1, 14)]) > 0).all()


def test_a_source_with_a_stand_in_starts_to_send_near_its_own_threshold():
    """That is where α(1 - ε)g² / 2 reaches the price."""
    actual, price = Scenario([1, 2], 1, 0.2, 0, 0, max_rate=0.03), 1000
    tables = build_advantages(actual.replace(weights=[1, 1]), price, actual)
    for n, weight in enumerate(actual.weights):
        first = next(gap for gap in range(1000) if advantage_of(tables, n, float(gap)) > price)
        assert first == pytest.approx(np.sqrt(2 * price / weight / 0.8), rel=0.05)


def test_the_rule_looks_up_its_last_transmission_as_it_happened():
    scenario = Scenario([1], 0.5, 0.5, 0, 6, max_rate=0.3)
    policy, env = aoi_baselines.Index(scenario, False), make(scenario=scenario, observation="dict")
    tables, weight, _ = policy.params
    seen, state, sent_at, birth = env.reset(seed=0)[0], policy.initial_state(1), -1e9, -1e9
    for slot in range(1000):
        age, price = seen["local_age"][0], weight * state.memory[0, 0]
        known = (seen["belief"][0] - age, age, slot - sent_at, slot - age - birth)
        action, state = policy.predict(seen, state)
        assert action == (advantage_of(tables, 0, *known) > price)
        if action:
            sent_at, birth = float(slot), slot - age
        seen = env.step(action)[0]
    assert state.sent == pytest.approx(300, rel=0.1)


def test_looking_ahead_lowers_the_aoi():
    protocol = {"slots": 50_000, "runs": 16, "warmup": 10_000}
    scenario = Scenario([1, 2, 4], 0.7, 0.1, 0, 0, max_rate=0.7)
    ahead, blind = (evaluate(aoi_baselines.Index(scenario, a), **protocol) for a in (True, False))
    assert ahead.versus(blind, estimate=True).percent < -0.1


@pytest.mark.parametrize(
    "scenario",
    [
        "default",
        Scenario([1, 2, 5, 9], [0.3, 0.6, 1, 0.8], [0.5, 0, 0.1, 0.3], 0.3, [2, 0, 7, 4], "ack", 1),
        Scenario([1, 3, 4], 0.7, 0.4, feedback="none", max_rate=0.15),
    ],
)
def test_passing_over_fresh_sources_changes_no_decision(scenario):
    quick, thorough = aoi_baselines.Index(scenario), aoi_baselines.Index(scenario)
    tables = quick.params.advantages
    assert tables.quiet[0].max() > 3
    everyone = tables._replace(quiet=np.full_like(tables.quiet, -np.inf))
    thorough.params = quick.params._replace(advantages=everyone)
    first, second = (evaluate(p, slots=20_000, runs=32, warmup=0) for p in (quick, thorough))
    assert first.aoi_samples.tolist() == second.aoi_samples.tolist()


@pytest.mark.usefixtures("own_cache")
def test_grouped_sources_still_beat_dpp(monkeypatch):
    rng = np.random.default_rng(0)
    scenario = Scenario(rng.uniform(1, 20, 24), *rng.uniform([0.5, 0.1], [1, 0.4], (24, 2)).T)
    monkeypatch.setattr(relaxation, "MAX_STATES", 1_000_000)
    assert len(set(grouping.solvable(scenario).weights)) <= 12
    index, dpp = (
        evaluate(aoi_baselines.make(name, scenario), slots=50_000, runs=8, warmup=20_000)
        for name in ("index", "dpp")
    )
    assert index.versus(dpp, expected=True).verdict == "better"
