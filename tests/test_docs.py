"""The manual's commands, configs and code are run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from spallcast.config.file import parse_config
from spallcast.simulator import SyntheticBearing
from support.brokers import wait_for

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(<!-- not run.*-->\n+)?^```(\w*)\n((?:.*\n)*?)```", re.MULTILINE)


def blocks(page, language):
    found = BLOCK.findall(page.read_text())
    return [text for not_run, kind, text in found if kind == language and not not_run]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if line.startswith(("spallcast ", "mosquitto_pub "))]


def pages_with(find):
    return pytest.mark.parametrize("page", list(filter(find, PAGES)), ids=lambda page: page.name)


@pytest.fixture
def folder(broker, tmp_path):
    """The files that the manual's examples name. The runs are short, since fitting is slow."""
    (tmp_path / "spallcast.yaml").write_text(f"broker: {broker.url}\n")
    (tmp_path / "runs").mkdir()
    for seed, name in enumerate("abc"):
        bearing = SyntheticBearing.draw("outer_race", seed, life_s=3600, interval_s=60)
        summaries = list(bearing.summaries())
        rows = [["time", *summaries[0].indicators]]
        rows += [[summary.stamp.time_s, *summary.indicators.values()] for summary in summaries]
        (tmp_path / f"runs/{name}.csv").write_text("\n".join(",".join(map(str, r)) for r in rows))
    return tmp_path


def on_test_broker(text, broker):
    text = re.sub(r"mqtt://(127\.0\.0\.1|localhost)(:1883)?", broker.url, text)
    return text.replace("mosquitto_pub ", f"mosquitto_pub -h 127.0.0.1 -p {broker.port} ")


@pages_with(lambda page: blocks(page, "yaml"))
def test_every_config_loads(page):
    for text in blocks(page, "yaml"):
        assert parse_config(text).broker


@pages_with(lambda page: blocks(page, "python"))
def test_all_code_runs(page, folder, broker):
    for text in blocks(page, "python"):
        (folder / "example.py").write_text(on_test_broker(text, broker))
        done = subprocess.run([sys.executable, "example.py"], cwd=folder, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()


@pages_with(commands)
def test_every_command_runs(page, folder, broker, listener):
    """One that listens is fed frames, and a service is stopped once it has answered."""
    for line in commands(page):
        words = shlex.split(line, comments=True)
        if words[0] == "mosquitto_pub" and not shutil.which("mosquitto_pub"):
            pytest.skip("mosquitto_pub is not installed")
        if words[1] == "demo":
            continue  # it takes a minute, and test_install.py runs it
        log = folder / "log.txt"
        with log.open("w") as file:
            process = subprocess.Popen(
                ["bash", "-c", f"exec {on_test_broker(line, broker)}"],
                cwd=folder,
                env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )
        try:
            _see_through(process, words[1], listener)
        finally:
            process.kill()
        assert process.wait() == 0, f"{line}\n{log.read_text()}"


def _see_through(process, command, listener):
    heard, sent = len(listener.json("spallcast/status/#")), []

    def ended():
        if command in ("run", "check", "record"):
            listener.publish("spallcast/frames/line1/pump7/de", {"indicators": {"x": {"rms_g": 1}}})
            sent.append(1)
        answered = command == "run" and len(listener.json("spallcast/status/#")) > heard + 1
        if answered or (command == "record" and len(sent) > 400):
            process.send_signal(signal.SIGINT)
            process.wait(60)
        return process.poll() is not None

    wait_for(ended, f"`{command}` to end")


def anchors(page):
    prose = BLOCK.sub("", page.read_text())  # where a comment in code is no heading
    headings = re.findall(r"^#+ (.*)", prose.lower(), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading).replace(" ", "-") for heading in headings]


def resolves(target, anchor):
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    broken = [f"{a}#{b}" for a, b in links if not resolves(page.parent / (a or page.name), b)]
    assert broken == []


def test_every_page_that_the_code_or_its_files_name_is_there():
    texts = (".py", ".js", ".html", ".json", ".yaml", ".service", ".conf", ".acl")
    broken = [
        f"{file.name}: {path}#{anchor}"
        for file in ROOT.glob("[!.]*/**/*")
        if file.suffix in texts and not file.is_relative_to(ROOT / "tests/fixtures")
        for path, anchor in re.findall(r"(docs/[a-z-]+\.md)#?([\w-]*)", file.read_text())
        if not resolves(ROOT / path, anchor)
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
