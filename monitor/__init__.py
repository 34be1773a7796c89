"""One bearing over time: clock, running state, baseline, onset, alerts and history."""

from .bearing import Bearing
from .condition import condition
from .condition_state import Condition
from .history import life_of
from .settings import Profile, Settings
from .step import step
from .stored import dump, load

__all__ = [
    "Bearing",
    "Condition",
    "Profile",
    "Settings",
    "condition",
    "dump",
    "life_of",
    "load",
    "step",
]
