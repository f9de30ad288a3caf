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

# All sensors watch one process, which has an event every 50 slots or so. Each reports most of them.
events = rng.random(length) < 0.02
packets = [Traffic.recorded(events & (rng.random(length) < 0.9)) for _ in range(sources)]

# Sources that need the channel at the same time have to wait for each other, so the AoI is higher
# when they are aligned. Each run plays the whole array once, so its offset adds little noise.
for aligned in (True, False):
    scenario = Scenario(channel=links, traffic=packets, max_rate=1, aligned=aligned)
    name = "together" if aligned else "each from its own offset"
    print(aoi_bench.compare(scenario, "penalty-aware", name=name, slots=length, runs=32))
