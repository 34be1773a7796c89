"""The retained topic that says whether this service is online."""

from paho.mqtt.reasoncodes import ReasonCode

from ..vitals import Health
from .batching import Delivery
from .box_clock import uptime_s
from .client import Will
from .connection import Connection
from .probe import Probe

_ONLINE, _OFFLINE = b'{"state": "online"}', b'{"state": "offline"}'


class Presence:
    """Says `online` and `offline`, and listens for another service that speaks under our name."""

    def __init__(self, topic: str, health: Health) -> None:
        self.topic = topic
        self.will = Will(topic, _OFFLINE)
        self.probe = Probe(topic)
        self._health = health
        self._may_listen = True
        self._hears_live = False  # by a subscription at QoS 0, for which nothing is queued
        self._echoes_due, self._contradicted = 0, False

    def announce(self, connection: Connection, *, subscribed: bool) -> None:
        """`subscribed`: the connection hears our topic already."""
        self._echoes_due, self._contradicted = 0, False
        self._hears_live = not subscribed
        connection.client.on_publish = self._on_publish
        if self._may_listen and not subscribed:
            self._may_listen = False  # some brokers answer a forbidden filter by hanging up
            connection.subscribe([self.topic], lambda _: self._listens(connection), qos=0)
        self._say_online(connection)

    def hear(self, connection: Connection, heard: Delivery) -> None:
        """What comes before the echo of our own `online` is older, and has been overwritten."""
        queued = self._hears_live and heard.packet_id
        if queued or heard.retained or heard.payload not in (_ONLINE, _OFFLINE):
            return
        if heard.payload == _OFFLINE:
            if not self._echoes_due:  # a broker that stops sends us our own will, and no echo
                self._contradicted = True
                self._say_online(connection)
            return
        if self._contradicted or not self._echoes_due:
            self._health.note(
                f"another spallcast also speaks on {self.topic}, so the name is taken: "
                "give each a `name` of its own in its config"
            )
        self._echoes_due = max(self._echoes_due - 1, 0)

    def leave(self, connection: Connection) -> None:
        connection.publish(self.topic, _OFFLINE, retain=True)

    def _say_online(self, connection: Connection) -> None:
        self._echoes_due += 1
        connection.publish(self.topic, _ONLINE, retain=True)

    def _listens(self, connection: Connection) -> None:
        self._may_listen = True
        self.probe.ask(connection, uptime_s())

    def _on_publish(self, _c: object, _d: object, _id: int, reason: ReasonCode, _p: object) -> None:
        if reason.is_failure:
            self._health.counts["refusals"] += 1
            self._health.trouble(
                self.topic,
                f"the broker refused a publish on {self.topic!r} ({reason}): allow it in its ACL",
            )
        else:
            self._health.mended(self.topic)
