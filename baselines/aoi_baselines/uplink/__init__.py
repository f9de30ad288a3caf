"""Policies for the devices of an uplink, each of which decides alone."""

from aoi_baselines.uplink.aloha import Aloha
from aoi_baselines.uplink.reservation_aloha import ReservationAloha
from aoi_baselines.uplink.threshold_aloha import ThresholdAloha

__all__ = ["Aloha", "ReservationAloha", "ThresholdAloha"]
