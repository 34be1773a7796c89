"""docs/commissioning.md, followed from a spreadsheet and a year's export to a running service."""

import re
import shlex
import subprocess
import time
from pathlib import Path

import numpy as np

from spallcast.messages.times import format_time
from support.brokers import Listener, retained, wait_for
from support.services import SPALLCAST

PAGE = (Path(__file__).parents[2] / "docs" / "commissioning.md").read_text()
DAY_S = 86_400
POINTS = [(f"line1/pump{n}/{end}", f"P-{100 + n}") for n in range(1, 31) for end in ("de", "nde")]
WORN, RECOVERED, SILENT = "line1/pump7/nde", "line1/pump9/de", "line1/pump30/nde"


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def levels(index, rng, times=1.0):
    rms_g, velocity = np.array([0.2 + 0.01 * index, 2.0]) * rng.lognormal(0, 0.06, 2)
    return round(times * rms_g, 4), round(velocity, 3)


def write_plant(folder, now_s, rng):
    title, headings, *_ = blocks("text")[0].splitlines()
    rows = [f"{bearing};{machine};01.03.2021;1480;8;Boiler house" for bearing, machine in POINTS]
    (folder / "assets.csv").write_text("\n".join([title, headings, *rows]))
    lines = [blocks("text")[1].splitlines()[0]]
    for day in range(-365, 0):
        for index, (bearing, _) in enumerate(POINTS[:-1]):
            times = 2.5 if bearing == RECOVERED and -200 < day < -194 else 1
            cells = (format_time(now_s + day * DAY_S), bearing, *levels(index, rng, times))
            lines.append(",".join(map(str, cells)))
    (folder / "export.csv").write_text("\n".join(lines))


def test_the_page_leads_to_a_service_that_knows_the_plant(mosquitto, new_service):
    check, take_in, run = (shlex.split(block)[1:] for block in blocks("sh"))
    service, rng = new_service(mosquitto), np.random.default_rng(0)
    folder, now_s = service.folder, int(time.time()) - 3 * DAY_S
    assert run == ["run", service.config_path.name]
    service.config_path.write_text(re.sub(r"mqtt://\S+", mosquitto.url, blocks("yaml")[0]))
    write_plant(folder, now_s, rng)

    def send(bearing, hours, times=1.0, **options):
        rms_g, velocity = levels([name for name, _ in POINTS].index(bearing), rng, times)
        indicators = {"x": {"rms_g": rms_g, "velocity_rms_mm_s": velocity}}
        payload = {"time": now_s + 3600 * hours, "indicators": indicators}
        listener.publish(f"spallcast/frames/{bearing}", payload, **options)

    def output_of(arguments):
        done = subprocess.run([*SPALLCAST, *arguments], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    with Listener(mosquitto, ["spallcast/#"]) as listener:
        stray = "spallcast/frames/line1/pump30/NDE"
        listener.publish(stray, {"indicators": {"x": {"rms_g": 0.4}}}, retain=True)
        checked = output_of([*check[:-1], "1s"])
        assert f"Not heard: {SILENT}, on line 62" in checked
        assert f"for line1/pump30/NDE, which was heard: is it {SILENT}?" in checked
        listener.publish(stray, b"", retain=True)

        assert "Imported 21,535 measurements of 59 bearings" in output_of(take_in)
        service.start()
        for bearing, machine in POINTS[:-1]:
            status = listener.status(bearing, measurements=365, state="healthy", alert="none")
            assert (status["machine"], status["labels"]) == (machine, {"area": "Boiler house"})
            assert status["age_s"] > now_s - 1_614_553_200 - 30 * DAY_S  # since March 2021

        for hours in range(0, 72, 8):
            for bearing, _ in POINTS[:-1]:
                send(bearing, hours, 5.0 if bearing == WORN else 1.0, wait=False)
        for bearing, _ in POINTS[:-1]:
            listener.status(bearing, measurements=365 + 9)
        wait_for(lambda: listener.last("spallcast/machine/P-107")["alert"] != "none")
        assert service.stop() == 0
        alerts = listener.alerts()

    assert {(alert["bearing"], alert["kind"]) for alert in alerts} == {(WORN, "bearing")}
    assert min(alert["time"] for alert in alerts) >= format_time(now_s)
    machines = retained(mosquitto, "spallcast/machine/#")
    assert len(machines) == 30
    assert machines["spallcast/machine/P-107"]["bearings"] == [WORN, "line1/pump7/de"]
    assert "Nothing is new" in output_of(take_in)
