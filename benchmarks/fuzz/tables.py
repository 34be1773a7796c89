"""Text files as runs. The first byte picks the options."""

import tempfile
from pathlib import Path

from spallcast.connectors.recordings import Hints, open_runs

from .payloads import check_finite

_FOLDER = tempfile.TemporaryDirectory()
_HINTS = [
    Hints(),
    Hints(sample_rate_hz=1000, interval_s=60, scale=10),
    Hints(columns=("time", "x")),
    Hints(columns=("bearing", "x.rms_g", "time"), unit="mg", no_data=("-9999",)),
    Hints(tags=("{id}_rms={id}/x.rms_g", "speed=fan/rpm (Hz)", "rms=x.rms_g")),
]
_SAMPLES = b"".join(b"%.3f,%d\n" % ((n + (n > 9)) / 1000, n * 7 % 5) for n in range(24))
SEEDS = [
    b"\0time,device,rpm,running,x.rms_g (mg),quality,note\n1/13/2026 8:00 AM,a,900,on,4 g,192,b\n",
    b"\0Date;Time;de/x.temperature_c;load\n13.03.2026;08:00:01;40,5;3\n13.03.2026;07:00:00;;4\n",
    b"\0Sample rate: 1 kHz\ntime,x (m/s2)\n" + _SAMPLES,
    b"\1X,CH1,Start,Increment,\nSequence,Volt,0,1e-3\n" + _SAMPLES,
    b"\1index,gx,sensor,ax\n" + _SAMPLES.replace(b"\n", b",de,1.5\n"),
    b"\2t_ms,acc_mg\n" + _SAMPLES,
    b"\3entity_id,state,last_changed\na,unavailable,2026-04-14T00:00:00Z\nb,1,14-Apr-26 08:00:00\n",
    b"\4Tag,Time,Value,Status,UOM\nfan_rms,1776153600,1,Good,mg\nspeed,1776153500,25,Good,\n",
    b"\4#group,a\n,result,_time,_value,_field,id\n,,2026-04-14T00:00:00Z,0.4,rms,fan\n",
    b'\1{"time": 1, "bearing": "a", "indicators": {"x": {"rms_g": 4}}}\n{"command": "undo"}\n',
]


def run(data):
    if data:
        (path := Path(_FOLDER.name, "run.csv")).write_bytes(data[1:])
        (recorded,) = open_runs([path], _HINTS[data[0] % len(_HINTS)])
        for bearing, event in recorded.events():
            assert bearing in recorded.bearings
            check_finite(event)
