"""The method `neural`. Its equations open `model.py`."""

from .model import Neural

__all__ = ["Neural"]
