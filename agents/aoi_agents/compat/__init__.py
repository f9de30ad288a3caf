"""What keeps the programs and files of earlier releases working. Importing it puts it in place."""

from aoi_agents.compat import agents, curves
from aoi_agents.compat.paths import MODULES, NAMES
from aoi_gym.support.forwarding import forward

forward(MODULES, NAMES)
agents.install()
curves.install()
