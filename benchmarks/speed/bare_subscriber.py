"""The peer of the live service: paho, and a file that is synced before each acknowledgement.

    python bare_subscriber.py PORT FILE COUNT

It has the service's window and groups, and does nothing else. It prints a line once it is
subscribed, and another once COUNT messages are on disk.
"""

import os
import select
import socket
import struct
import sys

from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

WINDOW, GROUP = 240, 120


def main(port, path, count):
    heard = []
    client = Client(CallbackAPIVersion.VERSION2, "bare", protocol=MQTTv5, manual_ack=True)
    client.on_message = lambda _client, _data, message: heard.append(message)
    client.on_connect = lambda *_: client.subscribe("spallcast/frames/#", qos=1)
    client.on_subscribe = lambda *_: print("listening", flush=True)
    wishes = Properties(PacketTypes.CONNECT)
    wishes.ReceiveMaximum, wishes.SessionExpiryInterval = WINDOW, 3600
    client.connect("127.0.0.1", port, keepalive=600, clean_start=False, properties=wishes)
    link = client.socket()
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with open(path, "ab") as spool:
        while count > 0:
            select.select([link], [], [])
            before = None
            while before != len(heard) < GROUP:
                before = len(heard)
                if client.loop_read():
                    sys.exit("lost the broker")
            if not heard:
                client.loop_write()
                continue
            parts = []
            for message in heard:
                topic = message.topic.encode()
                parts += (
                    struct.pack("<HI", len(topic), len(message.payload)),
                    topic,
                    message.payload,
                )
            spool.write(b"".join(parts))
            spool.flush()
            os.fdatasync(spool.fileno())
            for message in heard:
                client.ack(message.mid, message.qos)
            count -= len(heard)
            heard.clear()
    print("done", flush=True)
    sys.stdin.read()  # stay, so that the CPU time can be read


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
