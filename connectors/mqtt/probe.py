"""Finds out that a broker which still answers has stopped delivering.

Mosquitto 2.0 does so once it has dropped as many oversized messages as it may have in flight, since
it goes on counting them. A new connection cures it.
"""

from .connection import Connection

_QUIET_S = 10.0  # with no delivery for this long, ask
_ANSWER_WITHIN_S = 3.0


class Probe:
    """Has the broker send us a retained message of our own at QoS 1, which nobody else sees."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._works = False  # not where the broker retains nothing, or the ACL keeps it from us
        self._due_s = 0.0
        self._asked = False

    def ask(self, connection: Connection, now_s: float) -> None:
        self._due_s, self._asked = now_s + _ANSWER_WITHIN_S, True
        if connection.mqtt5:
            connection.subscribe([self._topic], retained_again=True)
            connection.subscribe([self._topic], qos=0)

    def delivered(self, topic: str, retained: bool, now_s: float) -> None:
        """Something has come at QoS 1."""
        self._works |= retained and topic == self._topic
        self._due_s, self._asked = now_s + _QUIET_S, False

    def is_stuck(self, connection: Connection, now_s: float) -> bool:
        """Call this when the broker has been answering, and everything is acknowledged."""
        if not self._works or now_s < self._due_s:
            return False
        if self._asked:
            return True
        self.ask(connection, now_s)
        return False
