"""Fuzzes our parsers with atheris: python -m benchmarks.fuzz [TARGET...] [--for SECONDS]

A target is a module here, with `SEEDS` and `run(data)`. Anything that it raises but a
`SpallcastError` is a find, and so is an input that takes too long or too much memory.
"""

import argparse
import importlib
import importlib.util
import logging
import pkgutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

TARGETS = [
    one.name for one in pkgutil.iter_modules([str(Path(__file__).parent)]) if one.name[0] != "_"
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--for", dest="seconds", type=int, default=60, help="for each target")
    parser.add_argument("--keep", type=Path, help="a folder for the corpus and the finds")
    options = parser.parse_args()
    if unknown := {*options.targets} - {*TARGETS}:
        parser.error(f"there is no target {min(unknown)}")
    if importlib.util.find_spec("atheris") is None:
        sys.exit(f"atheris is missing: uv pip install --python {sys.executable} atheris")
    folder = options.keep or Path(tempfile.mkdtemp(prefix="spallcast-fuzz-"))
    if len(options.targets) == 1:
        fuzz(options.targets[0], options.seconds, folder)
    failed = False
    for target in options.targets or TARGETS:  # libFuzzer ends its process, so each has its own
        command = ["-m", __package__, target, "--for", str(options.seconds), "--keep", folder]
        done = subprocess.run(
            [sys.executable, *command], capture_output=True, text=True, errors="replace"
        )
        failed |= done.returncode != 0
        last = done.stderr.strip().rpartition("\n")[2]
        print(
            f"FOUND   {target}:\n{done.stdout[-4000:]}{last}"
            if done.returncode
            else f"ok      {target}: {last}",
            flush=True,
        )
    print(f"The corpus and any finds are in {folder}")
    sys.exit(failed)


def fuzz(target, seconds, folder):
    import atheris

    with atheris.instrument_imports(include=["spallcast"]):
        module = importlib.import_module(f"{__package__}.{target}")
        from spallcast.messages.errors import SpallcastError

    def run(data):
        with suppress(SpallcastError):
            module.run(data)

    logging.disable()
    (corpus := folder / target).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(module.SEEDS):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = [f"-max_total_time={seconds}", "-timeout=10", "-rss_limit_mb=1024", "-max_len=8192"]
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *flags], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
