"""What a saved state says of its policy, so that `Scheduler.load` can refuse any other.

A policy's memory means something only with the parameters that filled it. So the file holds a
digest of the policy's numbers, and one of any code that the user wrote.
"""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.protocols import Policy
from aoi_gym.support.compiling.fingerprint import belongs, object_digest, python_function
from aoi_gym.support.provenance import PACKAGES


def identity_of(policy: Policy) -> dict[str, str]:
    """The digests of a policy. Bytecode differs between Pythons, so its key names the version."""
    digest = hashlib.sha256()
    for part in _flattened(_numbers_of(policy)):
        digest.update(part)
    python = "{}.{}".format(*sys.version_info)
    code = object_digest(list(_own_code(policy)), essentials=lambda _: None).text
    return {"parameters": digest.hexdigest()[:16], f"code in Python {python}": code}


def differences(saved: Mapping[str, str], policy: Policy) -> list[str]:
    """Those of "parameters" and "code" in which the policy is not the one that was saved."""
    now = identity_of(policy)
    return [key.split()[0] for key in now if saved.get(key, now[key]) != now[key]]


def _numbers_of(policy: Policy) -> Any:
    """What a policy plays by. Another object's attributes may change in play, and do not count."""
    if hasattr(policy, "defining_numbers"):
        return policy.defining_numbers()
    network = getattr(policy, "policy", policy)  # of a Stable-Baselines3 model
    if hasattr(network, "state_dict"):
        return [tensor.cpu().double().numpy() for tensor in network.state_dict().values()]
    return ()


def _flattened(value: Any) -> Iterator[bytes]:
    """Numbers count in single precision, which hides how each machine rounds."""
    if isinstance(value, tuple | list):
        for item in value:
            yield from _flattened(item)
        return
    array = np.asarray(value)
    if array.dtype.names:
        yield from _flattened([array[name] for name in array.dtype.names])
    elif array.dtype.kind == "f":
        with np.errstate(over="ignore"):
            yield array.astype("<f4").tobytes()
    elif array.dtype.kind in "biu":
        yield array.astype("<i8").tobytes()
    elif array.dtype.kind == "U":
        yield str(value).encode()


def _own_code(policy: Policy) -> Iterator[object]:
    """A compiled rule's globals are frozen, and count. Those of plain Python may change in play."""
    if isinstance(policy, CompiledPolicy):
        yield from _within_ours(python_function(policy.rule))
        return
    function = getattr(policy, "predict", policy)
    function = getattr(function, "func", function)  # of a `functools.partial`
    if hasattr(function, "__code__") and not hasattr(policy, "observation_space"):
        yield function.__code__


def _within_ours(function: FunctionType) -> Iterator[object]:
    """A user's function, or else the name of ours and the functions that it wraps."""
    if not belongs(function.__module__, PACKAGES):
        yield function
        return
    yield function.__name__
    for cell in function.__closure__ or ():
        if isinstance(held := python_function(cell.cell_contents), FunctionType):
            yield from _within_ours(held)
