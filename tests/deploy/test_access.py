"""The service on the shipped Mosquitto config and ACL, with TLS and passwords."""

import json
from pathlib import Path

import pytest
import yaml

from support.brokers import Listener, Mosquitto, wait_for
from support.secure import DEPLOY, SecureMosquitto, certificate, password_of

SUMMARY = {"time": "2026-03-01T08:00:00Z", "indicators": {"x": {"rms_g": 0.4}}}


@pytest.fixture
def secure(needs_mosquitto, tmp_path):
    with SecureMosquitto(tmp_path / "broker") as broker:
        yield broker


def shipped(new_service, broker, *, ca="ca.crt", password=None, **changes):
    """A service on deploy/spallcast.yaml, with its files beside it."""
    config = yaml.safe_load((DEPLOY / "spallcast.yaml").read_text())
    config |= {"broker": broker.url, "state_dir": "state", "http": "127.0.0.1:0"} | changes
    service = new_service(broker, **config)
    (service.folder / "ca.crt").write_bytes((broker.certs / ca).read_bytes())
    (service.folder / "mqtt-password").write_text(f"{password or password_of('spallcast')}\n")
    return service


def test_each_client_can_do_its_own_job_and_no_other(secure, new_service):
    service = shipped(new_service, secure).start()
    with Listener(secure.as_user("hmi")) as hmi, Listener(secure.as_user("sensor")) as sensor:
        sensor.publish("spallcast/frames/pump", SUMMARY)
        hmi.status("pump", life=1, measurements=1)

        sensor.publish("spallcast/command/pump", {"command": "replaced"})
        sensor.publish("spallcast/status/pump", {"life": 7})
        hmi.publish("spallcast/frames/pump", SUMMARY | {"seq": 9})
        hmi.publish("spallcast/alert/pump", {"level": "replace"})
        assert list(map(str, sensor.refusals + hmi.refusals)) == ["Not authorized"] * 4
        sensor.publish("spallcast/frames/pump", SUMMARY | {"time": "2026-03-01T09:00:00Z"})
        hmi.status("pump", life=1, measurements=2)

        hmi.publish("spallcast/command/pump", {"command": "replaced"})
        hmi.status("pump", life=2)
        assert sensor.heard == []
    assert service.stop() == 0
    assert "refused" not in service.log
    assert password_of("spallcast") not in service.log


def test_a_wrong_password_ends_the_start_and_is_not_shown(secure, new_service):
    service = shipped(new_service, secure, password="not-the-0ne").start(wait=False)
    assert service.process.wait() == 1
    assert "refused the login (Not authorized): check the user name and the password" in service.log
    assert "not-the-0ne" not in service.log
    assert "Traceback" not in service.log


def test_a_broker_with_a_wrong_certificate_is_not_given_the_password(secure, new_service):
    certificate(secure.certs, "stranger")
    service = shipped(new_service, secure, ca="stranger.crt").start(wait=False)
    assert service.process.wait() == 1
    assert "is not trusted" in service.log
    assert "New client connected" not in secure.log


def test_a_client_certificate_may_take_the_place_of_the_password(
    needs_mosquitto, tmp_path, new_service
):
    with SecureMosquitto(tmp_path / "broker", client_certificates=True) as broker:
        tls = {
            "ca": "ca.crt",
            "cert": f"{broker.certs}/spallcast.crt",
            "key": f"{broker.certs}/spallcast.key",
        }
        service = shipped(new_service, broker, tls=tls, login={})
        certificate(broker.certs, "stranger")
        certificate(broker.certs, "spallcast", "stranger")
        assert service.start(wait=False).process.wait() == 1
        assert "refused our client certificate" in service.log
        certificate(broker.certs, "spallcast", "ca")
        service.start()
        assert "u'spallcast'" in broker.log


def test_a_refused_subscription_is_reported_as_that(needs_mosquitto, tmp_path, new_service):
    """Mosquitto's ACL file never refuses one, but its dynamic-security plugin does."""
    plugin = next(Path("/usr").glob("lib/*/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("this Mosquitto lacks its dynamic-security plugin")
    rules = tmp_path / "rules.json"
    access = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False}
    rules.write_text(json.dumps({"defaultACLAccess": access}))
    settings = f"{Mosquitto.OPEN}plugin {plugin}\nplugin_opt_config_file {rules}\n"
    with Mosquitto(tmp_path / "broker", settings) as broker:
        service = new_service(broker).start(wait=False)
        wait_for(lambda: service.process.poll() == 1, lambda: service.log)
    assert "refused the subscription to spallcast/command/# (Not authorized)" in service.log
