"""A forecast drawn in an indicator's own unit: where it stands, and where life ends."""

from msgspec import Struct


class Projection(Struct, frozen=True, kw_only=True):
    """Levels are at the speed and load of the latest reading. Times are running time from it."""

    indicator: str  # `<channel>.<name>`
    level: float  # with the noise taken out
    end: float  # the median level at which life ends
    end_low: float  # and its p05 and p95, which equal it where the plant has set it
    end_high: float
    reach_s: tuple[float, ...]  # the status's five quantiles of remaining life, soonest first

    def path(self, quantile: int, steps: int = 24) -> list[tuple[float, float]]:
        """(seconds ahead, level) along one rib of the fan: even growth that ends at that time."""
        shares = [step / steps for step in range(steps + 1)]
        growth = max(self.end / self.level, 1.0)
        return [(share * self.reach_s[quantile], self.level * growth**share) for share in shares]
