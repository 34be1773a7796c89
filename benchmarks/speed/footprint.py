"""What the service asks of a box: at its start, when idle, and under continuous channels."""

import time
import tomllib
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path
from statistics import median

import psutil
from msgspec.structs import replace
from packaging.requirements import Requirement

from spallcast.messages.codec import encode_measurement
from spallcast.messages.events import Stamp
from spallcast.simulator import Sensor, SyntheticBearing
from spallcast.simulator.synthetic import frame_at
from tests.support.brokers import free_port
from tests.support.fleet import send

from .rig import MB, Fleet, cpu_s, paced, peak_memory_bytes, rig, written_bytes
from .rows import Row

ROOT = Path(__file__).parents[2]
_SENSORS = 4  # of two channels each
_BLOCK = Sensor(25_600.0, 2560)
_BLOCKS_A_SECOND = 10
_GEOMETRY = {"elements": 9, "element_mm": 7.94, "pitch_mm": 39.04}  # the synthetic bearing's
_WINDOWS = {
    "analysed whole": {"length": "2s"},
    "2 s in every 60": {"length": "2s", "every": "60s"},
}


def start(size):
    fleet = Fleet(100, size.short_life)
    with rig(fleet.last) as bench:
        yield Row("start to subscribed, with no state", _start_s(bench.service), "s")
        yield Row("  memory", _memory_bytes(bench.service) / MB, "MB")
        send(bench.listener, fleet.messages)
        bench.wait_for(fleet, fleet.measurements)
        bench.finish(fleet)
        starts_s = []
        for _ in range(size.repeats):
            starts_s.append(_start_s(bench.service))
            bench.service.stop()
        yield Row("  with 100 bearings", median(starts_s), "s")
    sizes = _installed_bytes()
    yield Row("installed size, with no extras and no bytecode", sum(sizes.values()) / MB, "MB")
    for name in ("scipy", "numpy", "bytewax", "spallcast"):
        yield Row(f"  {name}", sizes[name] / MB, "MB")


def steady(size):
    """Three services side by side, in real time, each with a broker of its own."""
    fleet = Fleet(100, size.short_life)
    with ExitStack() as stack:
        idle = stack.enter_context(rig(fleet.last, http=f"127.0.0.1:{free_port()}"))
        idle.service.start()
        send(idle.listener, fleet.messages)
        idle.wait_for(fleet, fleet.measurements)
        idle.finish(fleet)  # so that no snapshot is owed
        streamed = {
            name: stack.enter_context(
                rig(["#"], window=window, bearings={"#": {"geometry": _GEOMETRY}})
            )
            for name, window in _WINDOWS.items()
        }
        processes = [bench.service.start().process for bench in (idle, *streamed.values())]
        blocks = _blocks(size.steady_s)
        before = [(cpu_s(process), written_bytes(process)) for process in processes]
        start_s = time.time()
        for _, (topic, frame) in paced(blocks, _SENSORS * _BLOCKS_A_SECOND):
            payload = encode_measurement(frame)
            for bench in streamed.values():
                bench.listener.publish(topic, payload, wait=False)
        took_s = time.time() - start_s
        names = ["idle, with 100 bearings and the page", *(f"8 channels, {n}" for n in streamed)]
        for name, process, (used_s, written) in zip(names, processes, before, strict=True):
            busy = 100 * (cpu_s(process) - used_s) / took_s
            is_idle = process is processes[0]
            yield Row(f"{name}: CPU", busy, "% a core", at_most=2 if is_idle else None)
            a_day = (written_bytes(process) - written) / took_s * 86_400
            yield Row("  disk writes", a_day / 1e9, "GB a day", at_most=0.2 if is_idle else None)
            yield Row("  most memory", peak_memory_bytes(process) / MB, "MB")
        for name, windows in zip(
            streamed, (size.steady_s // 2, -(-size.steady_s // 60)), strict=True
        ):
            streamed[name].listener.status(f"pump{_SENSORS - 1}", measurements=windows)


def _blocks(seconds):
    """Consecutive blocks from each sensor in turn, dated from now."""
    build = SyntheticBearing.draw("healthy").build
    pool = [frame_at(build, 60.0 * index, sensor=_BLOCK) for index in range(101)]
    start_s = round(time.time())
    for seq in range(seconds * _BLOCKS_A_SECOND):
        stamp = Stamp(start_s + seq / _BLOCKS_A_SECOND, seq=seq)
        for sensor in range(_SENSORS):
            frame = pool[(seq + 25 * sensor) % len(pool)]
            yield f"spallcast/frames/pump{sensor}", replace(frame, stamp=stamp, defect_mm=None)


def _start_s(service):
    start_s = time.perf_counter()
    service.start()
    return time.perf_counter() - start_s


def _memory_bytes(service):
    return psutil.Process(service.process.pid).memory_info().rss


def _installed_bytes():
    """The size of spallcast and of each package that it needs, by name."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    folders = {name.split(".")[1] for name in project["tool"]["setuptools"]["packages"]}
    sizes = {"spallcast": _bytes(path for folder in folders for path in (ROOT / folder).rglob("*"))}
    wanted = list(project["project"]["dependencies"])
    while wanted:
        need = Requirement(wanted.pop())
        if need.marker is None or need.marker.evaluate({"extra": ""}):
            found = metadata.distribution(need.name)
            sizes[found.name] = _bytes(Path(path.locate()) for path in found.files)
            wanted += found.requires or []
    return sizes


def _bytes(paths):
    return sum(path.stat().st_size for path in paths if path.is_file() and path.suffix != ".pyc")
