"""The method `two-phase`. Its equations open `model.py`."""

from .model import TwoPhase

__all__ = ["TwoPhase"]
