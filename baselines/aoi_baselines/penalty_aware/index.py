"""A source's index under any rising penalty f: Whittle's index, corrected for what is really known.

The index is the highest price per transmission at which the source, alone, would send now. At each
price such a source has some best mean cost per slot. It should send once its expected penalty
reaches that level, since a slot more of waiting then costs more than an average slot does. So the
index is the price at which the penalty now is the best mean cost. With a chance of success p,

    index(level) = weight · p Σ_{h≥1} max(level - f(h), 0).

With a known age, a fresh packet in every slot and no losses, this is Whittle's index. With losses
it is that index's leading term: p h² / 2 for f(h) = h. Here f(h) is the penalty to expect by the
time that a packet gets through, after its retries, if sending starts at the age h. `tables.levels`
holds f and `tables.sums` its running sums, and both are read by linear interpolation.

The other corrections are the steps of `penalty_index`. They are heuristics, and some have a fitted
number from `Coefficients`.
"""

from typing import Any, NamedTuple

from aoi_baselines.lookup import read_table
from aoi_baselines.penalty_aware.coefficients import Coefficients
from aoi_baselines.penalty_aware.tables import Tables
from aoi_gym import compiled
from aoi_gym.support.compiling.jit import unsigned

TINY = 1e-9  # keeps a divisor above 0, and allows for rounding


class Knowledge(NamedTuple):
    """What is known of a source. Its user has one of two ages, by the last transmission's fate."""

    local_age: float  # w, the age of the packet that would be sent
    age_if_delivered: float
    age_if_lost: float
    lost: float  # the chance that the last transmission was lost
    feedback_in: float  # the slots until its feedback is due, if this is above 0
    success: float  # p, the chance of getting through now
    mean_success: float  # the link's chance of that in the long run
    memory: float  # the slots for which the link remembers its state


@compiled
def penalty_index(tables: Tables, coefficients: Coefficients, n: int, known: Knowledge) -> Any:
    """Give the highest price at which source n would send now."""
    source, span = tables.sources[n], tables.spans[n]
    local_age, lost, success = known.local_age, known.lost, known.success

    # 1. A packet only gets staler, so a source that does not send now will next want to with its
    # next packet. The penalty is read halfway to that, as its mean over the wait, and is averaged
    # over the two ages that the user may have.
    wait = _slots_to_next_packet(source, local_age)
    ahead = coefficients.packet_wait * wait / 2
    if_delivered = read_table(tables.levels, span, known.age_if_delivered + ahead)
    if_lost = read_table(tables.levels, span, known.age_if_lost + ahead)
    expected = if_delivered + lost * (if_lost - if_delivered)

    # 2. A stale packet starts the next cycle at the age w, and so forgoes that cycle's w cheapest
    # slots, which waiting would keep. The level is the mean penalty over all that waiting brings:
    # (wait · expected + the sum over those w slots) / (wait + w), here divided through by the wait.
    skipped = read_table(tables.sums, span, local_age) / wait
    slots_per_wait = 1 + local_age / wait
    index = _whittle_sum(tables, n, (expected + skipped) / slots_per_wait)

    # 3. Waiting for feedback costs only the slots until it is due, and may save the transmission.
    # It saves one only if the feedback is heard and reports no loss, so the cost of waiting is
    # divided by those chances. `feedback_in` is 0 for a source whose feedback is never `heard`.
    if known.feedback_in > 0:
        index_if_delivered = _whittle_sum(tables, n, (if_delivered + skipped) / slots_per_wait)
        if_sent = read_table(tables.levels, span, local_age)
        cost_of_waiting = lost * known.feedback_in * (if_lost - if_sent)
        no_loss_reported = 1 - lost * source.heard + TINY
        index = min(index, index_if_delivered + cost_of_waiting / no_loss_reported / source.heard)

    # 4. A delivery is worth no more than the penalty that it removes while the drop in age lasts.
    # That is until the next delivery, for which the wait and the present gap are a rough guide.
    age = known.age_if_delivered + lost * (known.age_if_lost - known.age_if_delivered)
    gap = age - local_age
    duration = coefficients.drop_duration * (wait + gap)
    index = min(index, _penalty_removed(tables, n, known, duration))

    # 5. A channel that is worse than its mean will recover within about `memory` slots, which is a
    # reason to wait. The expected drop in age, p · gap, grows by p in a slot through ageing, and by
    # `recovery` more. An index is inversely proportional to that growth, so it falls by the ratio.
    recovery = (
        coefficients.rising_chance * gap * max(known.mean_success - success, 0.0) / known.memory
    )
    weighted_index = source.weight * success * index  # the factors in front of Whittle's sum
    return weighted_index * success / (success + recovery + TINY)


@compiled
def _slots_to_next_packet(source: Any, local_age: float) -> Any:
    """Give the rest of a periodic source's period, or another source's usual wait.

    A source with bursts that has been silent for that long is taken to be off, and waits longer.
    """
    if source.period:
        return max(source.period - local_age, 1.0)
    return source.wait if local_age < source.wait else source.off_wait


@compiled
def _whittle_sum(tables: Tables, n: int, level: float) -> Any:
    """Give Σ_h max(level - f(h), 0), by bisection for the last age whose f is below the level."""
    span = tables.spans[n]
    low, high = 0, span.last
    while low < high:
        middle = (low + high + 1) >> 1
        if tables.levels[unsigned(span.start + middle)] < level * (1 - TINY):
            low = middle
        else:
            high = middle - 1
    return low * level - tables.sums[unsigned(span.start + low)]


@compiled
def _penalty_removed(tables: Tables, n: int, known: Knowledge, slots: float) -> Any:
    """Give the expected penalty that a delivery now would save over so many slots."""
    if_delivered = _penalty_over(tables, n, known.age_if_delivered, slots)
    if_lost = _penalty_over(tables, n, known.age_if_lost, slots)
    unserved = (1 - known.lost) * if_delivered + known.lost * if_lost
    return unserved - _penalty_over(tables, n, known.local_age, slots)


@compiled
def _penalty_over(tables: Tables, n: int, age: float, slots: float) -> Any:
    """Sum the penalties of so many slots that follow this age."""
    span = tables.spans[n]
    return read_table(tables.sums, span, age + slots) - read_table(tables.sums, span, age)
