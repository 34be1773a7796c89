"""After `greased`: whether it helped. Meanwhile a lower level is not learned as normal."""

from msgspec import Struct

from .evidence import Terms
from .source import Source
from .tuning import DAYS, LEAST_RISE, SEVERAL


class Greasing(Struct):
    source: str
    indicator: str  # the one that stood out most
    rise: float  # its rise before
    began_s: float  # on the `Running.watched_s` clock
    readings: int = 0
    fall: float = 0.0  # the mean since

    def take(self, source: Source, terms: Terms) -> bool:
        """Follow a reading of its source. False once the greasing is no longer news."""
        if (latest := source.latest.get(self.indicator)) is not None:
            self.readings += 1
            now = self.rise - latest.rises[-1]
            self.fall += (now - self.fall) / min(self.readings, SEVERAL)
        return self.readings <= 2 * SEVERAL or terms.now_s - self.began_s < DAYS * terms.day_s

    @property
    def helped(self) -> bool | None:
        return None if self.readings < SEVERAL else self.fall > LEAST_RISE
