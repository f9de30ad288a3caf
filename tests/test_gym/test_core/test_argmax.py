import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym.core.simd.argmax import largest_gap

search = numba.njit(lambda priority, high, low: largest_gap(priority, high, low))
VALUES = st.sampled_from([0.0, 1.0, 2.0, 0.1, np.nan])  # few, so that ties are common


@given(st.lists(st.tuples(VALUES, VALUES, VALUES), min_size=1, max_size=23), st.booleans())
def test_the_first_largest_score_wins_at_any_length_and_layout(rows, strided):
    columns = np.array(rows).T
    priority, high, low = columns if strided else np.ascontiguousarray(columns)
    scores = np.nan_to_num([-1, *(priority * (high - low))], nan=-1)
    assert search(priority, high, low) == (scores.argmax(), scores.max())
