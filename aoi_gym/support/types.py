"""Array types that all packages share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
Observation: TypeAlias = Array | dict[str, Array]


def read_only(array: Array) -> Array:
    """A view that refuses to be written to."""
    view = array.view()
    view.setflags(write=False)
    return view
