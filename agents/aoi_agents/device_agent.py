"""A trained network for the devices of an uplink."""

import numpy as np

from aoi_agents.inference.device import CELLS, device_params, device_rule
from aoi_agents.inference.layers import Arrays
from aoi_agents.settings import check_trained_for
from aoi_agents.settings.devices import DeviceSettings
from aoi_gym import DevicePolicy
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import uplink_scenario


class DeviceAgent(DevicePolicy):
    """What `train` and `load` return for an uplink. It always draws its actions."""

    def __init__(self, scenario: ScenarioLike, settings: DeviceSettings, weights: Arrays) -> None:
        scenario = uplink_scenario(scenario)
        self.settings, self._weights = settings, weights
        params = device_params(scenario, settings.width, [weights])
        super().__init__(scenario, device_rule, params, memory=np.zeros(CELLS))

    @property
    def training_steps(self) -> int:
        """The slots that it learnt from."""
        return self.settings.total_steps

    @property
    def period(self) -> int:
        """The one that it has learnt, in slots. It need not make use of it."""
        return int(self.params.periods[0])

    def for_scenario(self, scenario: ScenarioLike) -> "DeviceAgent":
        """The same weights, with all times in proportion to another uplink's N / `max_rate`."""
        target = uplink_scenario(scenario)
        check_trained_for(self.scenario, target, "this agent")
        return DeviceAgent(target, self.settings, self._weights)
