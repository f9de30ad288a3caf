"""Objects that an earlier release pickled, with other attributes than today's.

A field that a dataclass or a named tuple has gained needs nothing here, if it has a default.
"""

from typing import Any

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.state import SETTINGS, allocate
from aoi_gym.envs.configured import Configured
from aoi_gym.policies.compiled import CompiledPolicy


def install() -> None:
    restorers = {Batch: _restore_batch, Configured: _restore_env, CompiledPolicy: _restore_policy}
    for kind, restore in restorers.items():
        setattr(kind, "__setstate__", restore)  # noqa: B010


def _restore_batch(batch: Batch, state: dict[str, Any]) -> None:
    """Records that have gained fields are made anew, and given the values of the old ones."""
    vars(batch).update(state)
    if (old := batch.sim).settings.dtype == SETTINGS:
        return
    drawn = old.channels is not None and bool(old.channels.chains["filtered"].all())
    new = batch.sim = allocate(batch.scenario, batch.options, batch.lanes, drawn)
    arrays: Any = ([*sim, *(sim.channels or ())] for sim in (old, new))
    for before, after in zip(*arrays, strict=True):
        if isinstance(before, np.ndarray) and before.tobytes() != after.tobytes():
            for name in before.dtype.names or [...]:
                after[name] = before[name]


def _restore_env(env: object, state: dict[str, Any]) -> None:
    """Release 0.1.0 kept the settings as plain attributes, and its single env had one viewer."""
    if "_render_mode" not in state:
        state = {k: v for k, v in state.items() if k not in ("scenario", "options")}
        state["_render_mode"] = state.pop("render_mode")
        viewer = state.pop("_viewer", None)
        state.setdefault("_viewers", [] if viewer is None else [viewer])
    vars(env).update(state)


def _restore_policy(policy: object, state: dict[str, Any]) -> None:
    added: dict[str, Any] = {"needs": frozenset(), "_decoders": {}, "_kept_before": None}
    vars(policy).update(added | state)
