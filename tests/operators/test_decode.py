"""`decode` and `window` together: batches, recovery, and the state that they store."""

import ast
import doctest
import gc
import importlib
import io
import pickle
import weakref
from datetime import timedelta
from pathlib import Path

import bytewax.operators as op
import numpy as np
import pytest
from bytewax.dataflow import Dataflow
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSink as Sink
from bytewax.testing import TestingSource as Source
from bytewax.testing import run_main

from spallcast.messages.decoder import Decoder
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Frame, Message
from spallcast.messages.inputs import Inputs
from spallcast.operators import decode
from spallcast.operators.decode import check_state as check_decode
from spallcast.operators.window import check_state as check_window
from spallcast.vibration.windows import Windows
from support.traffic import as_config, blocks, input_flow, message, summary, tick, windowed

FIXTURES = Path(__file__).parents[1] / "fixtures"
CONFIG = as_config("""
window: {length: 1s, overlap: 0.5}
mappings:
  - {topic: speed, bearing: fan, rpm: $}
  - topic: "chunk/{n}"
    bearing: pump
    sample_rate_hz: 64
    channels: [x]
    chunks: {number: "{n}", count: 2}
""")
STREAM = blocks(np.arange(160), 16, 64)
BEFORE = [
    message("speed", "1490"),
    *STREAM[:3],
    message("chunk/1", list(range(32, 64)), 1),
    *[message("spallcast/frames/bad", b"{", 1)] * 7,
    summary(bearing="silent"),
]
AFTER = [STREAM[2], *STREAM[3:], message("chunk/0", list(range(32)), 3), tick(20)]


def comparable(outputs):
    """Each key's events in order."""
    found = {}
    for key, event in outputs:
        if isinstance(event, Frame):
            event = (event.stamp, event.rpm, event.samples_g.tolist())
        found.setdefault(key, []).append(event)
    return found


@pytest.fixture(scope="module")
def expected():
    return comparable(windowed([*BEFORE, *AFTER], CONFIG, batch_size=1))


@pytest.mark.parametrize("batch_size", [2, 5, 1000])
def test_the_batch_size_does_not_matter(batch_size, expected):
    assert {key: len(events) for key, events in expected.items()} == {
        "": 6,
        "fan": 5,
        "pump": 2,
        "silent": 2,
    }
    assert comparable(windowed([*BEFORE, *AFTER], CONFIG, batch_size)) == expected


def test_a_recovery_in_the_middle_of_everything_changes_nothing(tmp_path, expected):
    init_db_dir(tmp_path, 1)
    outputs = []
    flow = input_flow(Source([*BEFORE, Source.ABORT(), *AFTER]), CONFIG, outputs)
    run_main(flow, epoch_interval=timedelta(0), recovery_config=RecoveryConfig(tmp_path))
    assert "pump" not in comparable(outputs)
    run_main(flow, epoch_interval=timedelta(0), recovery_config=RecoveryConfig(tmp_path))
    assert comparable(outputs) == expected


def fold(items, snapshots=(None, None)):
    """The two steps by hand, with the windows of `fan` alone."""
    decoder, windows = Decoder(CONFIG.inputs, snapshots[0]), Windows(CONFIG.inputs, snapshots[1])
    outputs = []
    for key, event in (read for item in items for read in decoder.take(item)):
        cut = key == "fan" and isinstance(event, Frame)
        outputs += [(key, one) for one in (windows.push(key, event) if cut else [event])]
    return outputs, (decoder.snapshot(), windows.snapshot())


@pytest.mark.parametrize("version", [1, 2])
def test_stored_state_still_opens_and_carries_on(expected, version):
    stored = ast.literal_eval((FIXTURES / f"inputs_state_v{version}.txt").read_text())
    outputs, _ = fold(AFTER, stored)
    found = comparable(outputs)
    assert (found["fan"], found["pump"]) == (expected["fan"], expected["pump"])
    assert found[""][0].count == 2


def test_a_snapshot_holds_no_class_of_ours():
    class BuiltinsOnly(pickle.Unpickler):
        def find_class(self, module, name):
            raise AssertionError(f"{module}.{name} is in a snapshot")

    _, snapshots = fold(BEFORE)
    assert BuiltinsOnly(io.BytesIO(pickle.dumps(snapshots))).load() == snapshots


@pytest.mark.parametrize(("check", "index"), [(check_decode, 0), (check_window, 1)])
def test_newer_or_damaged_state_is_refused(check, index):
    snapshot = fold(BEFORE)[1][index]
    check(snapshot)
    with pytest.raises(SpallcastError, match="upgrade spallcast"):
        check(snapshot | {"version": snapshot["version"] + 1})
    for damaged in (None, "text", {}, dict.fromkeys(snapshot, 1)):
        with pytest.raises(SpallcastError, match="damaged"):
            check(damaged)


@pytest.mark.parametrize("name", ["decode", "window"])
def test_the_docstrings_example_runs(name):
    results = doctest.testmod(importlib.import_module(f"spallcast.operators.{name}"))
    assert results.attempted
    assert not results.failed


def test_refused_payloads_that_errors_hold_in_cycles_are_freed(monkeypatch):
    class Cycle:
        def __init__(self):
            self.itself = self

    cycles = weakref.WeakSet()
    most = 0

    def take(_decoder, _message):
        nonlocal most
        cycles.add(Cycle())
        most = max(most, len(cycles))
        return []

    monkeypatch.setattr(Decoder, "take", take)
    flow, large = Dataflow("cycles"), Message("spallcast/frames/a", bytes(3 << 20), 0.0)
    messages = op.input("in", flow, Source([("broker", large)] * 30))
    op.output("out", decode("decode", messages, Inputs()), Sink([]))
    gc.disable()
    try:
        run_main(flow)
    finally:
        gc.enable()
    assert most == 3
