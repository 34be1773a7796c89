"""What a running signal of its own has told between two measurements."""

from msgspec import Struct

from ...messages.events import Measurement


class Signal(Struct):
    running: bool | None = None
    changed_s: float | None = None
    stopped_s: float = 0.0  # since the latest measurement

    def hear(self, running: bool, time_s: float, measured_s: float | None) -> None:
        if running and self.running is False and self.changed_s is not None:
            since_s = self.changed_s if measured_s is None else max(self.changed_s, measured_s)
            self.stopped_s += max(time_s - since_s, 0.0)
        if running != self.running:
            self.running, self.changed_s = running, time_s

    def spend(self, measurement: Measurement) -> float:
        """For how long the machine stood still before this measurement."""
        stopped_s, self.stopped_s = self.stopped_s, 0.0
        if measurement.running is None:
            self.running = None  # it has lapsed, if there was one
        return stopped_s
