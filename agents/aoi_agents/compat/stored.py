"""Reading what earlier releases stored in another form.

Format 2 of run folders also added settings and keys, whose defaults are what format 1 did.
"""

from typing import Any


def agent_state(state: dict[str, Any]) -> dict[str, Any]:
    """An agent's pickled state with its weights. Release 0.1.0 held the torch policy instead."""
    return state if "weights" in state else state | {"weights": state["policy"].state_dict()}


def shown(point: dict[str, float]) -> tuple[float, float]:
    """A learning curve's AoI and interval. In run folders of format 1, a point has no estimate."""
    name = "estimate" if "estimate" in point else "aoi"
    return point[name], point[f"{name}_ci"]
