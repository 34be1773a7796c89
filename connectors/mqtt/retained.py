"""What the broker retains from a service, which after a restore its state may know nothing of.

Several services may share a prefix, so each marks its retained messages with an MQTT 5 property.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import closing

from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from .client import connect
from .settings import Broker

_KEY = "publisher"
_QUIET_S = 2.0  # MQTT has no word for the last retained message


class Mark(Properties):
    """Packed once, since paho's packing takes longer than the rest of a publish."""

    def __init__(self, publisher: str) -> None:
        super().__init__(PacketTypes.PUBLISH)
        self.UserProperty = (_KEY, publisher)
        vars(self)["packed"] = super().pack()

    def pack(self) -> bytes:
        return vars(self)["packed"]


def find_marked(
    broker: Broker, filters: Sequence[str], publisher: str, found: Callable[[str], object]
) -> None:
    """Give `found` each retained topic that has this mark. Raises if the broker is away."""
    with closing(connect(broker, client_id=broker.login.client_id_of("retained"))) as connection:
        if not (connection.mqtt5 and connection.offer.retains and connection.offer.wildcards):
            return
        heard_s = time.monotonic()

        def hear(_client: object, _data: object, message: MQTTMessage) -> None:
            nonlocal heard_s
            if message.retain:
                heard_s = time.monotonic()
                if (_KEY, publisher) in getattr(message.properties, "UserProperty", ()):
                    found(message.topic)

        connection.client.on_message = hear
        connection.subscribe(filters, qos=0)
        while time.monotonic() < heard_s + _QUIET_S:
            if connection.client.loop(0.2) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                return  # some brokers answer a forbidden filter by hanging up
