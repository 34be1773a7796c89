"""One bearing over time. It asks five questions, each in one folder, once and in order:

1. Is this new, and when was it? `timing`
2. Can it be believed, and did the machine run? `quality`
3. What does this machine normally show, at this speed and load? `normal`
4. How far above that, for how long, and how fast is it climbing? `evidence`
5. What should a person do? `alerts`

`step` takes an event, `assessment` asks the middle three, and `tuning` has their numbers. `record`
keeps the readings and the commands, from which any correction rebuilds the rest.
"""

from .alerts.reports import point, standing, status
from .bearing import Bearing
from .evidence.limits import ZONES_MM_S
from .record.history import life_of
from .settings import Profile, Settings
from .step import is_current, settle, step, take_in
from .stored import dump, load
from .timing.waiting import timeout_s

__all__ = [
    "ZONES_MM_S",
    "Bearing",
    "Profile",
    "Settings",
    "dump",
    "is_current",
    "life_of",
    "load",
    "point",
    "settle",
    "standing",
    "status",
    "step",
    "take_in",
    "timeout_s",
]
