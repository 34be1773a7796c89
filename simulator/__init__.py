"""Synthetic bearings, the publisher and the demo's broker."""

from .runs import synthetic_run
from .sensing import Sensor
from .synthetic import SyntheticBearing
from .wear import GEOMETRY, KINDS

__all__ = ["GEOMETRY", "KINDS", "Sensor", "SyntheticBearing", "synthetic_run"]
