"""The method `fused`. Its equations open `model.py`."""

from .model import Fused

__all__ = ["Fused"]
