"""What a table says under a learner that does not beat DPP."""

from collections.abc import Sequence

from aoi_bench.reports.rows import DPP, Row, Shown, reference_of

_LOST = ("worse", "tie", "infeasible")
_RECIPE = (
    'The manual\'s page "Your own learner" (docs/own-learner.md) has settings with which PPO beats '
    "DPP, and the scenarios that leave the most to learn."
)


def advice_for_learners(rows: Sequence[Row], reference: Row | None = None) -> list[str]:
    """How much room the bound leaves below the `reference`, and where the recipe is."""
    if reference_of(rows[0]) != DPP or rows[0].get("horizon"):
        return []
    learners = (row for row in rows if row.get("training_steps") or row.get("seeds"))
    if not any(row["aoi"] is not None and Shown.of(row).verdict in _LOST for row in learners):
        return []
    if reference is None or not reference["bound"] or not reference["feasible"]:
        return [_RECIPE]
    room = max(0, 100 * (1 - reference["bound"] / Shown.of(reference).aoi))
    return [f"By the lower bound, no policy can gain more than {room:.2f}% here. {_RECIPE}"]
