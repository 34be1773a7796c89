"""The config file: its keys, how it is read, and its schema."""

from .file import Config, load_config, parse_config

__all__ = ["Config", "load_config", "parse_config"]
