"""Links that fail together, and traffic of your own: anything that can be drawn into an array.

Usage: python shared_outages.py [SLOTS]
"""

import sys

import numpy as np

import aoi_bench
from aoi_gym import Scenario, Trace, Traffic

length, sources = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, 12
rng = np.random.default_rng(0)

# One interferer blocks all links for 150 slots at a time, and each also loses 5% by itself.
blocked = np.repeat(rng.random(length // 150 + 1) < 0.2, 150)[:length]
links = [Trace(~blocked & (rng.random(length) > 0.05)) for _ in range(sources)]

# All sensors watch one process, and report more often while it is busy.
busy = np.sin(np.arange(length) / 40) > 0
packets = [Traffic.recorded(rng.random(length) < 0.1 + 0.6 * busy) for _ in range(sources)]

# While one link is down, the scheduler can serve the others. While all are down, the slot is lost,
# so outages that come together cost more. Each run plays the whole array once, so that where it
# starts adds little noise.
for aligned in (True, False):
    scenario = Scenario(channel=links, traffic=packets, max_rate=1, aligned=aligned)
    name = "together" if aligned else "each from its own offset"
    print(aoi_bench.compare(scenario, "penalty-aware", name=name, slots=length, runs=32))
