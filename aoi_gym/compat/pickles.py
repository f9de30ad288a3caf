"""Unpickling objects that an earlier release saved with other attributes than today's.

Each such class gets a `__setstate__` from here, so that its own module need not know of old
layouts. A field that a dataclass or a named tuple has gained needs nothing, if it has a default.
"""

from typing import Any

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.state import SETTINGS, Sim, allocate
from aoi_gym.envs.configured import Configured
from aoi_gym.policies.compiled import CompiledPolicy


def install() -> None:
    """Give each of these classes its `__setstate__`."""
    restorers = {Batch: _restore_batch, Configured: _restore_env, CompiledPolicy: _restore_policy}
    for kind, restore in restorers.items():
        setattr(kind, "__setstate__", restore)  # noqa: B010


def _restore_batch(batch: Batch, state: dict[str, Any]) -> None:
    """Restore a batch. If its records lack fields of today's, copy them into new arrays."""
    vars(batch).update(state)
    old = batch.sim
    if old.settings.dtype == SETTINGS:
        return
    drawn = old.channels is not None and bool(old.channels.chains["filtered"].all())
    batch.sim = allocate(batch.scenario, batch.options, batch.lanes, drawn)
    for old_part, new_part in zip(_parts(old), _parts(batch.sim), strict=True):
        if not isinstance(old_part, np.ndarray) or old_part.tobytes() == new_part.tobytes():
            continue
        if old_part.dtype.names:
            for name in old_part.dtype.names:
                new_part[name] = old_part[name]
        else:
            new_part[...] = old_part


def _parts(sim: Sim) -> list[Any]:
    """The fields of the simulator's state, followed by those of its channels."""
    return [*sim, *(sim.channels or ())]


def _restore_env(env: object, state: dict[str, Any]) -> None:
    """Restore an env. Release 0.1.0 kept its settings as plain attributes, and had one viewer."""
    if "_render_mode" not in state:
        state = {name: state[name] for name in state if name not in ("scenario", "options")}
        state["_render_mode"] = state.pop("render_mode")
        viewer = state.pop("_viewer", None)
        state.setdefault("_viewers", [] if viewer is None else [viewer])
    vars(env).update(state)


def _restore_policy(policy: object, state: dict[str, Any]) -> None:
    """Restore a compiled policy, with defaults for the attributes that old pickles lack."""
    added: dict[str, Any] = {"needs": frozenset(), "_decoders": {}, "_kept_before": None}
    vars(policy).update(added | state)
