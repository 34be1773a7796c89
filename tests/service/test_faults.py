"""The short forms of benchmarks/faults.py and benchmarks/soak.py."""

from benchmarks import faults, soak


def test_kills_restarts_cuts_and_a_full_disk_change_no_result(needs_mosquitto, tmp_path):
    sizes = {"bearings": 8, "measurements": 150, "kills": 6, "restarts": 2, "cuts": 2}
    reference, faulted = faults.compare(tmp_path, **sizes, full_disks=1, seed=1)
    assert len(reference.statuses) == 8
    assert any(alert["level"] == "replace" for alert in reference.alerts.values())
    assert faulted.statuses == reference.statuses
    assert faulted.alerts == reference.alerts


def test_memory_state_and_disk_stay_within_their_bounds(needs_mosquitto, tmp_path):
    record = soak.soak(tmp_path, bearings=10, measurements=800, spool_mb=4, archive_mb=1, every_s=1)
    assert record.samples[-1].measurements >= 8000
    assert record.sent_bytes > 4 * 4 * 2**20
    assert record.broken_bounds() == []
