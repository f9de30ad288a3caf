"""The steps of a counter from each row to the next, which `unwrapping` and `counters` explain."""

from dataclasses import dataclass

from aoi_gym.logs.options import LogOptions
from aoi_gym.support.types import Bools, Ints

# The default reordering window: a count up to this far behind the one before is a late packet.
# A wider window allows later packets, but lets more restarts pass for them.
REORDER_WINDOW = 32
# A step up to this long is a run of losses, however short the log is. A larger bound would ask the
# user less often, but would turn more jumps of a restarted counter or clock into outages.
PLAUSIBLE_GAP = 1000


@dataclass
class Steps:
    """One link's counter, oldest row first. Step `at` leads from row `at` to row `at + 1`.

    Attributes:
        counts: each row's sequence number.
        lines: each row's line in the file.
        sizes: each step's length, which begins as the difference of the counts and ends in slots.
        restarts: whether the counter was found to restart at each step, which voids its size.
    """

    counts: Ints
    lines: Ints
    options: LogOptions
    sizes: Ints
    restarts: Bools

    def describe(self, at: int) -> str:
        return (
            f"the counter goes from {self.counts[at]} in line {self.lines[at]} to "
            f"{self.counts[at + 1]} in line {self.lines[at + 1]}"
        )

    def restart_option(self, *steps: int) -> dict[str, str]:
        """Give the option that declares these steps restarts, beside those that the user did."""
        # The option names the lower line of the two, also in a log whose newest row is first.
        lines = {int(self.lines[at : at + 2].max()) for at in steps}
        return {"restart": ",".join(map(str, sorted(lines.union(self.options.restart))))}
