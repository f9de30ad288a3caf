import numba
import numpy as np
import pytest

from aoi_agents import ops
from aoi_agents.inference.lowering import LANES
from aoi_agents.inference.tiles import load_doubles, spill


@numba.njit
def four_functions(values):
    results = np.empty((4, len(values)))
    for start in range(0, len(values), LANES):
        x = load_doubles(values, start)
        lanes = spill((ops.log1p(x * x), ops.exp(x), ops.tanh(x), (x * x) ** 0.5))
        for position in range(start, min(start + LANES, len(values))):
            for row in range(4):
                results[row, position] = lanes[row, position - start]
    return results


def test_the_vector_series_equal_numpys_functions_to_float32s_rounding():
    sizes = np.geomspace(1e-6, 1e12, 1000, dtype=np.float32).astype(float)
    x = np.concatenate([sizes, -sizes, [0.0]])
    log1p, exp, tanh, root = four_functions(x)
    assert log1p == pytest.approx(np.log1p(x * x), rel=3e-7, abs=2e-7)
    assert exp == pytest.approx(np.exp(x.clip(-87, 87)), rel=1e-5, abs=0)
    assert tanh == pytest.approx(np.tanh(x), abs=3e-7)
    assert root == pytest.approx(np.abs(x), rel=2e-7)
