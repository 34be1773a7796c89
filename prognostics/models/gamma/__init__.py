"""The method `gamma`. Its equations open `model.py`."""

from .model import Gamma

__all__ = ["Gamma"]
