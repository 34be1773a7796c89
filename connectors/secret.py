"""A secret that the config only names: it is in a file, or in an environment variable."""

import os
from pathlib import Path

from ..messages.errors import SpallcastError


def read_secret(what: str, file: Path | None, variable: str | None) -> str:
    """Without the white space around it, and empty if the variable is unset."""
    if file is None:
        return os.environ.get(variable or "", "").strip()
    try:
        return file.read_text("utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise SpallcastError(f"cannot read {what} from {file}: {error.strerror}") from None
