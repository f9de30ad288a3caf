"""The `aoi-gym` command."""
