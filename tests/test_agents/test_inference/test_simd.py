import numba
import numpy as np
import pytest

from aoi_agents.inference.simd.functions import exp, log1p, tanh
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import load_doubles, spill


@numba.njit
def four_functions(values):
    results = np.empty((4, len(values)))
    for start in range(0, len(values), VECTOR_WIDTH):
        x = load_doubles(values, start)
        spilled = spill((log1p(x * x), exp(x), tanh(x), (x * x) ** 0.5))
        for position in range(start, min(start + VECTOR_WIDTH, len(values))):
            for row in range(4):
                results[row, position] = spilled[row, position - start]
    return results


def test_the_vector_series_equal_numpys_functions_to_float32s_rounding():
    sizes = np.geomspace(1e-6, 1e12, 1000, dtype=np.float32).astype(float)
    x = np.concatenate([sizes, -sizes, [0.0]])
    logs, powers, tanhs, roots = four_functions(x)
    assert logs == pytest.approx(np.log1p(x * x), rel=3e-7, abs=2e-7)
    assert powers == pytest.approx(np.exp(x.clip(-87, 87)), rel=1e-5, abs=0)
    assert tanhs == pytest.approx(np.tanh(x), abs=3e-7)
    assert roots == pytest.approx(np.abs(x), rel=2e-7)
