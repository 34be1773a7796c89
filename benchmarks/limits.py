"""Input on either side of each limit, under a cap on memory, while another bearing is watched.

    python -m benchmarks.limits

The cap is on address space, as by `ulimit -v`, which is stricter than one on resident memory. It
exits 1 unless all that is inside a limit is analysed, all that is past it is refused, and the
other bearing's status is never five seconds late.
"""

import argparse
import json
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spallcast.messages.limits import Limits
from tests.support.brokers import Listener, Mosquitto, wait_for
from tests.support.services import SPALLCAST, ServiceProcess, measure
from tests.support.traffic import noise, packed

LIMITS = Limits()
LATEST_S = 5.0
_UNFINISHED = "limits.unfinished_bytes"
CONFIG = {
    "http": "127.0.0.1:0",
    "bearings": {
        "#": {"rpm": 1490, "geometry": {"elements": 9, "element_mm": 7.94, "pitch_mm": 39.04}}
    },
    "mappings": [
        {
            "topic": "windows/{id}",
            "bearing": "{id}",
            "sample_rate_hz": "$.sample_rate_hz",
            "channels": {"x": "$.channels.c0"},
            "window": {"length": "1s", "overlap": 0.95},
        },
        {
            "topic": "four/{id}",
            "bearing": "{id}",
            "sample_rate_hz": "$.sample_rate_hz",
            "channels": {f"c{n}": f"$.channels.c{n}" for n in range(4)},
        },
        {
            "topic": "bytes/{id}",
            "bearing": "{id}",
            "sample_rate_hz": 25_600,
            "binary": {"type": "int8"},
            "scale": 0.01,
            "channels": [f"c{n}" for n in range(8)],
        },
        {
            "topic": "rows/{id}",
            "bearing": "{id}",
            "sample_rate_hz": 25_600,
            "channels": {f"c{n}": f"$.rows[*][{n}]" for n in range(4)},
        },
        {
            "topic": "chunks/{id}/{n}",
            "bearing": "{id}",
            "sample_rate_hz": 25_600,
            "binary": {"type": "int16"},
            "scale": 0.001,
            "channels": ["x", "y"],
            "chunks": {"number": "{n}", "count": 32, "wait": "1h"},
        },
    ],
}


class Case(NamedTuple):
    name: str
    messages: list  # of (topic with `{}` for the bearing, payload)
    refusal: str | None = None  # what the reason must hold. None: it must be analysed


def frame(channels, samples, kind="int16", rate_hz=25_600, topic="spallcast/frames/{}"):
    def channel(seed):
        values = noise(samples, seed)
        if kind == "text":
            return (3 * values).astype(int).clip(0, 9).tolist()  # the most samples for the bytes
        return packed(1000 * values, kind, scale=0.001) if kind == "int16" else packed(values)

    sent = {"sample_rate_hz": rate_hz, "channels": {f"c{n}": channel(n) for n in range(channels)}}
    return [(topic, json.dumps(sent, separators=(",", ":")).encode())]


def raw(payload):
    return [("spallcast/frames/{}", payload)]


def summary(count):
    levels = {"rms_g": 0.4} | {f"band{n}": 0.1 for n in range(count - 1)}
    return raw(json.dumps({"indicators": {"x": levels}}).encode())


def stuffed(size, filling):
    """A summary of exactly this many bytes, most of them in a key that nothing reads."""
    head, tail = b'{"indicators": {"x": {"rms_g": 0.4}}, "more": [', b"0]}"
    count, rest = divmod(size - len(head) - len(tail), len(filling))
    return raw(head + filling * count + b" " * rest + tail)


def nested(depth):
    more = b"[" * (depth - 1) + b"]" * (depth - 1)
    return raw(b'{"indicators": {"x": {"rms_g": 0.4}}, "more": %b}' % more)


def chunks(count, samples):
    chunk = (1000 * noise(2 * samples)).astype("<i2").tobytes()
    return [(f"chunks/{{}}/{number}", chunk) for number in range(count)]


def windows(count):
    return frame(1, 12_800 + (count - 1) * 640, "text", 12_800, "windows/{}")


