"""How the operators learn each bearing's settings and model."""

from collections.abc import Callable
from dataclasses import dataclass

from ..monitor.settings import Profile
from ..vibration import Analysis


@dataclass(frozen=True)
class BearingProfile:
    """All that the config says of one bearing."""

    monitor: Profile
    analysis: Analysis


# From a bearing's id. It is called for every frame, so it should cache.
Profiles = Callable[[str], BearingProfile]
