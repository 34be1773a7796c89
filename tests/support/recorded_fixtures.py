"""The recorded bearings' indicators, computed once for the whole test session."""

import fcntl
import os
import pickle

import pytest

PRONOSTIA = "{elements: 13, element_mm: 3.5, pitch_mm: 25.6}"
PRONOSTIA_RPM = {"1": 1800, "2": 1650, "3": 1500}  # by the first digit of a run's name
IMS = "{elements: 16, element_mm: 8.4074, pitch_mm: 71.501, contact_deg: 15.17}"


@pytest.fixture(scope="session")
def recorded(data, tmp_path_factory):
    """{rig: {bearing: [Measurement]}} for `pronostia`, `xjtu-sy` and `ims`, with no extras."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    path = folder / "recorded.pickle"
    with (folder / "recorded.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            path.write_bytes(pickle.dumps(_measure(data, folder)))
    return pickle.loads(path.read_bytes())


def _measure(data, folder):
    # Imported here, since every test session loads this module.
    from spallcast.config.file import load_config
    from spallcast.connectors.recordings import open_runs
    from spallcast.training.lives import read_cases

    rigs = {rig: sorted((data / rig).iterdir()) for rig in ("pronostia", "xjtu-sy", "ims")}
    lines = ["bearings:", f'  "2nd_test/#": {{rpm: 2000, geometry: {IMS}}}']
    for run in rigs["pronostia"]:
        rpm = PRONOSTIA_RPM[run.name.removeprefix("Bearing")[0]]
        lines.append(f"  {run.name}: {{rpm: {rpm}, geometry: {PRONOSTIA}}}")
    (folder / "rigs.yaml").write_text("\n".join(lines))
    config = load_config(folder / "rigs.yaml")
    return {
        rig: {
            case.bearing: case.measurements
            for run in open_runs(paths)
            for case in read_cases(run, config)
        }
        for rig, paths in rigs.items()
    }
