"""A first class has mistakes. Each gets one short error that names the method and the cause."""

import textwrap
from dataclasses import dataclass

import numpy as np
import pytest

from aoi_gym import AoIError, Dynamics, Scenario
from aoi_gym.dynamics import Battery
from support import make, python, slow

START = "def start(self, num_sources): return {'x': np.zeros(num_sources)}\n"


def model(body):
    space = {"Dynamics": Dynamics, "dataclass": dataclass, "np": np, "__name__": "mine"}
    lines = textwrap.indent(START + body, "    ")
    exec(f"@dataclass(frozen=True)\nclass Mine(Dynamics):\n{lines}", space)
    return space["Mine"]


def play(kind, slots=1500):
    env = make(scenario=Scenario([1, 2], dynamics=kind))
    env.reset(seed=0)
    return [env.step(slot % 3)[4]["aoi"] for slot in range(slots)]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def sent(self, state, n, delivered): state.x[n + 1] = 0", r"Mine.sent .*line 4.*index 2"),
        ("def sent(self, state, n, delivered): state.y[n] = 0", r"Mine.sent .*state has no 'y'"),
        ("def sent(self, state, n, delivered): state.x = 0", r"Mine.sent .*only the items"),
        ("def sent(self, state, n, delivered): state['x'][n] = 0", r"write state.charge"),
        ("def sent(self, state, n): pass", r"must be `def sent\(self, state, n, delivered\)`"),
        ("def sent(self, n, state, delivered): pass", r"Mine.sent takes \(self, n, state"),
        ("def cansend(self, state, n): return True", r"Mine.cansend .*did you mean 'can_send'"),
        ("def can_send(self, state, n): state.x[n] > 0", r"Mine.can_send returns is None"),
        ("def cost(self, state, n, age): return self.rate", r"Mine.cost .*no number.* 'rate'"),
        ("def cost(self, state, n, age): return np.random.rand()", r"Mine.cost draws random"),
        ("def start(self, num_sources): return {'x': [0, 0]}", r"'x' in Mine.start .*NumPy array"),
        ("def start(self, num_sources): return {'x': np.random.rand(2)}", r"would not repeat"),
        ("observed: tuple = ('x',)", r"Mine.observed is no field"),
        ("def sent(self, state, n, delivered): self.p = 1", r"Mine.sent .*runs share the fields"),
        (
            "def start(self, num_sources): return {'x': np.zeros(2, dtype=int)}\n"
            "def sent(self, state, n, delivered): state.x[n] += 0.25",
            r"Mine.sent .*an array of int64 cannot hold 0.25",
        ),
        ("observed = ('y',)", r"Mine.observed: 'y'"),
        ("observe = ('x',)", r"did you mean 'observed'"),
        slow("def loss(self, state, n, chance, senders): return 1.5", r"Mine.loss returns 1.5"),
        slow("def packet_age(self, state, n, newest): return -1", r"Mine.packet_age returns -1"),
        slow("def cost(self, state, n, age): return np.nan", r"Mine.cost returns nan"),
        slow(
            "def sent(self, state, n, delivered): state.x[state.slot // 600] = 0",
            r"Mine.sent raises IndexError",
        ),
        slow("def cost(self, state, n, age): return np.polyval([1, 0], age)", r"Mine.cost cannot"),
    ],
)
def test_a_mistake_is_named(body, message):
    with pytest.raises(AoIError, match=message) as caught:
        play(model(body))
    assert len(str(caught.value)) < 400
    assert "\n" not in str(caught.value)


def test_shifting_an_array_of_whole_numbers_is_no_mistake():
    kind = model(
        "def start(self, num_sources): return {'x': np.arange(5)}\n"
        "def sent(self, state, n, delivered): state.x[:-1] = state.x[1:]"
    )
    assert make(scenario=Scenario([1, 2], dynamics=kind)).observation_space.shape == (5,)


def test_a_class_with_fields_needs_its_decorator():
    class Plain(Dynamics):
        rate: float = 0.1

    with pytest.raises(AoIError, match=r"Plain needs the decorator @dataclass\(frozen=True\)"):
        Scenario(dynamics=Plain)


def test_a_new_default_needs_its_annotation():
    @dataclass(frozen=True)
    class Sunny(Battery):
        harvest = 0.5

    with pytest.raises(AoIError, match=r"Sunny\.harvest would be ignored"):
        Scenario(dynamics=Sunny())


SCRIPT = """
from dataclasses import dataclass
import gymnasium as gym, aoi_gym

FACTOR = {factor}

def scaled(age):
    return FACTOR * age

@dataclass(frozen=True)
class Mine(aoi_gym.Dynamics):
    def cost(self, state, n, age):
        return self.plus(scaled(age))

    def plus(self, value):
        return value + {offset}

env = gym.make(aoi_gym.ENV_ID, scenario=aoi_gym.Scenario([1], dynamics=Mine), start="cold")
env.reset(seed=0)
print(env.step(0)[4]["penalty"])
"""


@pytest.mark.slow
def test_an_edited_class_never_plays_its_old_code_and_plays_the_same_without_numba(tmp_path):
    script = tmp_path / "mine.py"
    for factor, offset, disabled in [(1, 0, "0"), (3, 0, "0"), (3, 5, "0"), (3, 7, "1")]:
        script.write_text(SCRIPT.format(factor=factor, offset=offset))
        assert float(python(script, NUMBA_DISABLE_JIT=disabled)) == 2 * factor + offset
