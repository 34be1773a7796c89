"""A Sparkplug host made of pysparkplug alone, run in an environment without spallcast.

It prints each message as a line of JSON. A line on its input names a node to ask for a Rebirth.
"""

import json
import sys
import threading
from datetime import datetime

import pysparkplug as psp

port, group = int(sys.argv[1]), sys.argv[2]


def heard(_client, message):
    payload = message.payload
    death = getattr(payload, "bd_seq_metric", None)
    metrics = [death] if death else getattr(payload, "metrics", ())
    line = {
        "verb": str(message.topic.message_type),
        "device": message.topic.device_id,
        "qos": int(message.qos),
        "seq": getattr(payload, "seq", None),
        "values": {metric.name: metric.value for metric in metrics},
        "null": [metric.name for metric in metrics if metric.is_null],
        "types": {metric.name: metric.datatype.name for metric in metrics},
    }
    print(json.dumps(line, default=datetime.isoformat), flush=True)


connected = threading.Event()
client = psp.Client()
client.connect("127.0.0.1", port=port, callback=lambda _: connected.set())
connected.wait()
for topic in (f"spBv1.0/{group}/+/+", f"spBv1.0/{group}/+/+/+"):
    client.subscribe(psp.Topic.from_str(topic), psp.QoS.AT_LEAST_ONCE, heard)

for node in sys.stdin:
    now = psp.get_current_timestamp()
    rebirth = psp.Metric(now, "Node Control/Rebirth", psp.DataType.BOOLEAN, value=True)
    topic = psp.Topic.from_str(f"spBv1.0/{group}/NCMD/{node.strip()}")
    message = psp.Message(topic, psp.NCmd(now, (rebirth,)), psp.QoS.AT_MOST_ONCE, retain=False)
    client.publish(message, include_dtypes=True)
