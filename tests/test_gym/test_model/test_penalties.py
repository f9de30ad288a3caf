import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given

from aoi_gym import AoIError, Penalty, Scenario, Trace, Traffic, make_scenario
from aoi_gym.core.model_state import curves_of, penalty_at, penalty_between
from aoi_gym.model import told
from aoi_gym.support.compiling.jit import kernel
from support import model_scenarios

A, W = np.array([[0.9, 0.5], [0, 0.8]]), np.array([[2, 1], [1, 1]])


def error(age):
    powers = (np.linalg.matrix_power(A, r) for r in range(min(age, 2000)))
    return sum(np.trace(power @ W @ power.T) for power in powers)


FORMULAS = [
    (Penalty.power(2.5), lambda h: h**2.5),
    (Penalty.deadline(40), lambda h: float(h > 40)),
    (Penalty.exponential(1.001), lambda h: 1.001**h),
    (Penalty.exponential(3), lambda h: min(3 ** min(h, 99), 1e30)),
    (Penalty.estimation(1.0001, 2), lambda h: 2 * (1.0001 ** (2 * h) - 1) / (1.0001**2 - 1)),
    (Penalty.estimation(0.9999, 1), lambda h: (1 - 0.9999 ** (2 * h)) / (1 - 0.9999**2)),
    (Penalty.estimation(1, 3), lambda h: 3 * h),
    (Penalty.estimation(A, W), error),
    (Penalty.of(lambda h: max(0, 13 * h - 100)), lambda h: max(0, 13 * h - 100)),
]


@kernel
def compiled_values(curves, age):
    return penalty_at(curves, 0, age), penalty_between(curves, 0, age - 1, age + 9)


@pytest.mark.parametrize(
    ("penalty", "formula"),
    FORMULAS,
    ids=lambda value: str(value) if isinstance(value, Penalty) else "",
)
def test_a_penalty_is_its_formula_inside_its_table_and_beyond(penalty, formula):
    curves = curves_of(Scenario([1], penalty=penalty))
    for age in (1, 2, 40, 41, 16_380, 16_385, 50_000):
        assert penalty(age) == pytest.approx(formula(age), rel=1e-9)
        total = penalty(np.arange(age, age + 10)).sum()
        assert compiled_values(curves, float(age)) == pytest.approx((formula(age), total), rel=1e-7)


def test_a_function_is_stored_as_values_and_says_how_far_they_go():
    line, curve, late = (
        Penalty.of(f) for f in (lambda h: 13 * h, math.sqrt, lambda h: (h > 9) + (h > 5000))
    )
    assert line.to_dict() == {"values": [13, 26]}
    assert (line.known_ages, curve.known_ages, late.known_ages) == (math.inf, 2000, 2000)
    assert Penalty.of(lambda h: 3**h).growth == pytest.approx(3)
    assert Penalty.of(lambda h: h**4).growth == 1
    assert [f.is_bounded for f in (line, late, Penalty.estimation(A, W))] == [False, True, True]


@given(model_scenarios())
def test_a_scenario_reads_back_equal(scenario):
    stored = json.loads(json.dumps(scenario.to_dict()))
    assert stored["version"] == 4
    assert make_scenario(stored) == scenario == pickle.loads(pickle.dumps(scenario))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", 'weights=[1,1]\npenalty=["Deadline(40)", "none"]\ntraffic="on-off(5, 20)"\n'),
        (
            "a.yaml",
            "weights: [1, 1]\npenalty:\n- deadline: 40\n- none\ntraffic: {on_off: [5, 20]}\n",
        ),
        ("a.csv", 'weights,penalty.deadline,traffic\n1,40,"on_off(5, 20)"\n1,,"on_off(5,20,1)"\n'),
        (
            "a.json",
            '{"weights": [1, 1], "penalty": [{"deadline": 40}, null], "traffic": '
            '{"on_off": {"on_length": 5, "off_length": 20}}}',
        ),
    ],
)
def test_each_file_format_takes_them(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    wanted = Scenario([1, 1], penalty=[Penalty.deadline(40), None], traffic=Traffic.on_off(5, 20))
    assert make_scenario(tmp_path / name) == wanted


def test_recorded_traffic_is_read_from_beside_the_file(tmp_path):
    (tmp_path / "packets.txt").write_text("1\n0\n0\n1\n")
    (tmp_path / "a.toml").write_text('traffic = "recorded(packets.txt)"\naligned = "yes"')
    assert make_scenario(tmp_path / "a.toml") == Scenario(traffic="recorded(1001)", aligned=True)


def test_traffic_sets_the_arrival_rate_and_gives_way_to_it():
    mixed = Scenario([1, 1, 1], arrival_prob=0.3, traffic=["periodic(4)", 0.9, None])
    assert mixed.arrival_prob == mixed.replace(traffic=None).arrival_prob == (0.25, 0.9, 0.3)
    assert told(mixed, {"arrival_prob": 0.1}) == Scenario([1, 1, 1], arrival_prob=0.1)
    assert mixed.replace(**{"traffic.periodic": 2}).arrival_prob == (0.5,) * 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Penalty.of(lambda h: -h), "at age 1 is -1"),
        (lambda: Penalty.of([1, 3, 2]), "at age 3 is 2.*never falls"),
        (lambda: Penalty.of(lambda h: 1), "must rise"),
        (lambda: Penalty.of(lambda h: math.nan), "at age 1 is nan"),
        (lambda: Penalty.estimation(np.eye(2), 1), "W is 1.*2 by 2"),
        (lambda: Penalty.estimation(np.eye(2), [[1, 2], [2, 1]]), "covariance"),
        (lambda: Penalty.deadline(2.5), "whole number"),
        (lambda: Penalty(2), "one of its methods"),
        (lambda: Scenario(penalty=lambda h: h), "Penalty.of"),
        (lambda: Scenario(penalty="dedline(4)"), "did you mean 'deadline'"),
        (lambda: Scenario(penalty="estimation(1)"), r"estimation\(A, W\)"),
        (lambda: Scenario(traffic="periodic(5)", arrival_prob=0.5), "left out"),
        (lambda: Traffic.recorded([0, 0]), "0 packets"),
        (lambda: Scenario(max_rate=2), "max_per_slot"),
        (lambda: Scenario([1, 1], max_per_slot=3), "from 1 to 2"),
        (lambda: Scenario(aligned=True), "no trace"),
        (lambda: Scenario(channel=[Trace("10"), Trace("101")], aligned=True), "2 to 3 slots"),
    ],
)
def test_bad_input_is_refused_with_what_is_allowed(make, message):
    with pytest.raises(AoIError, match=message):
        make()
