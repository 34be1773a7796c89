"""One bearing over time. It asks five questions, each in one place, once and in order:

1. Is this new, and when was it? `repeats`, `clock`
2. Can it be believed, and did the machine run? `quality`, `running`, `leaps`, `first_start`
3. What does this machine normally show, at this speed and load? `normal`, `ranges`, `learning`
4. How far above that range is it, and for how long? `evidence`, fed by `weighing`
5. What should a person do? `policy`

`assess` asks the first four, and `step` the last. `tuning` has their numbers.
"""

from .assessment import Outcome, assess
from .bearing import Bearing
from .condition import Condition
from .history import life_of
from .limits import ZONES_MM_S
from .reports import point, standing
from .settings import Profile, Settings
from .step import is_current, step
from .stored import dump, load
from .waiting import wakes_s

__all__ = [
    "ZONES_MM_S",
    "Bearing",
    "Condition",
    "Outcome",
    "Profile",
    "Settings",
    "assess",
    "dump",
    "is_current",
    "life_of",
    "load",
    "point",
    "standing",
    "step",
    "wakes_s",
]
