"""MQTT in and out, for the service and for your own dataflow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .settings import Broker, Login, Tls

if TYPE_CHECKING:
    from .sink import MqttSink
    from .source import MqttSource

__all__ = ["Broker", "Login", "MqttSink", "MqttSource", "Tls"]

_HOMES = {"MqttSink": ".sink", "MqttSource": ".source"}


def __getattr__(name: str) -> Any:
    # Reading a config or publishing a recording needs neither Bytewax nor the spool.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
