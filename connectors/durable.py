"""Small files that survive a power cut, and locks that die with their process."""

import fcntl
import os
from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec

from ..messages.errors import SpallcastError
from ..messages.versions import refuse_newer

Record = TypeVar("Record", bound=msgspec.Struct)


class _Versioned(msgspec.Struct):
    version: int


def sync_folder(folder: Path) -> None:
    """Make the names in a folder durable."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def write_record(path: Path, record: msgspec.Struct) -> None:
    write_file(path, msgspec.json.encode(record) + b"\n")


def write_file(path: Path, content: bytes) -> None:
    """Replace a file: afterwards it is either the old one or the new one."""
    draft = path.with_name(f"{path.name}.draft")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def read_record(path: Path, kind: type[Record], version: int, cure: str) -> Record:
    """Read a JSON file with a `version`. `cure` is the advice if it is damaged."""
    try:
        text = path.read_bytes()
        refuse_newer(str(path), msgspec.json.decode(text, type=_Versioned).version, version)
        return msgspec.json.decode(text, type=kind)
    except (FileNotFoundError, msgspec.DecodeError, UnicodeError, RecursionError) as error:
        cause = "it is missing" if isinstance(error, FileNotFoundError) else error
        raise SpallcastError(f"{path} is damaged ({cause}): {cure}") from None


def lock(path: Path, busy: str, *, shared: bool = False) -> BinaryIO:
    """Hold a lock until the returned file is closed, or raise with the text `busy`."""
    file = path.open("ab")
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise SpallcastError(busy) from None
    return file
