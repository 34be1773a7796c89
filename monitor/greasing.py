"""After `greased`: whether it helped. Meanwhile a lower level is not learned as normal."""

from msgspec import Struct

from .evidence import Terms
from .source import IMPORTED, Source
from .tuning import DAYS, ENOUGH, FEW, LEAST_RISE, SEVERAL


class Greasing(Struct):
    source: str
    indicator: str  # the one that stood out most
    rise: float  # its rise before
    began_s: float  # on the `Running.watched_s` clock
    readings: int = 0
    fall: float = 0.0  # the mean since

    def take(self, name: str, source: Source, terms: Terms) -> bool:
        """Follow a reading of any source. False once the greasing is no longer news."""
        latest = source.latest.get(self.indicator)
        if latest is not None and self.source in (name, IMPORTED):
            self.readings += 1
            now = self.rise - latest.rises[-1]
            self.fall += (now - self.fall) / min(self.readings, SEVERAL)
        # A source that is seldom heard gets longer, but one that has gone must not keep it open.
        days = DAYS if self.readings > ENOUGH else FEW * DAYS
        return terms.now_s - self.began_s < days * terms.day_s

    @property
    def helped(self) -> bool | None:
        return None if self.readings < SEVERAL else self.fall > LEAST_RISE
