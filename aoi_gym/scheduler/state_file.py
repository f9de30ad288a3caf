"""A scheduler's state as JSON: named arrays under a checksum, and never a pickle."""

import hashlib
import json
from pathlib import Path
from typing import Any, cast

import numpy as np

from aoi_gym.core.state import Sim
from aoi_gym.support.errors import AoIError
from aoi_gym.support.files import read_versioned, write_atomically
from aoi_gym.support.types import Array

FORMAT, VERSION = "aoi-gym scheduler", 4


def known_arrays(sim: Sim) -> dict[str, Array]:
    """Views of all that the access point knows, by their names in the file."""
    arrays = {name: getattr(sim, name) for name in ("belief", "local_age", "counter")}
    arrays["arrived"] = sim.arrival_prob
    records: dict[str, tuple[Array, tuple[str, ...]]] = {
        "settings": (sim.settings, ("clock",)),
        "lane": (sim.lanes, ("slot", "sent", "queue")),
        "link": (sim.links, ("settled_birth", "settled_lag", "in_flight", "sent_at")),
        "log": (sim.log, ("birth", "action", "signal")),
    }
    if sim.channels is not None:
        arrays["follows"] = sim.channels.follows
        for name in ("settled", "current"):
            records[name] = getattr(sim.channels, name), ("slot", "birth", "lag", "chances", "lags")
        if (learning := sim.channels.learning) is not None:
            arrays["weights"] = learning.weights
            records["learnt"] = learning.links, learning.links.dtype.names or ()
            records["states"] = sim.channels.states[-len(learning.links) :], ("error", "share")
    if sim.age_laws is not None:
        arrays["pending"] = sim.age_laws.pending
        for name, table in (("history", sim.age_laws.links), ("outcomes", sim.age_laws.outcomes)):
            records[name] = table, table.dtype.names or ()
    for group, (table, fields) in records.items():
        arrays |= {f"{group}.{field}": table[field] for field in fields}
    return arrays


def copy_of(state: Any) -> Any:
    """Of a `Sim`. Tables that no slot changes are shared."""
    shared: tuple[str, ...] = (
        "exits",
        "powers",
        "successes",
        "retries",
        "entries",
        "laws",
        "mixing",
        "persistence",
    )
    shared += ("curves",)
    if isinstance(state, tuple):
        own = {k: copy_of(v) for k, v in cast(Any, state)._asdict().items() if k not in shared}
        return cast(Any, state)._replace(**own)
    return state.copy() if isinstance(state, np.ndarray) else state


def write_state(path: Path, about: dict[str, Any], arrays: dict[str, Array]) -> None:
    state = about | {"arrays": {name: _plain(array) for name, array in arrays.items()}}
    content = {"format": FORMAT, "version": VERSION, "checksum": _checksum(state), "state": state}
    write_atomically(path, json.dumps(content, separators=(",", ":"), allow_nan=False))


def read_state(path: Path) -> dict[str, Any]:
    """The checksum matters: compiled code trusts these numbers as indices."""
    content = read_versioned(path, FORMAT, VERSION)
    if content.get("checksum") != _checksum(content.get("state")):
        raise AoIError(f"{path} is damaged or edited; start a new Scheduler")
    state: dict[str, Any] = content["state"]
    return state


def fill(path: Path, arrays: dict[str, Array], stored: dict[str, list[Any]]) -> None:
    sizes = {name: len(values) for name, values in stored.items()}
    if sizes != {name: array.size for name, array in arrays.items()}:
        raise AoIError(f"{path} holds the state of another policy: its memory has another size")
    for name, array in arrays.items():
        array[...] = np.array(stored[name], array.dtype).reshape(array.shape)


def _plain(array: Array) -> list[Any]:
    """Strict JSON has no infinity, which a policy's memory may hold."""
    values: list[Any] = array.ravel().tolist()
    return values if np.isfinite(array).all() else list(map(repr, values))


def _checksum(state: Any) -> str:
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()[:16]
