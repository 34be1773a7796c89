import json
import socket
import urllib.request
from contextlib import suppress

from support.brokers import free_port, wait_for

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
BEARINGS = [f"{line}/pump{number}" for line in "ab" for number in range(4)]


def two_free_ports():
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", (first := free_port()) + 1)):
            return first


def test_the_first_process_shows_and_commands_the_whole_fleet(mosquitto, listener, new_service):
    port = two_free_ports()
    cluster = {
        "shards": {line: {"bearings": [f"{line}/#"]} for line in "ab"},
        "addresses": [f"127.0.0.1:{free_port()}" for _ in "ab"],
    }
    hourly = {"snapshot_every": "1h"}  # so that nothing here can have come by way of the disk
    new_service(mosquitto, http=f"127.0.0.1:{port}", cluster=cluster, service=hourly).start()
    for bearing in BEARINGS:
        listener.publish(f"spallcast/frames/{bearing}", {"indicators": {"x": {"rms_g": 0.4}}})

    def fleet():
        return json.load(DIRECT.open(f"http://127.0.0.1:{port}/api/fleet"))["bearings"]

    wait_for(lambda: len(fleet()) == len(BEARINGS), "the whole fleet")
    for bearing in BEARINGS:
        url = f"http://127.0.0.1:{port}/api/command?bearing={bearing}"
        command = (b'{"command": "shelve"}', {"Content-Type": "application/json"})
        assert json.load(DIRECT.open(urllib.request.Request(url, *command)))["applied"] is not False
    wait_for(lambda: all(status["shelved_until"] for status in fleet()), "all to be shelved")
    assert DIRECT.open(f"http://127.0.0.1:{port + 1}/healthz").status == 200
