"""The `aoi-gym` command: flags and printing."""

import aoi_gym  # noqa: F401  (it forwards this package's old module paths)
