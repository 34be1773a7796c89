"""The recorded bearings, read and followed by the monitor once for the whole test session."""

import fcntl
import os
import pickle

import pytest


@pytest.fixture(scope="session")
def rigs(data, tmp_path_factory):
    """{rig: [Case]}, with no config and no extras."""
    # Imported here, since every test session loads this module.
    from benchmarks.accuracy_recorded import read_rigs

    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    path = folder / "rigs.pickle"
    with (folder / "rigs.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            read = read_rigs(data)
            assert all(case.life.readings for cases in read.values() for case in cases)
            path.write_bytes(pickle.dumps(read))
    return pickle.loads(path.read_bytes())
