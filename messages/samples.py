"""Samples from any encoding, as float32 in g."""

import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .errors import SpallcastError
from .events import Samples
from .limits import Limits, check_name
from .payloads import Packed
from .quoting import shown

# No accelerometer lies outside these, and the analysis divides by the rate.
_SLOWEST_HZ, _FASTEST_HZ = 1e-3, 1e8

_dtype = lru_cache(maxsize=32)(np.dtype)


def from_numbers(numbers: Sequence[float]) -> NDArray[np.float64]:
    # Twice as fast as `np.array`, which first looks for the list's shape and type.
    return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))


def from_bytes(data: bytes, dtype: str) -> NDArray[np.generic]:
    kind = _dtype(dtype)
    if len(data) % kind.itemsize:
        raise SpallcastError(f"{len(data):,} bytes are no whole number of {kind.name} samples")
    return np.frombuffer(data, kind)


def from_packed(packed: Packed) -> NDArray[np.generic]:
    if packed.float32 is not None and packed.int16 is None:
        values = from_bytes(packed.float32, "<f4")
    elif packed.int16 is not None and packed.float32 is None:
        values = from_bytes(packed.int16, "<i2")
    else:
        raise SpallcastError("packed samples need exactly one of `float32` and `int16`")
    if packed.scale == 0:
        raise SpallcastError("`scale` is 0: give the size of one count, in the frame's `unit`")
    if packed.scale is None:
        return values
    with np.errstate(all="ignore"):  # `stack` refuses what overflows
        return np.multiply(values, packed.scale, dtype=np.float64)


@np.errstate(all="ignore")  # what overflows is refused at the end
def stack(channels: Mapping[str, NDArray[np.generic]], to_g: float, limits: Limits) -> Samples:
    """Check a frame's channels and join them. name -> (sample,) to (channel, sample)"""
    limits.check("channels", len(channels), "channels")
    lengths = {len(values) for values in channels.values()}
    if len(lengths) > 1:
        each = ", ".join(f"{shown(name)} has {len(row)}" for name, row in channels.items())
        raise SpallcastError(f"the channels are of unequal length: {each}")
    length = max(lengths, default=0)
    if not length:
        raise SpallcastError("there are no samples: the channels are empty")
    limits.check("samples", length, "samples in a channel")
    for name in channels:
        check_name(name, "a channel")
    samples = np.array(list(channels.values()), np.float32)
    if to_g != 1:
        samples *= np.float32(to_g)
    if np.count_nonzero(np.isfinite(samples)) < samples.size:  # faster than `all`
        raise SpallcastError("a sample is not a finite number: NaN, infinite or too large")
    return samples


def checked_rate(sample_rate_hz: float) -> float:
    if not _SLOWEST_HZ <= sample_rate_hz <= _FASTEST_HZ:
        raise SpallcastError(
            f"a sample rate of {sample_rate_hz:g} Hz cannot be right: "
            f"it must lie between {_SLOWEST_HZ:g} and {_FASTEST_HZ:g}"
        )
    return sample_rate_hz
