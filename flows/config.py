"""The documented way in to `spallcast.config`, for a dataflow of your own."""

from ..config import Config, load_config, parse_config

__all__ = ["Config", "load_config", "parse_config"]
