"""Writing an archive as the flow does, and reading it as after a power cut."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from spallcast.connectors.archive import Archive, ArchiveSettings, ArchiveWriter


def writer(path, **settings):
    return ArchiveWriter(path, ArchiveSettings(**settings))


def store(writing, *outputs):
    for output in outputs:
        writing.write_batch([output])
        writing.snapshot()


def on_disk(path):
    """A reader that cannot see the writer's memory."""
    copy = Path(tempfile.mkdtemp(dir=path.parent), "copy.sqlite")
    with closing(sqlite3.connect(path)) as db, closing(sqlite3.connect(copy)) as target:
        db.backup(target)
    return Archive(copy)
