import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

pytest_plugins = [
    f"support.{path.stem}" for path in (Path(__file__).parent / "support").glob("*_fixtures.py")
]


@pytest.fixture(scope="session")
def data():
    """The folder of recorded bearings."""
    folder = os.environ.get("SPALLCAST_DATA")
    if not folder or not Path(folder, "pronostia").is_dir():
        pytest.skip("SPALLCAST_DATA does not name a folder of the recorded bearings")
    return Path(folder)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"no test may be skipped under CI: {report.longrepr}"
    return report
