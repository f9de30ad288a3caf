"""From each link's rows to their slots, which `placing` directs.

A link's own slots come from its sequence numbers (`counters`, with `steps` and `unwrapping`) or
from its `arrival_times`. `spans` then extends each of several links over the whole log.
"""
