"""The standard indicators by textbook scipy calls, and a plain script around them.

python textbook.py FOLDER OUT.csv
"""

import sys
from pathlib import Path

import numpy as np
from scipy import integrate, signal, stats

RATE_HZ = 25_600.0


def _band_pass(low_hz, high_hz):
    return signal.butter(4, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos")


_BANDS = {
    f"band_{low_hz}_{high_hz}_g": _band_pass(low_hz, high_hz)
    for low_hz, high_hz in ((10, 300), (300, 2000), (2000, 7000), (7000, 10_000))
}
_VELOCITY = _band_pass(10, 1000)
_ENVELOPE = _band_pass(2000, 10_000)


def _rms(rows):
    return np.sqrt(np.mean(rows**2, axis=-1))


def textbook(samples_g):
    """The same indicators, with filters designed once and all channels in each call."""
    centred = samples_g - samples_g.mean(axis=-1, keepdims=True)
    rms_g, peak_g = _rms(centred), np.abs(centred).max(axis=-1)
    velocity = integrate.cumulative_trapezoid(centred * 9806.65, dx=1 / RATE_HZ)
    envelope = np.abs(signal.hilbert(signal.sosfiltfilt(_ENVELOPE, centred)))
    return {
        "rms_g": rms_g,
        "peak_g": peak_g,
        "crest": peak_g / rms_g,
        "kurtosis": stats.kurtosis(centred, axis=-1, fisher=False),
        "velocity_rms_mm_s": _rms(signal.sosfiltfilt(_VELOCITY, velocity)),
        **{name: _rms(signal.sosfiltfilt(sos, centred)) for name, sos in _BANDS.items()},
        "envelope_rms_g": envelope.std(axis=-1),
        "envelope_peak_g": envelope.max(axis=-1),
    }


def main(folder, out):
    import pandas as pd  # only the script's own environment has it

    rows = []
    for path in sorted(Path(folder).glob("acc_*.csv")):
        table = textbook(pd.read_csv(path, header=None, usecols=[4, 5]).to_numpy().T)
        rows.append({f"{c}.{name}": table[name][i] for i, c in enumerate("xy") for name in table})
    pd.DataFrame(rows).to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
