"""A Sparkplug edge node's messages, as pysparkplug encoded them, and a bearing's life by them."""

import json
from pathlib import Path

from spallcast.messages.events import Message

from .traffic import START_S

RECORDED = Path(__file__).parents[1] / "fixtures" / "sparkplug-node.jsonl"
DATA = "spBv1.0/plant/DDATA/{node}/{device}"
MAPPINGS = [
    {
        "topic": DATA,
        "each": "$.folders",
        "bearing": "{key}",
        "indicators": {"x.rms_g": "$.RMS", "x.temperature_c": "$.Temp"},
    },
    {"topic": DATA, "bearing": "Pump7", "rpm": "$.Pump7/Speed"},
]


def sent(step, text=None):
    lines = map(json.loads, (text or RECORDED.read_text()).splitlines())
    return [
        Message(line["topic"], bytes.fromhex(line["hex"]), START_S)
        for line in lines
        if line["step"] == step
    ]


def wear_out(service, listener, text=None):
    """Through a rebirth with other aliases, and then a kill. Gives the last status."""
    count = 0
    for step in ("healthy", "reborn", "restarted"):
        if step == "restarted":
            service.kill()
            service.start()
        for message in sent(step, text):
            listener.publish(message.topic, message.payload, wait=False)
            count += "NBIRTH" not in message.topic
        listener.flush()
        status = listener.status("Pump7/DE", measurements=count)
    return status
