import random

import pytest
from msgspec.structs import replace

from spallcast.connectors.mqtt.client import Refused, Unreachable, connect, publish_once
from spallcast.connectors.mqtt.settings import Broker, Login, Tls
from spallcast.messages.errors import SpallcastError
from support.brokers import Embedded, free_port
from support.secure import SecureMosquitto, certificate, password_of


@pytest.fixture
def secure(needs_mosquitto, tmp_path):
    with SecureMosquitto(tmp_path) as broker:
        yield broker


def test_mosquitto_is_spoken_to_in_mqtt_5(mosquitto):
    connection = connect(Broker(mosquitto.url))
    assert connection.mqtt5
    connection.close()


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1():
    with Embedded() as broker:
        connection = connect(Broker(broker.url))
        assert not connection.mqtt5
        connection.close()


def test_no_broker_is_unreachable_not_a_refusal():
    with pytest.raises(Unreachable, match="cannot reach the broker"):
        connect(Broker(f"mqtt://127.0.0.1:{free_port()}"))


def test_the_login_may_come_from_the_environment(secure, monkeypatch):
    anonymous = replace(secure.as_user("hmi"), login=Login())
    with pytest.raises(Refused, match=r"refused the login.*set `login`"):
        connect(anonymous)
    monkeypatch.setenv("SPALLCAST_MQTT_USER", "hmi")
    monkeypatch.setenv("SPALLCAST_MQTT_PASSWORD", password_of("hmi"))
    publish_once(anonymous, "spallcast/command/a", b"{}")
    with pytest.raises(Refused, match=r"refused a publish on 'spallcast/status/a'.*ACL"):
        publish_once(anonymous, "spallcast/status/a", b"{}")


def test_the_brokers_certificate_and_its_name_are_verified(secure):
    right = secure.as_user("hmi")
    certificate(secure.certs, "stranger")
    for wrong in (
        replace(right, tls=Tls(ca=secure.certs / "stranger.crt")),
        replace(right, tls=Tls()),
        replace(right, url=f"mqtts://127.0.0.1:{secure.port}"),
    ):
        with pytest.raises(Refused, match=r"certificate of .* is not trusted"):
            connect(wrong)


def test_plain_text_to_a_tls_port_says_so(secure):
    with pytest.raises(SpallcastError, match="mqtts://"):
        connect(Broker(f"mqtt://127.0.0.1:{secure.port}"))


def test_a_client_certificate_lets_in_and_a_wrong_one_is_refused(needs_mosquitto, tmp_path):
    with SecureMosquitto(tmp_path, client_certificates=True) as broker:
        certs = broker.certs
        certificate(certs, "stranger")
        certificate(certs, "hmi", "ca")
        certificate(certs, "spallcast", "stranger")

        def holding(name):
            files = {"cert": certs / f"{name}.crt", "key": certs / f"{name}.key"} if name else {}
            return Broker(broker.url, Tls(ca=certs / "ca.crt", **files))

        publish_once(holding("hmi"), "spallcast/command/a", b"{}")
        for name in ("spallcast", None) * 5:  # under TLS 1.3 the refusal races with our greeting
            with pytest.raises(Refused, match="client certificate"):
                connect(holding(name))


@pytest.mark.parametrize(
    ("broker", "cause"),
    [
        (lambda path: Broker("mqtts://localhost:1", Tls(ca=path)), "tls.ca"),
        (lambda path: Broker("mqtts://localhost:1", Tls(cert=path)), "tls.cert"),
        (lambda path: Broker("mqtt://localhost:1", login=Login(user_file=path)), "user_file"),
        (lambda path: Broker("mqtt://localhost:1", Tls(ca=path)), "mqtts://"),
    ],
)
def test_a_missing_secret_names_its_key(tmp_path, broker, cause):
    with pytest.raises(SpallcastError, match=cause):
        connect(broker(tmp_path / "absent"))


def test_a_bad_url_is_refused_without_being_repeated():
    chance = random.Random(3)
    pieces = [
        "mqtt://",
        "mqtts://",
        "http://",
        "me:",
        "s3cret",
        "@",
        "[",
        "]",
        ":",
        "99999",
        "/",
        "..",
    ]
    refused = 0
    for _ in range(2000):
        try:
            broker = Broker("".join(chance.choices(pieces, k=chance.randint(0, 5))))
        except SpallcastError as error:
            refused += 1
            assert "s3cret" not in str(error)
        else:
            assert broker.host
            assert 0 < broker.port < 65536
    assert 1000 < refused < 2000
