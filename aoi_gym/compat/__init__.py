"""What keeps the programs and files of earlier releases working. Importing it puts it in place."""

from aoi_gym.compat import pickles
from aoi_gym.compat.paths import MODULES, NAMES
from aoi_gym.support.forwarding import forward

forward("aoi_gym", MODULES, NAMES)
pickles.install()
