"""What keeps the programs and files of earlier releases working."""

from aoi_agents.compat.paths import MODULES, NAMES
from aoi_gym.support.forwarding import forward

forward("aoi_agents", MODULES, NAMES)
