"""Peers are installed for the benchmarks alone, each into an ignored `.venv-<name>`."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def peer_python(module, *requirements):
    """An interpreter that can import `module`, after installing the requirements if need be."""
    venv = ROOT / f".venv-{module}"
    python = str(venv / "bin" / "python")
    probe = [python, "-P", "-c", f"import {module}"]
    if Path(python).exists() and not subprocess.run(probe, capture_output=True).returncode:
        return python
    if uv := shutil.which("uv") or shutil.which("uv", path=ROOT / ".tools" / "bin"):
        subprocess.run(
            [uv, "venv", "-q", "--allow-existing", "-p", sys.executable, venv], check=True
        )
        subprocess.run([uv, "pip", "install", "-q", "-p", python, *requirements], check=True)
    else:
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *requirements], check=True)
    return python
