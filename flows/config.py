"""Where the manual has a dataflow of your own read a config."""

from ..config.file import load_config

__all__ = ["load_config"]
