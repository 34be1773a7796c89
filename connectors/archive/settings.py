"""The config's `archive` key."""

from typing import Annotated

from msgspec import Meta, Struct

ARCHIVE_FILE = "archive.sqlite"  # in `state_dir`


class ArchiveSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How much disk the archive may take."""

    max_mb: Annotated[float, Meta(ge=1, le=1e9)] = 512
