"""The method `particle`. Its equations open `model.py`."""

from .model import Particle

__all__ = ["Particle"]
