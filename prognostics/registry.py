"""The methods, found by entry point. None is imported until it is asked for."""

from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from .interface import Model, ModelError

DEFAULT_METHOD = "wear"
_GROUP = "spallcast.models"


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=_GROUP)}


def methods() -> tuple[str, ...]:
    """The name of every installed method, the default first."""
    return tuple(sorted(_entry_points(), key=lambda name: (name != DEFAULT_METHOD, name)))


def generic_model() -> Model:
    """The default method's model for a plant with no history."""
    from .models.wear import Wear

    return Wear.generic()


def method(name: str) -> type[Model]:
    """The class that is registered under this name."""
    entry = _entry_points().get(name)
    if entry is None:
        nearest = get_close_matches(name, methods(), 1)
        guess = f" Did you mean {nearest[0]}?" if nearest else ""
        raise ModelError(
            f"there is no method {name[:60]!r}.{guess} Choose one of {', '.join(methods())}, "
            "or install the package that provides it"
        )
    try:
        model = entry.load()
    except (ImportError, AttributeError) as error:
        raise ModelError(
            f"the method {name} cannot be loaded from {entry.value} ({error}): "
            "reinstall the package that provides it"
        ) from error
    if getattr(model, "name", None) != name:
        raise ModelError(f"{entry.value} is registered as {name!r}: give it that as its `name`")
    return model
