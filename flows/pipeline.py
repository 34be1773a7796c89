"""The steps that live and replay share. Their ids are keys in stored state: never rename one."""

from typing import Any

from bytewax.operators import KeyedStream

from ..config.file import Config
from ..messages.outputs import Output
from ..operators import indicators, track, window
from ..operators.profiles import Profiles
from ..operators.ticks import TickFilter
from .profiles import profiles as configured_profiles


def analyse(
    events: KeyedStream[Any], config: Config, profiles: Profiles | None = None, archive: bool = True
) -> KeyedStream[Output]:
    """From events keyed by bearing to statuses and alerts."""
    profiles = profiles or configured_profiles(config)
    ticks = TickFilter()
    frames = window("window", events, config.inputs, ticks=ticks)
    measurements = indicators("indicators", frames, profiles)
    return track("track", measurements, profiles, archive=archive, ticks=ticks)
