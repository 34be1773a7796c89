"""Bytewax operators, keyed by bearing, and the items that go into and come out of them."""

from ..messages.events import Command, Frame, Measurement, Message, Stamp, Summary
from ..messages.outputs import Alert, Rejected, Reply, Status
from .decode import decode
from .indicators import indicators
from .track import track
from .window import window

__all__ = [
    "Alert",
    "Command",
    "Frame",
    "Measurement",
    "Message",
    "Rejected",
    "Reply",
    "Stamp",
    "Status",
    "Summary",
    "decode",
    "indicators",
    "track",
    "window",
]
