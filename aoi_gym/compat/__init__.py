"""What keeps the programs and files of earlier releases working. Importing it puts it in place."""

from aoi_gym import model
from aoi_gym.compat import pickles
from aoi_gym.compat.paths import MODULES, NAMES
from aoi_gym.support.forwarding import forward

forward("aoi_gym", MODULES, NAMES)
pickles.install()

# So that `from aoi_gym.model import *` gives the names that have moved, too.
for (old_module, _), moved_names in NAMES.items():
    if old_module == ".model":
        model.__all__.extend(moved_names.split())
