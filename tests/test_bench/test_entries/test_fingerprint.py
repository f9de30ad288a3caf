import functools
import re
import threading

import numba
import numpy as np
import pytest
import torch

import aoi_baselines
from aoi_bench.entries.lookup import with_reference
from aoi_bench.entries.python_policies import fingerprint, opaque_parts
from aoi_gym import AoIError, GilbertElliott, make_scenario

CELL = """
import functools, aoi_baselines, numpy as np, torch
torch.manual_seed({seed})
settings, net = dict(power={power}, names={{"a", "b", "c"}}), torch.nn.Linear(2, 2)
POWER = {power}
def score(belief, local_age, source):
    return source.weight * (belief - local_age) ** POWER
class Mine:
    def __init__(self):
        self.table, self.me = np.arange(3), self
    def predict(self, observation, **more):
        return [net(x) * settings["power"] for x in observation]
cached = functools.cache(lambda scenario: Mine())
made = [Mine, Mine(), Mine().predict, cached, functools.partial(score, 1.0)]
made.append(aoi_baselines.ScoringPolicy("gaw", score))
"""


def prints(lines_before=0, seed=0, power=2):
    names = {"__name__": "__main__"}
    text = "\n" * lines_before + CELL.format(seed=seed, power=power)
    exec(compile(text, f"cell-{lines_before}.py", "exec"), names)
    assert not any(map(opaque_parts, names["made"]))
    return np.array([fingerprint(policy) for policy in names["made"]])


def test_a_cell_that_is_run_again_keeps_its_fingerprints_until_a_value_changes():
    first = prints()
    assert (first == prints(lines_before=3)).all()
    assert (first != prints(power=3)).all()
    assert list(first != prints(seed=1)) == [True] * 4 + [False] * 2


def test_use_and_a_global_that_is_named_like_an_attribute_change_nothing():
    policy = aoi_baselines.DPP(make_scenario("gaw", channel=GilbertElliott(0, 1, 0.2, 9)))
    names = {"__name__": "__main__", "policy": policy}
    exec("def mine(scenario): return scenario.weights and policy", names)
    before = fingerprint(names["mine"])
    names["weights"] = policy.scenario.laws()[0].memory_slots
    policy.predict(np.zeros(9, np.float32))
    assert fingerprint(names["mine"]) == before


@pytest.mark.parametrize(
    "make",
    [
        lambda x: aoi_baselines.DPP("gaw", x),
        lambda x: functools.partial(aoi_baselines.DPP, queue_weight=x),
        lambda x: [threading.Lock(), torch.tensor([x])],
        lambda x: lambda scenario: x,
        lambda x: re.compile(str(x)),
        lambda x: type("Table", (dict,), {"predict": lambda self: x})(),
        lambda x: functools.update_wrapper(functools.partial(round, x), round),
    ],
)
def test_equal_objects_have_one_fingerprint_and_others_another(make):
    assert fingerprint(make(0.5)) == fingerprint(make(0.5)) != fingerprint(make(2.0))
    assert not opaque_parts(make(0.5))


def reading(values):
    return lambda observations: next(values)


def test_what_a_fingerprint_cannot_see_into_is_named():
    assert opaque_parts(reading(x for x in [1])) == ["a generator"]
    assert opaque_parts(reading(numba.vectorize(lambda x: x))) == ["a DUFunc"]
    in_compiled_code = numba.njit(lambda x: reading(x))
    assert opaque_parts(in_compiled_code) == ["the plain function reading"]


def test_two_such_policies_with_one_label_are_not_taken_for_the_same():
    one, other = reading(x for x in [1]), reading(x for x in [2])
    assert len(with_reference([one, one])) == 2
    with pytest.raises(AoIError, match="two policies have the label"):
        with_reference([one, other])
