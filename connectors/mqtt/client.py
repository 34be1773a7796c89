"""One way to connect: TLS, a login, MQTT 5 falling back to 3.1.1, and errors that say why not."""

import select
import socket
import ssl
import time
import uuid
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

from paho.mqtt.client import Client, ConnectFlags
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ...messages.errors import SpallcastError
from .batching import BatchingClient
from .connection import NEVER_EXPIRES, Connection, Offer
from .settings import Broker, Tls

KEEPALIVE_S = 20  # a silent link is given up after twice this
RECEIVE_WINDOW = 240  # unacknowledged messages that we allow; a bearing remembers more than this
ANSWER_WITHIN_S = 15.0
LONGEST_BACKOFF_S = 5  # paho's own grows to two minutes
_DOUBT_AFTER_S = 0.3
_API = CallbackAPIVersion.VERSION2
_PACKET_BYTES = (1 << 17, (1 << 28) - 1)  # room for the longest topic; the most that MQTT knows
_BAD_LOGIN = (134, 135, 138, 140)  # bad name or password, not authorized, banned, bad method
_BUSY = (136, 137, 151, 159)  # unavailable, busy, over a quota, connecting too often
_WRONG_PROTOCOL = 132
_WILL_TOO_GOOD = (154, 155)  # retain, or the QoS, is not supported


class Unreachable(SpallcastError):
    """The broker is away. Waiting may cure it."""


class Refused(SpallcastError):
    """The broker or TLS said no. A person has to change something."""


class _NotUnderstood(Unreachable):
    """The broker hung up on our greeting, as one that lacks MQTT 5 does."""


class _WillRefused(Refused):
    """The broker lacks what our will asks for."""


@dataclass(frozen=True)
class Will:
    """What the broker publishes if the connection dies."""

    topic: str
    payload: bytes
    retain: bool = True
    qos: int = 1


def refused_filters(filters: Sequence[str], reasons: Sequence[ReasonCode]) -> str | None:
    """What a subscription's answer refused, in words, or None."""
    refused = [
        f"{wanted} ({reason})"
        for wanted, reason in zip(filters, reasons, strict=False)
        if reason.is_failure
    ]
    if not refused:
        return None
    return f"the broker refused the subscription to {', '.join(refused)}: allow it in its ACL"


def check_wildcards(connection: Connection, filters: Sequence[str]) -> None:
    if not connection.offer.wildcards and any("+" in one or "#" in one for one in filters):
        raise Refused("the broker allows no wildcards in a subscription: allow them, or bridge it")


def connect(
    broker: Broker,
    *,
    client_id: str = "",
    will: Will | None = None,
    lasting: bool = False,
    largest_packet: int | None = None,
) -> Connection:
    """Connect once, or raise `Unreachable` or `Refused`.

    Set your callbacks on `.client`, then call its `loop_start()` or drive it yourself. With
    `lasting`, the broker keeps the session of `client_id` and queues for it while we are away.
    An MQTT 5 broker drops what is larger than `largest_packet`, and tells nobody.
    """
    client_id = client_id or broker.login.client_id_of("tool") or new_client_id()
    wishes = Properties(PacketTypes.CONNECT)
    wishes.ReceiveMaximum = RECEIVE_WINDOW
    if lasting:
        wishes.SessionExpiryInterval = NEVER_EXPIRES
    if largest_packet:
        wishes.MaximumPacketSize = min(max(largest_packet, _PACKET_BYTES[0]), _PACKET_BYTES[1])

    def greet(will: Will | None) -> Connection:
        client = BatchingClient(_API, client_id, protocol=MQTTProtocolVersion.MQTTv5)
        return _greet(client, broker, will, clean_start=not lasting, properties=wishes)

    try:
        return greet(will)
    except _WillRefused:
        assert will is not None
        with closing(greet(None)) as plain:
            offer = plain.offer
        return greet(replace(will, retain=will.retain and offer.retains, qos=offer.qos))
    except _NotUnderstood:
        return _greet(BatchingClient(_API, client_id, clean_session=not lasting), broker, will)


def new_client_id() -> str:
    return f"spallcast{uuid.uuid4().hex[:14]}"  # every broker takes 23 letters and digits


def publish_once(broker: Broker, topic: str, payload: bytes, client_id: str = "") -> None:
    """Publish on a connection of its own, and raise unless the broker takes it."""
    answers: list[ReasonCode] = []
    with closing(connect(broker, client_id=client_id)) as connection:
        client = connection.client
        client.on_publish = lambda _client, _data, _id, reason, _more: answers.append(reason)
        connection.publish(topic, payload)
        deadline = time.monotonic() + ANSWER_WITHIN_S
        while not answers:
            if client.loop(0.5) != MQTTErrorCode.MQTT_ERR_SUCCESS or time.monotonic() > deadline:
                raise Unreachable(f"{broker.url} did not confirm the publish: try again")
    if answers[0].is_failure:
        raise Refused(
            f"the broker refused a publish on {topic!r} ({answers[0]}): allow it in its ACL"
        )


def check_secrets(broker: Broker) -> None:
    """Raise now if the login or the TLS files cannot be read."""
    broker.login.read()
    if broker.secure:
        _tls_context(broker.tls)


def readable(client: BatchingClient, timeout_s: float, *others: socket.socket) -> bool:
    """Wait until the client has something to read or may write, or one of `others` is ready."""
    link: Any = client.socket()
    if link is None:
        return False
    if client.unread or (isinstance(link, ssl.SSLSocket) and link.pending()):
        return True
    writing = [link] if client.unsent or client.want_write() else []
    return link in select.select([link, *others], writing, [], max(timeout_s, 0))[0]


