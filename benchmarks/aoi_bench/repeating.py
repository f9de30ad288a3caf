"""Measuring stored rows again, to learn whether new ones would be like them.

No digest sees all that a user's policy depends on: the modules that it imports, or a file that it
reads. But equal code on equal machines repeats exactly.
"""

import functools
import math
from collections.abc import Callable

from llvmlite.binding import get_host_cpu_name

from aoi_bench.comparison import Row
from aoi_bench.executors import CODE
from aoi_bench.points import digest_of
from aoi_bench.tables import Shown
from aoi_gym import AoIError
from aoi_gym.support.provenance import versions


@functools.cache
def maker() -> str:
    """A digest of what may change a figure's last bits: aoi-gym, libraries and the processor."""
    return digest_of([CODE, versions(), get_host_cpu_name()])


def check_repeats(
    stored: Row, now: Row, again: Callable[[], Row] | None, cause: str, where: str
) -> None:
    """Refuse a row that is unlike the stored one.

    It must be equal if `again` is given, unless that shows the policy never to repeat itself, as
    one with a generator of its own does not.
    """
    if _are_equal(stored, now):
        return
    old, new = Shown.of(stored), Shown.of(now)
    # Three intervals, since the last bit of a sum can set a run on another path.
    is_far = new.aoi is None or abs(new.aoi - old.aoi) > 3 * old.aoi_ci + 1e-6 * old.aoi
    if is_far or (again is not None and _are_equal(now, again())):
        raise AoIError(
            f"{cause} has changed since these figures were stored: at {where}, "
            f"{now['policy']} had an AoI of {old.aoi:.8g}, and now has {new.aoi or 0:.8g}; "
            "choose another --out, or pass --overwrite to discard them"
        )


def _are_equal(one: Row, other: Row) -> bool:
    return all(
        math.isclose(one[name] or 0, other[name] or 0, rel_tol=1e-12) for name in ("aoi", "rate")
    )
