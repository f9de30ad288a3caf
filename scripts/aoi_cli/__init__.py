"""The `aoi-gym` command: flags and printing."""