def _greet(client: BatchingClient, broker: Broker, will: Will | None, **options: Any) -> Connection:
    client.reconnect_delay_set(1, LONGEST_BACKOFF_S)
    user, password = broker.login.read()
    if user is not None:
        client.username_pw_set(user, password)
    if broker.secure:
        client.tls_set_context(_tls_context(broker.tls))
    if will:
        client.will_set(will.topic, will.payload, qos=will.qos, retain=will.retain)
    try:
        flags, reason, offers = _exchange(client, broker, options)
        if will and reason.value in _WILL_TOO_GOOD:
            raise _WillRefused(f"{broker.url} refused our will ({reason}): see the broker's log")
        _raise_if_refused(broker, reason, user)
    except SpallcastError:
        if link := client.socket():
            link.close()
        raise
    mqtt5 = client.protocol == MQTTProtocolVersion.MQTTv5
    return Connection(client, mqtt5, flags.session_present, Offer.of(offers))


def _exchange(
    client: BatchingClient, broker: Broker, options: dict[str, Any]
) -> tuple[ConnectFlags, ReasonCode, Properties | None]:
    """Send CONNECT and wait for its answer."""
    answers = []
    complaints: list[str] = []  # paho only logs why a read failed
    client.on_connect = lambda _client, _data, *answer: answers.append(answer)
    client.on_log = lambda _client, _data, _level, text: complaints.append(text)
    client.on_socket_open = _send_at_once
    client.on_socket_close = lambda _client, _data, link: complaints.append(_last_words(link))
    try:
        client.connect(broker.host, broker.port, KEEPALIVE_S, **options)
    except ssl.SSLCertVerificationError as error:
        raise Refused(
            f"the certificate of {broker.url} is not trusted ({error.verify_message}): name its "
            "authority in tls.ca, and use the host name that the certificate holds"
        ) from None
    except ssl.SSLError as error:
        raise _hung_up(broker, str(error)) from None
    except OSError as error:
        raise Unreachable(
            f"cannot reach the broker at {broker.url} ({error.strerror or error}): "
            "check that it runs, and its host and port"
        ) from None

    deadline = time.monotonic() + ANSWER_WITHIN_S
    doubt = "properties" in options
    while not answers:
        if doubt and not readable(client, _DOUBT_AFTER_S):
            _ask_about_mqtt5(broker)
        doubt = False
        if time.monotonic() > deadline and not readable(client, 0):
            raise _NotUnderstood(f"{broker.url} does not answer: check that it is an MQTT broker")
        try:
            failed = readable(client, 0.5) and client.loop_read() != MQTTErrorCode.MQTT_ERR_SUCCESS
        except Exception:  # paho's parser, on bytes that are not of this protocol version
            failed = True
        if not answers and (failed or client.loop_write() != MQTTErrorCode.MQTT_ERR_SUCCESS):
            raise _hung_up(broker, " ".join(complaints))
    client.on_connect = client.on_log = client.on_socket_close = None
    return answers[0]


def _ask_about_mqtt5(broker: Broker) -> None:
    """Tell a slow broker from one that takes MQTT 5's properties for a length, and waits for more.

    A greeting with no properties gets an answer from both. This raises if the answer is no.
    """
    client_id = broker.login.client_id_of("probe") or new_client_id()
    client = BatchingClient(_API, client_id, protocol=MQTTProtocolVersion.MQTTv5)
    try:
        _greet(client, broker, None).close()
    except _NotUnderstood:
        raise
    except SpallcastError:
        pass  # the first greeting will hear the same, if it matters


def _send_at_once(_client: Client, _data: object, link: Any) -> None:
    with suppress(OSError):  # Nagle's algorithm would hold small packets back for 40 ms
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _last_words(link: Any) -> str:
    """Under TLS 1.3 a certificate is refused after the handshake, maybe while we are writing."""
    try:
        link.recv(1)
    except (OSError, ValueError) as error:
        return str(error)
    return ""


def _hung_up(broker: Broker, complaint: str) -> SpallcastError:
    if "ALERT" in complaint and ("CERTIFICATE" in complaint or "UNKNOWN_CA" in complaint):
        return Refused(
            f"{broker.url} refused our client certificate, or the lack of one: "
            "set tls.cert and tls.key to one that its authority signed"
        )
    hint = (
        "check that this port speaks TLS, and that it accepts our client certificate"
        if broker.secure
        else "if this port speaks TLS, begin the URL with mqtts://"
    )
    return _NotUnderstood(f"{broker.url} closed the connection without an answer: {hint}")


def _raise_if_refused(broker: Broker, reason: ReasonCode, user: str | None) -> None:
    if not reason.is_failure:
        return
    if reason.value == _WRONG_PROTOCOL:
        raise _NotUnderstood(f"{broker.url} speaks neither MQTT 5 nor 3.1.1: use a newer broker")
    if reason.value in _BUSY:
        raise Unreachable(f"{broker.url} takes no connection now ({reason})")
    if reason.value in _BAD_LOGIN:
        cure = "check the user name and the password" if user else "it wants one, so set `login`"
        raise Refused(f"{broker.url} refused the login ({reason}): {cure}")
    raise Refused(f"{broker.url} refused the connection ({reason}): see the broker's log")


def _tls_context(tls: Tls) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca)
    except OSError as error:
        raise SpallcastError(
            f"cannot use tls.ca {tls.ca} ({error.strerror}): name a PEM certificate"
        ) from None
    if tls.cert:
        try:  # the empty password keeps OpenSSL from asking a terminal that no one watches
            context.load_cert_chain(tls.cert, tls.key, password="")
        except OSError as error:
            raise SpallcastError(
                f"cannot use tls.cert {tls.cert} and its key ({error.strerror}): "
                "name a PEM certificate and its unencrypted key"
            ) from None
    return context
