"""Listening in on a broker without touching the service's session, for `check` and `record`."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from threading import Event

from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from ..connectors.mqtt.client import (
    ANSWER_WITHIN_S,
    LONGEST_BACKOFF_S,
    Refused,
    Unreachable,
    check_wildcards,
    connect,
    refused_filters,
)
from ..connectors.mqtt.settings import Broker
from ..messages.events import Message, Tick
from ..messages.limits import Limits
from ..messages.topics import matches

_TICK_S = 1.0
_POLL_S = 0.1


def listen(
    broker: Broker,
    filters: Sequence[str],
    limits: Limits,
    for_s: float | None,
    tell: Callable[[str], None],
) -> Iterator[Message | Tick]:
    """What arrives until the time is up or the user interrupts. A lost link is made again."""
    began_s = cache(time.monotonic)  # first asked once we are subscribed
    with _interruption() as interrupted:

        def over() -> bool:
            timed_out = for_s is not None and began_s() + for_s <= time.monotonic()
            return timed_out or interrupted.is_set()

        yield from _session(broker, filters, limits, over, tell)
        while not over():
            tell("The link to the broker is lost, and with it what is sent meanwhile.")
            try:
                yield from _session(broker, filters, limits, over, tell)
            except Unreachable:
                interrupted.wait(LONGEST_BACKOFF_S)


def _session(
    broker: Broker,
    filters: Sequence[str],
    limits: Limits,
    over: Callable[[], bool],
    tell: Callable[[str], None],
) -> Iterator[Message | Tick]:
    heard: list[Message] = []
    answers: list[list[ReasonCode]] = []

    def on_message(_client: object, _data: object, sent: MQTTMessage) -> None:
        if not any(matches(wanted, sent.topic) for wanted in filters):
            return  # the demo's broker sends what others have subscribed to
        heard.append(
            Message(sent.topic, bytes(sent.payload), time.time(), bool(sent.retain), bool(sent.dup))
        )

    with closing(connect(broker, client_id=broker.login.client_id_of("listen"))) as connection:
        client = connection.client
        client.on_message = on_message
        check_wildcards(connection, filters)
        for shortfall in connection.offer.shortfalls(limits.message_bytes):
            tell(f"Warning: {shortfall}.")
        connection.subscribe(filters, answers.append)
        since_s = ticked_s = time.time()
        subscribed = False
        while not (subscribed and over()):
            if client.loop(_POLL_S) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                break
            if answers and not subscribed:
                if refusal := refused_filters(filters, answers[0]):
                    raise Refused(refusal)
                subscribed = True
                tell(f"Listening on {broker.url} to {', '.join(filters)}")
            yield from heard
            heard.clear()
            if abs(time.time() - ticked_s) >= _TICK_S:
                ticked_s = time.time()
                yield Tick(ticked_s, since_s)
            if not subscribed and ticked_s - since_s > ANSWER_WITHIN_S:
                break
        if not subscribed:
            raise Unreachable(f"{broker.url} did not confirm the subscription: see its log and ACL")


@contextmanager
def _interruption() -> Iterator[Event]:
    """Ctrl-C and SIGTERM end the listening between two messages, never within a line of output."""
    interrupted = Event()
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: interrupted.set()) for number in numbers]
    try:
        yield interrupted
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
