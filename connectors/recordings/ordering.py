"""Sorting more rows than memory holds."""

import marshal
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import TypeVar

from ...messages.errors import SpallcastError

Plain = TypeVar("Plain", bound=tuple[object, ...])


def in_time_order(items: Iterable[tuple[float, Plain]]) -> Iterator[Plain]:
    """Tuples of plain values, by the time that comes with each. Equal times keep their order."""
    # With no name, SQLite makes a temporary file, which is gone however the process ends.
    with closing(sqlite3.connect("", check_same_thread=False)) as database:
        try:
            database.execute("PRAGMA journal_mode = OFF")
            database.execute("CREATE TABLE items (time_s REAL, item BLOB)")
            rows = ((time_s, marshal.dumps(item)) for time_s, item in items)  # type: ignore[arg-type]
            database.executemany("INSERT INTO items VALUES (?, ?)", rows)
            for (item,) in database.execute("SELECT item FROM items ORDER BY time_s, rowid"):
                yield marshal.loads(item)
        except sqlite3.OperationalError as error:
            raise SpallcastError(
                f"its rows could not be sorted ({error}): set TMPDIR to a folder with room for "
                "three times the file"
            ) from None
