"""log, exp and tanh, with which a network's inputs are written once for torch and compiled code.

Each takes a torch tensor, a NumPy array or, in compiled code, a vector of sources. There they are
series, good to about float32's rounding, since the CPU has no such instructions.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from aoi_agents.inference.simd.vectors import exponent, maximum, minimum, multiply_add, power_of_two

_LN_2, _ROOT_2 = math.log(2), math.sqrt(2)
_ROUNDER = 1.5 * 2**23  # a float32 this large has no fraction
_LARGEST_POWER = 87.0  # e to this power, or to minus this, is still a float32


def _for_any_array(series: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The decorated series in compiled code; elsewhere torch's or NumPy's function of its name."""
    name = series.__name__

    def function(x: Any) -> Any:
        return getattr(x, name)() if hasattr(x, name) else getattr(np, name)(x)

    function.__name__ = function.__qualname__ = name
    overload(function, jit_options={"forceinline": True}, strict=False)(lambda x: series)
    return function


@_for_any_array
def log(x: Any) -> Any:
    """log(2^k · m) = k log 2 + 2 artanh((m - 1) / (m + 1)), with m within √2 of 1."""
    k = exponent(x * _ROOT_2)
    m = x * power_of_two(-k)
    s = (m - 1) / (m + 1)
    square = s * s
    series = multiply_add(multiply_add(square, 2 / 7, 2 / 5), square, 2 / 3)
    return multiply_add(multiply_add(series, square, 2), s, k * _LN_2)


@_for_any_array
def log1p(x: Any) -> Any:
    return log(1 + x)


@_for_any_array
def exp(x: Any) -> Any:
    """exp(k log 2 + r) = 2^k · exp(r), with k whole and r small."""
    x = maximum(minimum(x, _LARGEST_POWER), -_LARGEST_POWER)
    k = multiply_add(x, 1 / _LN_2, _ROUNDER) - _ROUNDER
    r = multiply_add(k, -_LN_2, x)
    series = multiply_add(multiply_add(multiply_add(r, 1 / 720, 1 / 120), r, 1 / 24), r, 1 / 6)
    return multiply_add(multiply_add(multiply_add(series, r, 1 / 2), r, 1), r, 1) * power_of_two(k)


@_for_any_array
def tanh(x: Any) -> Any:
    return 1 - 2 / (exp(2 * x) + 1)
