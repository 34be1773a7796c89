import json
import os
import pty
import re
import signal
import socket
import subprocess
import urllib.request

from spallcast.simulator.showcase import MACHINES
from support.brokers import DEADLINE_S, free_port, wait_for
from support.services import SPALLCAST

DEMO = [*SPALLCAST, "demo"]


def test_with_no_terminal_it_prints_alerts_serves_the_page_and_leaves_nothing(tmp_path):
    port = free_port()
    with subprocess.Popen(
        [*DEMO, "--no-browser", "--port", str(port)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    ) as demo:
        first = demo.stdout.readline()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        fleet = json.load(direct.open(f"http://127.0.0.1:{port}/api/fleet"))
        lines, remarks = [first, *demo.stdout], demo.stderr.read()
    assert demo.returncode == 0
    assert f"http://127.0.0.1:{port}/" in remarks and len(remarks.splitlines()) == 3
    assert "The demo has ended" in remarks
    assert fleet["total"] == len(MACHINES)
    alerts = [re.match(r"\S+ \S+ +(\w+) +(\S+)( \(\w+\))?: ", line).groups() for line in lines]
    pump = [
        level for level, bearing, kind in alerts if bearing == "line1/feed-pump/de" and not kind
    ]
    assert (pump[0], pump[-1]) == ("watch", "replace")
    assert any("outer race" in line and "days left" in line for line in lines)
    sound = {machine.bearing for machine in MACHINES if machine.kind == "healthy"}
    assert not sound & {bearing for _, bearing, _ in alerts}
    assert list(tmp_path.iterdir()) == []


def test_a_terminal_gets_a_table_and_a_browser_and_ctrl_c_ends_it_cleanly(tmp_path):
    opener, opened = tmp_path / "browser", tmp_path / "opened"
    opener.write_text(f'#!/bin/sh\necho "$1" > {opened}\n')
    opener.chmod(0o755)
    screen, terminal = pty.openpty()
    settings = {"BROWSER": str(opener), "TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    with subprocess.Popen(
        [*DEMO, "--port", "0"], stdout=terminal, stderr=terminal, env=os.environ | settings
    ) as demo:
        os.close(terminal)
        shown = b""
        try:
            while not re.search(
                rb"(WATCH|PLAN|REPLACE)[^\n]*line1/feed-pump/de[^\n]*\d to \d", shown[-8000:]
            ):
                shown += os.read(screen, 1 << 16)
        finally:
            demo.send_signal(signal.SIGINT)
        shown += read_to_the_end(screen)
        assert demo.wait(DEADLINE_S) == 0
    assert wait_for(lambda: opened.exists() and opened.read_bytes()).strip() in shown
    assert b"Traceback" not in shown


def test_the_page_says_that_time_runs_fast_and_then_that_the_demo_has_ended(page):
    command = [*DEMO, "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        try:
            demo.stderr.readline()
            page.goto(demo.stderr.readline().split()[1])
            page.get_by_text("time runs fast: a day passes in 1.5 s").wait_for()
        finally:
            demo.terminate()
        page.get_by_text("The demo has ended").wait_for()
        assert demo.wait(DEADLINE_S) == 0


def read_to_the_end(screen):
    rest = b""
    try:
        while data := os.read(screen, 1 << 16):
            rest += data
    except OSError:  # how Linux says that the other side has closed
        pass
    os.close(screen)
    return rest


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        demo = subprocess.run([*DEMO, "--port", str(port)], capture_output=True, text=True)
    assert demo.returncode == 1
    assert f"port {port} is taken" in demo.stderr and "Traceback" not in demo.stderr
