"""The method `hierarchical`. Its equations open `model.py`."""

from .model import Hierarchical

__all__ = ["Hierarchical"]
