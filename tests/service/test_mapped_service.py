"""Mapped payloads through a real broker, the spool and the service."""

import struct

from support.brokers import wait_for
from support.schemas import validate
from support.traffic import START_S, noise

MAPPINGS = [
    {
        "topic": "daq",
        "binary": {"header_bytes": 8, "fields": {"time": {"byte": 0, "type": "float64"}}},
        "time": "$.time",
        "sample_rate_hz": 25_600,
        "scale": 0.001,
        "channels": [f"c{n}" for n in range(8)],
        "bearings": {f"b{n}": {"x": f"c{2 * n}", "y": f"c{2 * n + 1}"} for n in range(4)},
        "window": {"length": "2s", "every": "60s"},
    },
    {
        "topic": "chunks/{n}",
        "bearing": "fan",
        "sample_rate_hz": 800,
        "channels": ["x"],
        "chunks": {"number": "{n}", "count": 2, "wait": "1s"},
    },
    {"topic": "gateway", "bearing": "$.id", "indicators": {"x.rms_g": "$.rms"}},
]


def test_a_stream_is_thinned_before_the_disk_and_bad_input_harms_nothing(
    broker, listener, new_service
):
    service = new_service(
        broker, mappings=MAPPINGS, limits={"message_bytes": 10**6}, service={"tick_every": "0.5s"}
    ).start()
    listener.publish("chunks/0", "1,2,3")
    listener.publish("gateway", {"id": "a#\nb", "rms": 0.4})
    listener.publish("gateway", bytes(1_500_000))
    half_second = (noise(8 * 12_800) * 1000).astype("<i2").tobytes()
    for number in range(124):  # 25 MB
        listener.publish("daq", struct.pack("<d", START_S + number / 2) + half_second)
    for bearing in ("b0", "b1", "b2", "b3"):
        assert listener.status(bearing, measurements=2)["time"] == "2026-03-01T08:01:00Z"
    assert listener.status("a%23%0Ab")["bearing"] == "a#\nb"
    wait_for(lambda: len(listener.json("spallcast/rejected")) == 2)
    reasons = {one["topic"]: one["reason"] for one in listener.json("spallcast/rejected")}
    assert "1,500,000 bytes" in reasons["gateway"]
    assert "chunk 1 of the waveform never came" in reasons["chunks/0"]
    files = service.state_dir.rglob("*.rows")
    assert 0 < sum(path.stat().st_size for path in files) < 5 * 10**6
    for heard in listener.heard:
        validate(heard.topic, heard.payload)
