import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from aoi_agents.inference.ceiling import bent_lines
from aoi_agents.inference.layers import Layer


@given(st.integers(0, 10**6), st.integers(1, 9), st.sampled_from([0.01, 1, 100]))
def test_no_score_passes_its_ceiling_and_the_pivots_reach_it(seed, width, spread):
    normal = np.random.default_rng(seed).normal
    second = Layer(normal(size=(width, width)), normal(size=width))
    last = Layer(normal(size=(width, 1)), normal(size=1))
    pivots = normal(size=(3, width)).clip(0)
    offset, slope, bend = bent_lines(second, last, pivots)

    def slack(hidden):
        scores = (hidden @ second.weights + second.bias).clip(0) @ last.weights[:, 0] + last.bias
        return offset + (slope * hidden + bend * np.maximum(hidden, pivots)).sum(-1) - scores

    assert slack((pivots + spread * normal(size=(500, 3, width))).clip(0)).min() > -1e-9
    np.testing.assert_allclose(slack(pivots), 0, atol=1e-9)
