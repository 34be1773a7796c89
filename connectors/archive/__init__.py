"""Statuses, alerts, commands, lives, trends and spectra in SQLite, for people and for fitting."""

from .reader import Archive, Dossier
from .settings import ArchiveSettings
from .writer import ArchiveWriter

__all__ = ["Archive", "ArchiveSettings", "ArchiveWriter", "Dossier"]
