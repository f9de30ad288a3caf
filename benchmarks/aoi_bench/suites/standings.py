"""Where a policy stands on one task."""

from typing import NamedTuple

from aoi_bench.reports.rows import Row, Shown


class Standing(NamedTuple):
    """One task's rows, by their role."""

    task: str
    reference: Row
    hand_made: Row
    scored: Row
    seeds: list[Row]

    @property
    def best_hand_made(self) -> Row:
        """DPP itself, where the other is no better or is over the budget."""
        is_better = self.hand_made["feasible"] and Shown.of(self.hand_made).vs_dpp_percent < 0
        return self.hand_made if is_better else self.reference

    @property
    def bound_percent(self) -> float | None:
        """The lower bound's difference from DPP."""
        bound = self.reference["bound"]
        return None if bound is None else 100 * (bound / Shown.of(self.reference).aoi - 1)
