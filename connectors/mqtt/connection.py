"""A connection that the broker has accepted, and the limits that it announced."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from ...messages.times import in_words
from .batching import BatchingClient

NEVER_EXPIRES = 0xFFFFFFFF
_FILTERS_A_PACKET = 8  # AWS IoT Core takes no more
_PACKET_OVERHEAD, _FILTER_OVERHEAD = 8, 3

Answered = Callable[[list[ReasonCode]], None]


@dataclass(frozen=True)
class Offer:
    """What an MQTT 5 broker allows. One of 3.1.1 cannot say, and is taken to allow everything."""

    qos: int = 1
    retains: bool = True
    wildcards: bool = True
    session_s: int = NEVER_EXPIRES
    send_window: int = 65_535  # unacknowledged publishes
    largest_packet: int | None = None

    @classmethod
    def of(cls, announced: Properties | None) -> "Offer":
        return cls(
            qos=min(getattr(announced, "MaximumQoS", 1), 1),
            retains=bool(getattr(announced, "RetainAvailable", True)),
            wildcards=bool(getattr(announced, "WildcardSubscriptionAvailable", True)),
            session_s=getattr(announced, "SessionExpiryInterval", NEVER_EXPIRES),
            send_window=getattr(announced, "ReceiveMaximum", None) or 65_535,
            largest_packet=getattr(announced, "MaximumPacketSize", None),
        )

    def shortfalls(self, message_bytes: int) -> Iterator[str]:
        """What these limits mean for a plant whose messages may be this long."""
        if not self.qos:
            yield "the broker allows only QoS 0, so measurements and alerts can be lost on the way"
        if not self.retains:
            yield "the broker retains nothing, so an HMI sees a status only at its next change"
        if self.session_s != NEVER_EXPIRES:
            yield (
                f"the broker keeps our session for {in_words(self.session_s)}: "
                "after a longer outage, what it had queued for us is lost"
            )
        if self.largest_packet and self.largest_packet < message_bytes:
            yield f"the broker takes no message of more than {self.largest_packet:,} bytes"


@dataclass(frozen=True)
class Connection:
    """A paho client whose greeting the broker has accepted. It has read nothing else yet."""

    client: BatchingClient
    mqtt5: bool
    session_present: bool
    offer: Offer
    _awaited: dict[int | None, Answered] = field(default_factory=dict)  # by packet id

    def publish(
        self,
        topic: str,
        payload: bytes,
        *,
        retain: bool = False,
        properties: Properties | None = None,
    ) -> int:
        """Publish at QoS 1, as far as the broker allows, and return the packet id."""
        offer, properties = self.offer, properties if self.mqtt5 else None
        return self.client.publish(
            topic, payload, offer.qos, retain and offer.retains, properties
        ).mid

    def subscribe(
        self,
        filters: Sequence[str],
        then: Answered | None = None,
        *,
        qos: int = 1,
        retained_again: bool = False,
    ) -> None:
        """`then` is given the broker's answer for each filter, once it has answered for all."""
        always, if_new = (
            SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE,
            SubscribeOptions.RETAIN_SEND_IF_NEW_SUB,
        )
        wish = SubscribeOptions(qos, retainHandling=always if retained_again else if_new)
        answers: list[list[ReasonCode]] = []

        def answered(answer: list[ReasonCode], reasons: list[ReasonCode]) -> None:
            answer += reasons
            if then and all(answers):
                then([reason for part in answers for reason in part])

        if then:
            self.client.on_subscribe = lambda _c, _d, mid, got, _p: self._awaited.pop(mid)(got)
        for part in self._packets(filters):
            answers.append([])
            wishes: list = [(wanted, wish if self.mqtt5 else qos) for wanted in part]
            packet_id = self.client.subscribe(wishes)[1]
            self._awaited[packet_id] = lambda got, answer=answers[-1]: answered(answer, got)

    def unsubscribe(self, filters: Sequence[str]) -> None:
        for part in self._packets(filters):
            self.client.unsubscribe(part)

    def close(self) -> None:
        """Say goodbye if the link still stands, so that no will is published."""
        with suppress(OSError):
            self.client.flush()
        if not self.client.unsent:
            self.client.batching = False  # paho closes the socket as soon as it has written this
            self.client.disconnect()
            self.client.loop_write()
        if link := self.client.socket():
            link.close()

    def _packets(self, filters: Sequence[str]) -> list[list[str]]:
        packets: list[list[str]] = []
        room = 0
        for wanted in filters:
            size = len(wanted.encode()) + _FILTER_OVERHEAD
            if not packets or len(packets[-1]) == _FILTERS_A_PACKET or size > room:
                packets.append([])
                room = (self.offer.largest_packet or 1 << 28) - _PACKET_OVERHEAD
            packets[-1].append(wanted)
            room -= size
        return packets
