"""The method `wear`. Its equations open `model.py`."""

from .model import Wear

__all__ = ["Wear"]
