"""On a real broker, decoded from the wire format by hand rather than by our own schema."""

import json
import random
import struct
import time
from typing import NamedTuple

import pytest

from spallcast.connectors.mqtt.settings import Broker
from spallcast.connectors.sparkplug.devices import legal_name, metrics_of
from spallcast.connectors.sparkplug.node import EdgeNode
from spallcast.connectors.sparkplug.payload import asks_for_rebirth
from spallcast.connectors.sparkplug.settings import SparkplugSettings
from spallcast.messages.outputs import Forgotten, Status
from support.brokers import Cable, Listener, wait_for
from support.outputs import FORECAST, HOSTILE, START_S, emergency, status

REBIRTH = b"\x12\x1a\x0a\x14Node Control/Rebirth\x20\x0b\x70\x01"


def fields(data):
    """Protobuf's (number, value) pairs."""

    def varint():
        value = shift = 0
        for byte in stream:
            value, shift = value | (byte & 127) << shift, shift + 7
            if byte < 128:
                return value
        return None

    stream = iter(data)
    while tag := varint():
        length = {0: 0, 1: 8, 2: None}[tag & 7]
        if length == 0:
            yield tag >> 3, varint()
        else:
            yield tag >> 3, bytes(next(stream) for _ in range(length or varint()))


class Said(NamedTuple):
    verb: str
    device: str | None
    seq: int | None
    values: dict
    types: dict


def parse(heard):
    _, _, verb, _, *device = heard.topic.split("/")
    payload, values, types = list(fields(heard.payload)), {}, {}
    assert dict(payload)[1] > 1.6e12
    for metric in (dict(fields(value)) for number, value in payload if number == 2):
        name, kind = metric[1].decode(), metric[4]
        assert metric[3] > 1.6e12
        value = metric.get({3: 10, 4: 11, 10: 13, 11: 14, 12: 15, 13: 11}[kind])
        assert (value is None) == bool(metric.get(7))
        if isinstance(value, bytes):
            value = value.decode() if kind == 12 else struct.unpack("<d", value)[0]
        values[name], types[name] = value, kind
    return Said(verb, device[0] if device else None, dict(payload).get(3), values, types)


class Host:
    def __init__(self, listener):
        self.listener, self._read = listener, 0

    def next(self, count=1):
        """The node's next messages."""

        def said():
            ours = [h for h in self.listener.heard if not {"NCMD", "STATE"} & {*h.topic.split("/")}]
            return ours[self._read : self._read + count]

        wait_for(lambda: len(said()) == count, lambda: f"{count} messages, not {said()}")
        messages = list(map(parse, said()))
        self._read += count
        return messages

    def verbs(self, count):
        return [message.verb for message in self.next(count)]

    def state(self, online, timestamp):
        payload = json.dumps({"online": online, "timestamp": timestamp})
        self.listener.publish("spBv1.0/STATE/scada", payload, retain=True)


@pytest.fixture
def host(mosquitto):
    with Listener(mosquitto, ["spBv1.0/#"]) as listener:
        yield Host(listener)


@pytest.fixture
def start(mosquitto, host, tmp_path):
    nodes = []

    def start(url=mosquitto.url, **settings):
        nodes.append(EdgeNode(SparkplugSettings(**settings), Broker(url), "box", tmp_path))
        nodes[-1].start()
        return nodes[-1]

    yield start
    for node in nodes:
        node.close()


def test_a_birth_declares_all_and_data_holds_only_what_changed(host, start):
    node = start()
    assert host.next() == [
        Said(
            "NBIRTH",
            None,
            0,
            {"bdSeq": 0, "Node Control/Rebirth": 0},
            {"bdSeq": 4, "Node Control/Rebirth": 11},
        )
    ]
    assert host.listener.heard[0].topic == "spBv1.0/spallcast/NBIRTH/box"
    first = status("line1/pump", labels={"asset": "P-101"})
    node.write_batch([first, first, status("line1/pump", rul_s=FORECAST, alert_code=2), first])
    birth, rise, fall = host.next(3)
    assert birth[:3] == ("DBIRTH", "line1:pump", 1)
    expected = {"rul_s/p50": None, "indicators/x/rms_g": 0.4, "time": 1000 * START_S}
    assert expected.items() <= birth.values.items()
    assert {name.split("/")[0] for name in birth.values} == {*Status.__struct_fields__} - {"schema"}
    quantiles = ["rul_s/p05", "rul_s/p25", "rul_s/p50", "rul_s/p75", "rul_s/p95"]
    forecast = dict(zip(quantiles, [310, 900, 1700, 3100, 7400], strict=True))
    assert rise[:4] == (
        "DDATA",
        "line1:pump",
        2,
        {**forecast, "alert_code": 2, "labels/asset": None},
    )
    assert fall.values == {**dict.fromkeys(quantiles), "alert_code": 0, "labels/asset": "P-101"}
    assert fall.types.items() <= birth.types.items()


