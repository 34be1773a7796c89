"""The page, the metrics and the health check."""

from .server import serve

__all__ = ["serve"]
