"""Five models for `Scenario(dynamics=...)`. Each is also an example to copy for one of your own."""

from aoi_gym.dynamics.base import Dynamics
from aoi_gym.dynamics.battery import Battery
from aoi_gym.dynamics.fifo import Fifo
from aoi_gym.dynamics.harq import Harq
from aoi_gym.dynamics.incorrect_age import IncorrectAge
from aoi_gym.dynamics.service import Service

__all__ = ["Battery", "Dynamics", "Fifo", "Harq", "IncorrectAge", "Service"]
