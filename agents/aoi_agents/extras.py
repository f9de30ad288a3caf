"""What needs the `agents` extra says so, before a bare import error can."""

from importlib.util import find_spec


def require_torch() -> None:
    if not all(map(find_spec, ("torch", "stable_baselines3", "tensorboard"))):
        raise ModuleNotFoundError(
            "training, and models in torch, need the `agents` extra: in a clone of aoi-gym, "
            "run pip install '.[agents]'",
            name="aoi_agents",
        )
