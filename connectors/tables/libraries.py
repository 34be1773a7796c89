"""The libraries that read the trade's formats, which come with an extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ...messages.errors import SpallcastError, how_to_install


def library(module: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise SpallcastError(
            f"reading {what} needs {module.partition('.')[0]}: {how_to_install('formats')}"
        ) from None


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Name the format in whatever a damaged file makes its library raise."""
    try:
        yield
    except SpallcastError:
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise SpallcastError(f"it is damaged, or not {what} that can be read ({cause})") from None