def cases():
    most, longest = LIMITS.message_bytes, LIMITS.samples
    yield Case("3 x 2,090,003 samples as int16", frame(3, 2_090_003))
    yield Case("the longest channel, as float32", frame(1, longest, "float32"))
    yield Case("a sample more", frame(1, longest + 1, "float32"), "limits.samples")
    yield Case("4 x 2,097,000 samples as text", frame(4, 2_097_000, "text"))
    yield Case("the same through a mapping", frame(4, 2_097_000, "text", topic="four/{}"))
    yield Case("the most channels", frame(LIMITS.channels, 196_003))
    yield Case("a channel more", frame(LIMITS.channels + 1, 2560), "limits.channels")
    yield Case("the largest message, of empty lists", stuffed(most, b"[],"))
    yield Case("a byte more", stuffed(most + 1, b"0,"), "limits.message_bytes")
    yield Case("nearly twice that", stuffed(2 * most - 200, b"0,"), "limits.message_bytes")
    yield Case("the most indicators", summary(LIMITS.indicators))
    yield Case("an indicator more", summary(LIMITS.indicators + 1), "limits.indicators")
    yield Case("the deepest nesting", nested(LIMITS.nesting))
    yield Case("a level more", nested(LIMITS.nesting + 1), "limits.nesting")
    yield Case("the most windows", windows(LIMITS.windows))
    yield Case("a window more", windows(LIMITS.windows + 1), "limits.windows")
    slow = frame(1, longest, "text", 25.6, "windows/{}")
    yield Case("the longest channel at 25.6 Hz, in windows", slow, "limits.windows")
    yield Case("the longest channels, in chunks", chunks(32, longest // 32))
    unfinished = [
        (topic.format(f"{{}}-{number}"), chunk)
        for number in range(600)
        for topic, chunk in chunks(1, 50_000)
    ]
    yield Case("600 waveforms of 200 KB that never end", unfinished, _UNFINISHED)
    # These take the most memory, and come while the unfinished chunks hold all that they may.
    counts = (30 * noise(most)).clip(-127, 127).astype("i1").tobytes()
    yield Case("the largest message, of a byte a sample", [("bytes/{}", counts)])
    rows = noise(4 * 480_000).astype(float).round(3).reshape(-1, 4).tolist()
    text = json.dumps({"rows": rows}, separators=(",", ":")).encode()
    yield Case("480,000 rows of four samples", [("rows/{}", text)])


class Neighbour:
    """Another bearing, measured five times a second."""

    def __init__(self, broker):
        self._listener = Listener(broker, ["spallcast/status/neighbour"])
        self._sent_s, self._done = [], threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def _send(self):
        while not self._done.wait(0.2):
            self._sent_s.append(time.time())
            measure(self._listener, [len(self._sent_s)], "neighbour")

    def latest_s(self, since_s):
        """The longest wait for a status, of the measurements from then until now."""
        count = len(self._sent_s) + 1
        wait_for(lambda: self._listener.status("neighbour")["measurements"] >= count)
        heard = [(json.loads(h.payload)["measurements"], h.at_s) for h in self._listener.heard]
        counts, heard_s = np.transpose(heard)
        sent_s = np.array(self._sent_s[:count])
        waits_s = heard_s[np.searchsorted(counts, np.arange(1, count + 1))] - sent_s
        return waits_s[sent_s >= since_s].max()

    def close(self):
        self._done.set()
        self._thread.join()
        self._listener.close()


def capped(cap_mb):
    return ("sh", "-c", f'ulimit -v {cap_mb * 1_000_000 // 1024}; exec "$@"', "sh", *SPALLCAST)


def peaks_mb(service):
    """Resident, and of address space."""
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return [int(status.split(key)[1].split()[0]) * 1024 / 1e6 for key in ("VmHWM:", "VmPeak:")]


def attempt(case, bearing, service, listener):
    """What is wrong with the outcome, or None."""
    before = len(listener.json("spallcast/rejected"))
    for topic, payload in case.messages:
        listener.publish(topic.format(bearing), payload, wait=False)

    def outcome():
        assert service.process.poll() is None, service.log
        refusals = listener.json("spallcast/rejected")[before:]
        if case.refusal != _UNFINISHED:  # the count of those is reported a while later
            refusals = [one for one in refusals if _UNFINISHED not in one["reason"]]
        return refusals[0]["reason"] if refusals else listener.last(f"spallcast/status/{bearing}")

    found = wait_for(outcome, case.name)
    if isinstance(found, str):
        return None if case.refusal and case.refusal in found else f"refused: {found}"
    return "it was analysed" if case.refusal else None


def run(folder, chosen, cap_mb=512):
    """Gives each case, what went wrong, the neighbour's longest wait, and the peaks so far."""
    with (
        Mosquitto(folder / "broker", persistence=False) as broker,
        Listener(broker) as listener,
        ServiceProcess(folder, broker, command=capped(cap_mb), **CONFIG) as service,
    ):
        neighbour = Neighbour(broker)
        try:
            for number, case in enumerate(chosen):
                began_s = time.time()
                wrong = attempt(case, f"case{number}", service, listener)
                yield case, wrong, neighbour.latest_s(began_s), peaks_mb(service)
        finally:
            neighbour.close()
        assert service.stop() == 0, service.log


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cap-mb", type=int, default=512)
    cap_mb, failed = parser.parse_args().cap_mb, False
    print(f"{'':45}{'neighbour':>10}{'resident':>10}{'addresses':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for case, wrong, late_s, (resident, addresses) in run(Path(folder), cases(), cap_mb):
            wrong = wrong or ("too late" if late_s > LATEST_S else None)
            failed |= bool(wrong)
            verdict = f"FAILED: {wrong}" if wrong else "refused" if case.refusal else "analysed"
            figures = f"{late_s:8.1f} s{resident:7.0f} MB{addresses:7.0f} MB"
            print(f"{case.name:45}{figures}  {verdict}", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
