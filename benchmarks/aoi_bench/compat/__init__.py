"""What keeps the programs and files of earlier releases working. Importing it puts it in place."""

from aoi_bench.compat import first_sweeps
from aoi_bench.compat.paths import MODULES, NAMES
from aoi_gym.support.forwarding import forward

forward("aoi_bench", MODULES, NAMES)
first_sweeps.install()
