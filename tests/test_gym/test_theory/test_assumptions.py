import dataclasses
import inspect

import pytest

from aoi_gym import GilbertElliott, MarkovChannel, NotApplicableError, Scenario, Trace, theory

# The narrowest assumptions all hold here.
FIELDS = {"weights": [1, 4], "arrival_prob": 1, "feedback": "none", "max_rate": 1}
MORE = {"horizon": 50, "schedule": [1, 2]}
MARKOV = {"lower_bound", "relaxation_bound"}
NAMES = [
    name
    for name in theory.__all__
    if "scenario" in inspect.signature(vars(theory)[name]).parameters
]
# These hold for any scenario, or are only starting points for a search.
for name in ("cached", "check_finite_mean", "freshest_cost", "table_ages", "whittle_price"):
    NAMES.remove(name)


def ask(name, scenario):
    function = vars(theory)[name]
    wanted = inspect.signature(function).parameters
    return function(scenario, **{key: value for key, value in MORE.items() if key in wanted})


@dataclasses.dataclass(frozen=True, init=False)
class Future(Scenario):
    packet_slots: int = 1


@pytest.mark.parametrize("name", NAMES)
def test_a_field_that_a_result_does_not_list_is_refused(name):
    scenario = Future(**FIELDS)
    object.__setattr__(scenario, "packet_slots", 2)
    with pytest.raises(NotApplicableError, match="does not support the scenario field packet_sl"):
        ask(name, scenario)


@pytest.mark.parametrize("name", NAMES)
def test_nothing_holds_for_a_trace(name):
    with pytest.raises(NotApplicableError, match="but channel"):
        ask(name, Scenario(**FIELDS, channel=[Trace([1, 0, 1, 1]), 0.2]))


@pytest.mark.parametrize("name", sorted(set(NAMES) - MARKOV))
def test_the_papers_results_refuse_a_channel_with_memory(name):
    with pytest.raises(NotApplicableError, match="assumes independent losses"):
        ask(name, Scenario(**FIELDS, channel=GilbertElliott(0, 1, 0.2, 10)))


@pytest.mark.parametrize("name", ["lower_bound", "zero_feedback_bound", "cyclic_aoi"])
def test_a_chain_without_memory_is_the_papers_channel(name):
    chain = Scenario(**FIELDS, channel=MarkovChannel([0.1, 0.3], [[0.5, 0.5]] * 2))
    assert ask(name, chain) == pytest.approx(ask(name, Scenario(**FIELDS, channel_error=0.2)))
