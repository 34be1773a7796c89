"""How the operators learn each bearing's settings and model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from ..messages.errors import SpallcastError
from ..monitor.settings import Profile, Settings
from ..prognostics.model_file import model_id
from ..prognostics.registry import generic_model
from ..vibration import Analysis


@dataclass(frozen=True)
class BearingProfile:
    """All that the config says of one bearing."""

    monitor: Profile
    analysis: Analysis


# From a bearing's id. It is called for every frame, so it should cache.
Profiles = Callable[[str], BearingProfile]


def check_profiles(profiles: object) -> None:
    """Raise while the flow is built, and not once for each item, unless these are `Profiles`."""
    if not callable(profiles):
        raise SpallcastError(
            f"`profiles` is a {type(profiles).__name__}, and must be a function of a bearing's id: "
            "pass `spallcast.flows.profiles.profiles(config)`, or leave it out"
        )


def generic(bearing: str) -> BearingProfile:
    """The default settings and the model that needs no history, for every bearing."""
    return _generic()


@cache
def _generic() -> BearingProfile:
    model = generic_model()
    return BearingProfile(Profile(Settings(), model, model_id(model), "generic"), Analysis())
