"""pysparkplug's stream takes a bearing to `replace`, through a rebirth and a `kill -9`."""

import subprocess
import sys
from pathlib import Path

from .harness import check, folders
from .sparkplug import PEER

# isort: split
from support import edge_node
from support.brokers import Listener, Mosquitto
from support.services import ServiceProcess


def main():
    with folders(__doc__) as (scratch, peer), Mosquitto(scratch / "broker") as broker:
        python = peer / "bin" / "python"
        if not python.exists():
            subprocess.run([sys.executable, "-m", "venv", peer], check=True)
            subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
        node = Path(__file__).with_name("sparkplug_node.py")
        text = subprocess.check_output([python, "-I", node], text=True)
        check(text == edge_node.RECORDED.read_text(), "the tests' sample is what it encodes")
        with (
            Listener(broker) as listener,
            ServiceProcess(scratch / "service", broker, mappings=edge_node.MAPPINGS) as service,
        ):
            status = edge_node.wear_out(service, listener, text)
            check(status["alert"] == "replace", f"replace, at {status['measurements']} readings")
            check(not listener.json("spallcast/rejected"), "nothing was refused")


if __name__ == "__main__":
    main()
