"""The learning curves of run folders in format 1, whose points have no estimate.

Format 2 also added settings and the keys on more steps. Their defaults are what format 1 did.
"""

from typing import TYPE_CHECKING

from aoi_agents.run_folder import Checkpoint, Curve, Point, RunFolder

if TYPE_CHECKING:
    from aoi_agents.training.curves import References


class _Point(Point):
    """Its plain AoI is drawn in place of the estimate, whose cells in the table stay empty."""

    def __missing__(self, name: str) -> float:
        return self[{"estimate": "aoi", "estimate_ci": "aoi_ci"}[name]]


def install() -> None:
    latest = RunFolder.latest

    def latest_of_any(folder: RunFolder) -> Checkpoint:
        found = latest(folder)
        return found._replace(curve=[_Point(point) for point in found.curve])

    setattr(RunFolder, "latest", latest_of_any)  # noqa: B010


def shown(point: Point) -> tuple[float, float]:
    return _Point(point)["estimate"], _Point(point)["estimate_ci"]


def write_curve(folder: RunFolder, curve: Curve, references: "References") -> None:
    from aoi_agents.training.curves import save_curve

    save_curve(folder, [_Point(point) for point in curve], references)