def test_an_emergency_is_published_with_its_action_and_time(host, start):
    start().write_batch([status(), *emergency()])
    data = wait_for(lambda: (said := host.next()[0]).values.get("action") == "check_now" and said)
    assert (data.values["machine_alert"], data.values["due"]) == ("replace", 1000 * START_S)


def test_seq_wraps_and_a_rebirth_starts_again_with_present_values(host, start):
    node = start()
    host.next()
    node.write_batch([status(measurements=count) for count in range(1, 301)])
    assert [message.seq for message in host.next(300)] == [n % 256 for n in range(1, 301)]
    for nonsense in (b"\xff\xff\xff", REBIRTH[:-1] + b"\x00", b""):
        host.listener.publish("spBv1.0/spallcast/NCMD/box", nonsense)
    host.listener.publish("spBv1.0/spallcast/NCMD/box", REBIRTH)
    node_birth, device_birth = host.next(2)
    assert (node_birth.verb, node_birth.seq, node_birth.values["bdSeq"]) == ("NBIRTH", 0, 0)
    assert (device_birth.seq, device_birth.values["measurements"]) == (1, 300)
    node.write_batch([status(measurements=301)])
    assert host.verbs(1) == ["DDATA"]


def test_a_cut_link_gives_the_will_and_then_births_under_the_next_bdseq(mosquitto, host, start):
    with Cable(mosquitto) as cable:
        node = start(cable.url)
        node.write_batch([status()])
        host.next(2)
        cable.plugged = False
        cable.cut()
        assert host.next() == [Said("NDEATH", None, None, {"bdSeq": 0}, {"bdSeq": 4})]
        node.write_batch([status(measurements=count) for count in range(50_000)])
        cable.plugged = True
        node_birth, device_birth = host.next(2)
        assert (node_birth.verb, node_birth.values["bdSeq"]) == ("NBIRTH", 1)
        assert device_birth.values["measurements"] == 49_999


def test_bdseq_goes_on_over_restarts_and_wraps(host, start, tmp_path):
    (tmp_path / "sparkplug.bdseq").write_text("255\n")
    node = start()
    assert host.next()[0].values["bdSeq"] == 255
    node.write_batch([status()])
    node.close()
    _, published, will = host.next(3)
    assert published == will == Said("NDEATH", None, None, {"bdSeq": 255}, {"bdSeq": 4})
    start()
    assert host.next()[0].values["bdSeq"] == 0


def test_a_device_dies_when_silent_or_forgotten_and_returns_with_the_nodes_birth(host, start):
    node = start()
    host.next()
    node.write_batch(
        [status(), status(quality="stale"), status(quality="stale", acknowledged=True)]
    )
    assert host.verbs(3) == ["DBIRTH", "DDATA", "DDEATH"]
    node.write_batch([status()])
    assert host.verbs(2) == ["NBIRTH", "DBIRTH"]
    node.write_batch([Forgotten("pump"), Forgotten("never heard"), status(HOSTILE)])
    death, _, birth = host.next(3)
    assert (death.verb, death.seq, birth.values["bearing"]) == ("DDEATH", 2, HOSTILE)


