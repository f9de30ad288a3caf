"""Stopping a slow bound early, at a point that is the same on every machine.

A clock would make the bound depend on the processor and its load. So each solver counts its work by
a formula, in the seconds that it takes on a 3 GHz core.
"""

QUICK_SECONDS = 10  # chosen as three times what the slowest preset takes
# What a bound's method adds when its solver ran out of sweeps.
NOT_CONVERGED = ", stopped before it converged, so it is valid but may be low"


class OutOfTime(Exception):
    """Raised through a solver that is to stop."""


class Effort:
    """The work that a solver has done, and the best bound that it had found in `QUICK_SECONDS`."""

    def __init__(self, stops: bool = False) -> None:
        self._stops = stops
        self._seconds = 0.0
        self.quick_bound = 0.0

    @property
    def is_slow(self) -> bool:
        return self._seconds > QUICK_SECONDS

    def spend(self, seconds: float) -> None:
        """To be called before each piece of work."""
        self._seconds += seconds
        if self._stops and self.is_slow:
            raise OutOfTime

    def found(self, bound: float) -> float:
        """Take note of the bound at one price, and return it. Each such bound is valid."""
        if not self.is_slow:
            self.quick_bound = max(self.quick_bound, bound)
        return bound
