"""A batch of uplinks, seen and steered one device at a time."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.device_state import Devices
from aoi_gym.core.kernels import devices as kernels
from aoi_gym.spaces import device_rows
from aoi_gym.spaces.options import Options
from aoi_gym.support.types import Array, Bools, Floats, Observation


class DeviceBatch(Batch):
    """Observations and actions have the axes (lane, device)."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.lanes, self.scenario.num_sources

    def send(self, sends: Bools) -> None:
        """Play a slot in which these devices send."""
        self._send(self.sim, None, None, sends)

    def observe(self) -> Array:
        rows = np.empty((*self.shape, self.width), self.dtype)
        self._observe(self.sim, rows)
        return rows

    def present(self, flat: Array) -> Observation:
        if self.options.observation == "dict":
            return device_rows.split(flat)
        return flat

    def costs(self) -> Floats:
        """Each device's α f(h) in this slot."""
        costs = np.empty(self.shape)
        self._costs(self.sim, costs)
        return costs

    def info(self) -> dict[str, Array]:
        devices = cast(Devices, self.sim.devices)
        return super().info() | {"collision": devices.media["senders"] > devices.capacity}

    def full_info(self) -> dict[str, Array]:
        return {"age": self.ages().astype(np.int64)}

    def action_masks(self) -> Bools:
        """Per lane and device, whether it can wait and whether it can send."""
        masks = np.ones((*self.shape, 2), dtype=np.bool_)
        if self.sim.dynamics is not None and self.sim.dynamics.can_send is not None:
            masks[:, :, 1] = self.sim.dynamics.can_send > 0
        return masks

    @cached_property
    def _send(self) -> Any:
        return self._kernel(kernels.step_devices, None, None, np.empty((0, 0), np.bool_))

    @cached_property
    def _observe(self) -> Any:
        return self._kernel(kernels.observe_rows, np.empty((0, 0, 0), self.dtype))

    @cached_property
    def _costs(self) -> Any:
        return self._kernel(kernels.weighted_costs, np.empty((0, 0)))


def batch_class(options: Options) -> type[Batch]:
    return DeviceBatch if options.devices else Batch