def test_births_come_before_all_data_and_declare_every_metric(host, start):
    node, chance, levels = start(), random.Random(3), {}
    for count in range(1, 61):
        bearing = f"pump{chance.randrange(8)}"
        levels[bearing] = levels.get(bearing, {}) | {f"i{chance.randrange(3)}": count}
        quality = "stale" if count < 50 and chance.random() < 0.1 else "good"
        node.write_batch([status(bearing, indicators={"x": levels[bearing]}, quality=quality)])
        if count % 10 == 0:
            time.sleep(0.1)  # so that it does not all fall into the first birth
    node.write_batch([status(name, indicators={"x": last}) for name, last in levels.items()])
    wanted = {(name, f"indicators/x/{i}"): v for name in levels for i, v in levels[name].items()}
    tags, births, data_sent = {}, 0, False
    while not wanted.items() <= tags.items():
        (said,) = host.next()
        values = {(said.device, name): value for name, value in said.values.items()}
        if said.verb == "NBIRTH":
            tags, births, data_sent = {}, births + 1, False
        elif said.verb == "DBIRTH":
            assert not data_sent
            assert (said.device, "bearing") not in tags
        else:
            assert values.keys() <= tags.keys()
            data_sent = True
        tags |= values
    assert 1 < births < 30


def test_it_waits_for_its_primary_host_and_ignores_a_late_will(host, start):
    host.state(False, 1000)
    node = start(primary_host="scada")
    node.write_batch([status(measurements=1), status(measurements=2)])
    wait_for(lambda: node._host.timestamp == 1000, "the node to hear that its host is away")
    assert len(host.listener.heard) == 1
    host.state(True, 2000)
    assert host.next(2)[1].values["measurements"] == 2
    host.state(False, 1000)
    host.listener.publish("spBv1.0/spallcast/NCMD/box", REBIRTH)
    assert host.verbs(2) == ["NBIRTH", "DBIRTH"]
    host.state(False, 2000)
    assert host.verbs(2) == ["NDEATH", "NDEATH"]
    host.state(True, 3000)
    assert host.next()[0].values["bdSeq"] == 1


def test_the_service_is_born_with_no_bearing_and_dies_by_its_will(
    mosquitto, host, listener, new_service
):
    service = new_service(mosquitto, sparkplug={"group": "plant"}).start()
    assert host.verbs(1) == ["NBIRTH"]
    listener.publish("spallcast/frames/line1/pump", {"indicators": {"x": {"rms_g": 0.4}}})
    assert host.next()[0].values["indicators/x/rms_g"] == 0.4
    service.kill()
    assert host.verbs(1) == ["NDEATH"]


def test_a_reload_before_the_first_bearing_leaves_one_node(mosquitto, host, new_service):
    service = new_service(mosquitto, sparkplug={"group": "plant"}).start()
    assert host.verbs(1) == ["NBIRTH"]
    service.reload(sparkplug={"group": "works"})
    assert sorted(host.verbs(3)) == ["NBIRTH", "NDEATH", "NDEATH"]  # its own, and its will
    assert service.stop() == 0
    assert host.verbs(2) == ["NDEATH", "NDEATH"]
    assert host.listener.heard[-1].topic.startswith("spBv1.0/works/")


def test_names_are_legal_and_never_collide():
    rng = random.Random(0)
    names = {
        "".join(rng.choices("/:+#()2f3a_ .%\n\0é", k=rng.randint(1, 5))) for _ in range(20_000)
    }
    names |= {legal_name(name) for name in names}
    legal = set(map(legal_name, names))
    assert len(legal) == len(names)
    assert not set("".join(legal)) & set("/+# .%\n\0")
    apart = metrics_of(status(indicators={"a/b": {"c": 1}, "a": {"b/c": 2}}))
    assert len([name for name in apart if name.startswith("indicators/")]) == 2


def test_no_garbage_upsets_the_command_parser():
    rng = random.Random(0)
    assert asks_for_rebirth(REBIRTH)
    for _ in range(2000):
        spoiled = bytearray(REBIRTH)
        spoiled[rng.randrange(4, 24)] = rng.randrange(128, 256)
        assert not asks_for_rebirth(bytes(spoiled))
        assert not asks_for_rebirth(rng.randbytes(rng.randrange(40)))


@pytest.mark.parametrize("name", ["", "a/b", "a+", "#", "a\n"])
def test_an_illegal_group_is_refused(name):
    with pytest.raises(ValueError, match="group"):
        SparkplugSettings(group=name)
