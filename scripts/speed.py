"""Measure aoi-gym beside its peers, and print the tables of docs/speed.md.

Usage: python scripts/speed.py [TABLE...]. Run it in a clone, on an idle Linux machine.
`pip install envpool gymnax mobile-env mpe2` adds those peers.
"""

import platform
import sys

from aoi_gym.evaluation import available_cores
from aoi_gym.support import checks
from timing import answers, costs, own_model, throughput, uplink

TABLES = {
    "peers": throughput.against_peers,
    "vector": throughput.vector_parts,
    "release": answers.against_release,
    "waits": answers.waits_against_release,
    "noise": answers.noise,
    "scaling": throughput.scaling,
    "models": throughput.other_models,
    "dynamics": own_model.own_model,
    "uplink": uplink.uplink,
    "scheduler": throughput.scheduler,
    "costs": costs.other_costs,
}

if __name__ == "__main__":
    checks.known_names("table", sys.argv[1:], TABLES)
    print(f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    for name in sys.argv[1:] or TABLES:
        print(TABLES[name](), flush=True)
