"""Telling a message that came again from a new one."""

import struct
from hashlib import blake2b

from ...messages.events import Measurement

# More than the broker may have in flight to us, and fewer than one turn of an 8-bit `seq`.
REMEMBERED = 250
_DIGEST_BYTES = 6
_VALUES_COMPARED = 5  # the leading indicators, which a change of config leaves as they are
_DOUBLES = [struct.Struct(f"<{count}d") for count in range(2 + _VALUES_COMPARED)]


def remember(recent: bytes, measurement: Measurement) -> tuple[bytes, bool]:
    """Add a measurement to the digests of recent ones, and say whether it is a repeat."""
    stamp = measurement.stamp
    time_s = stamp.time_s if stamp.timed else 0.0
    values = (time_s, *measurement.indicators.values())[: 1 + _VALUES_COMPARED]
    label = f"{stamp.seq} {measurement.source} {next(iter(measurement.indicators), '')}"
    content = label.encode(errors="replace") + _DOUBLES[len(values)].pack(*values)
    digest = blake2b(content, digest_size=_DIGEST_BYTES).digest()
    # With neither time nor seq, only the broker's flags tell a repeat from a steady value.
    if (stamp.timed or stamp.seq is not None or stamp.redelivered) and recent.find(digest) >= 0:
        return recent, True
    return (recent + digest)[-REMEMBERED * _DIGEST_BYTES :], False
