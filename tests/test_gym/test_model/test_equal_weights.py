"""`num_sources=12` looks as if it changed nothing, but makes the default weights equal."""

import warnings

import pytest

from aoi_bench.fitting.links import _on_links
from aoi_bench.sweeps.scenarios import base_of, point_at, scenarios_on
from aoi_gym import Scenario, Trace, make_scenario
from aoi_gym.model.scenario import _warn_once_of_equal_weights
from support import make

SURPRISING = {
    "constructor": lambda: Scenario(num_sources=12),
    "override": lambda: make_scenario("lossy", num_sources=12),
    "env": lambda: make(num_sources=12, assumed={"channel_error": 0.3}).unwrapped.scenario,
    "file": lambda: make_scenario({"num_sources": "12"}),
    "sweep": lambda: scenarios_on({"num_sources": [6, 12]}, Scenario())[1].scenario,
}
UNSURPRISING = {
    "another number": lambda: make_scenario(num_sources=13),
    "weights given": lambda: make_scenario(num_sources=12, weights=1),
    "own weights kept": lambda: Scenario(range(1, 13)).replace(num_sources=12),
    "already equal": lambda: Scenario([1] * 12).replace(num_sources=12),
    "own sources listed": lambda: Scenario(num_sources=12, arrival_prob=[0.1, 0.2] * 6),
    "stored": lambda: make_scenario(Scenario([1] * 12).to_dict()),
    "twelve logs fitted": lambda: _on_links(None, [Trace([1, 0])] * 12, {}),
    "weights varied": lambda: base_of(None, {"num_sources": 12}, {"weights": [1]}),
    "a stored point": lambda: point_at(Scenario(), {"num_sources": 12}),
}


@pytest.fixture
def shown():
    _warn_once_of_equal_weights.cache_clear()
    with warnings.catch_warnings(record=True) as recorded:
        warnings.simplefilter("always")
        yield recorded


@pytest.mark.parametrize("case", SURPRISING)
def test_restating_twelve_sources_warns_once_and_still_gives_equal_weights(case, shown):
    for _ in range(2):
        assert SURPRISING[case]().weights == (1 / 12,) * 12
    assert [str(each.message)[:38] for each in shown] == ["num_sources=12 makes the weights equal"]


@pytest.mark.parametrize("case", UNSURPRISING)
def test_there_is_no_warning_where_nobody_expects_the_default_weights(case, shown):
    UNSURPRISING[case]()
    assert not shown
