"""Torch as an optional extra: what needs it says so, and what may meet it does not import it."""

import contextlib
import sys
from collections.abc import Iterator
from importlib.util import find_spec


def require_torch() -> None:
    """Raise with advice if the `agents` extra is not installed."""
    if not all(map(find_spec, ("torch", "stable_baselines3", "tensorboard"))):
        raise ModuleNotFoundError(
            "training, and models in torch, need the `agents` extra: in a clone of aoi-gym, "
            "run pip install '.[agents]'",
            name="aoi_agents",
        )


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """Hold torch to one thread, if it has been imported.

    Sums round differently with more threads, and networks this small gain little from them.
    """
    with contextlib.ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        yield
