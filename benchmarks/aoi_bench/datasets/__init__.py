"""A policy's episodes as a dataset for offline RL: `aoi-gym record`."""

from aoi_bench.datasets.recording import record

__all__ = ["record"]
