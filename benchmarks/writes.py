"""What the service writes to disk in a day, which is what wears an SD card.

    python -m benchmarks.writes

Each case has a broker and a service of its own. Its bearings are first given a long history, and
then measured in real time. The figure is the kernel's count of bytes that the process sent to
storage, so the file system's journal and the card's own erasing come on top.
"""

import argparse
import math
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from spallcast.messages.codec import encode_measurement
from spallcast.simulator import Sensor, SyntheticBearing
from tests.support.brokers import Listener, Mosquitto
from tests.support.services import ServiceProcess

HISTORY = 200  # measurements; enough to fill what a bearing keeps
SPARING = {"snapshot_every": "10m", "commit_every": "2s", "tick_every": "60s"}
CASES = {  # bearings, seconds between a bearing's measurements, waveforms, `service` settings
    "no input": (0, 60, False, {}),
    "100 bearings that have just fallen silent": (100, math.inf, False, {}),
    "20 bearings, a summary a minute": (20, 60, False, {}),
    "20 bearings, a summary a minute, sparing": (20, 60, False, SPARING),
    "20 bearings, a 27 KB waveform every 10 s": (20, 10, True, {}),
}


def bytes_a_day(folder, bearings, interval_s, waveforms, settings, duration_s):
    rounds = int(duration_s // interval_s)
    bearing = SyntheticBearing.draw("healthy", life_s=1e8, interval_s=min(interval_s, 3600))
    events = bearing.frames(Sensor(samples=2560)) if waveforms else bearing.summaries()
    payloads = [encode_measurement(next(events)) for _ in range(HISTORY + rounds)]
    last = f"pump{bearings - 1}"
    with (
        Mosquitto(folder / "broker") as broker,
        Listener(broker, [f"spallcast/status/{last}"]) as listener,
        ServiceProcess(folder, broker, service=settings) as service,
    ):
        for payload in payloads[:HISTORY]:
            for number in range(bearings):
                listener.publish(f"spallcast/frames/pump{number}", payload, wait=False)
        if bearings:
            listener.status(last, measurements=HISTORY)
        service.stop()
        service.start()
        counters = psutil.Process(service.process.pid).io_counters
        before, began_s = counters().write_bytes, time.monotonic()
        for turn in range(rounds * bearings):
            time.sleep(max(began_s + turn * interval_s / bearings - time.monotonic(), 0))
            payload = payloads[HISTORY + turn // bearings]
            listener.publish(f"spallcast/frames/pump{turn % bearings}", payload)
        time.sleep(max(began_s + duration_s + 5 - time.monotonic(), 0))  # and the last snapshot
        return (counters().write_bytes - before) * 86_400 / duration_s


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=10, help="a multiple of 10")
    parser.add_argument("--folder", help="on the disk to measure; a tmpfs counts nothing")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory(dir=options.folder) as folder,
        ThreadPoolExecutor(len(CASES)) as pool,
    ):
        running = {
            name: pool.submit(bytes_a_day, Path(folder, str(number)), *case, options.minutes * 60)
            for number, (name, case) in enumerate(CASES.items())
        }
        for name, written in running.items():
            print(f"{name:45} {written.result() / 1e9:6.2f} GB a day")


if __name__ == "__main__":
    main()
