"""The age of a bearing that was fitted before its sensor was."""

from .bearing import Bearing
from .settings import Settings


def uncredited_s(bearing: Bearing, settings: Settings) -> float:
    """Running time before the first measurement, at the duty seen since, that the age lacks.

    A model's ages may never fall, so it is credited once. The status goes on following the duty.
    """
    installed_s, started_s = settings.installed_s, bearing.started_s
    if (
        installed_s is None
        or started_s is None
        or (bearing.age_known and bearing.credited_s is None)
    ):
        return 0.0
    unseen_s = max(started_s - float(installed_s), 0.0) * bearing.condition.running.duty
    return round(unseen_s - (bearing.credited_s or 0.0), 0)


def credit_age(bearing: Bearing, settings: Settings) -> None:
    """Add that time to the age, once the machine has shown its duty."""
    condition = bearing.condition
    if bearing.age_known or settings.installed_s is None or condition.onset_s is not None:
        return
    if any(source.learned for source in condition.sources.values()):
        bearing.credited_s = uncredited_s(bearing, settings)
        bearing.age_known = True
        condition.age_s += bearing.credited_s
