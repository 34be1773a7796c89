"""What the outside checks share."""

import argparse
import json
import subprocess
import sys
import tempfile
import urllib.request
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "tests"))  # for the tests' brokers and service processes

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def folders(description):
    """Gives a scratch folder, and the one that the other software is installed in."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--keep", type=Path, help="install into this folder, and use it again")
    keep = parser.parse_args().keep
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(scratch), (keep or Path(scratch, "peer")).absolute()


@contextmanager
def running(*command, **options):
    """A process that is ended afterwards."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def ask(url, body=None):
    """GET, or POST JSON. None while nothing answers."""
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"})
    try:
        with _DIRECT.open(request, timeout=30) as response:
            return json.load(response)
    except OSError:
        return None


def check(holds, claim):
    print(f"{'ok    ' if holds else 'FAILED'}  {claim}", flush=True)
    if not holds:
        sys.exit(1)
