import numpy as np
import pytest

from aoi_baselines import DPP, make
from aoi_gym import AoIError, Scenario, evaluate


@pytest.mark.parametrize("warmup", [0, 37])
def test_borrowed_is_the_worst_stretch_of_any_run(warmup):
    sends = np.random.default_rng(0).random((warmup + 200, 3)) < 0.4

    class Scripted:
        def start_runs(self, count):
            self.slots = iter(sends)

        def __call__(self, observation):
            return next(self.slots).astype(int)

    result = evaluate(Scripted(), max_rate=0.3, slots=200, runs=3, warmup=warmup, warn=False)
    excess = sends[warmup:] - 0.3
    stretches = (excess[a:b].sum(axis=0).max() for b in range(201) for a in range(b))
    assert result.borrowed == pytest.approx(max(stretches))


def test_a_queue_limit_bounds_it():
    lengths = {"slots": 5000, "runs": 4, "warn": False}
    assert (
        evaluate(DPP(), queue_limit=5, **lengths).borrowed
        <= 5
        < evaluate(DPP(), **lengths).borrowed
    )


def test_channel_aware_borrows_less_with_a_shorter_queue():
    policies = [make("channel-aware", "bursty", tune=False, queue=queue) for queue in (50, None)]
    short, long = (evaluate(p, slots=20_000, runs=8, warn=False).borrowed for p in policies)
    assert short < long / 2
    with pytest.raises(AoIError, match="queue is 0, but must be"):
        make("channel-aware", Scenario(), queue=0)
