"""Objects that an earlier release pickled, with other attributes than today's.

A field that a dataclass or a named tuple has gained needs nothing here, if it has a default.
"""

from typing import Any

from aoi_gym.envs.configured import Configured
from aoi_gym.policies.compiled import CompiledPolicy


def install() -> None:
    for kind, restore in ((Configured, _restore_env), (CompiledPolicy, _restore_policy)):
        setattr(kind, "__setstate__", restore)  # noqa: B010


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
