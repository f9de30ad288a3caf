"""The forms in which a caller can give policies."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from aoi_gym import Scenario

Policy: TypeAlias = Any  # an object with `predict`, or a function of a batch of observations
Factory: TypeAlias = Callable[[Scenario], Policy]
PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | Factory
Policies: TypeAlias = PolicyLike | Sequence["Policies"] | Mapping[str, PolicyLike]
