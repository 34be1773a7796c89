"""The model file: versioned JSON that says what a model learned, from what, and what it needs."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

import msgspec
from msgspec import Struct

from ..messages.versions import refuse_newer, version_of
from .interface import Ending, Life, Model, ModelError
from .registry import method

_FORMAT = "spallcast model"
_VERSION = 1
_CURE = "write it again with `spallcast fit`"


class FittedOn(Struct, frozen=True):
    """One of the lives that a model learned from."""

    bearing: str
    ending: Ending
    life_s: float
    readings: int

    @classmethod
    def of(cls, bearing: str, life: Life) -> Self:
        return cls(bearing, life.ending, life.end_s, len(life.readings))


@dataclass(frozen=True)
class ModelFile:
    """A loaded model. `id` changes whenever its parameters do."""

    model: Model
    id: str
    fitted_on: tuple[FittedOn, ...]


class _Document(Struct):
    format: str
    version: Literal[1]
    method: str
    id: str
    learned: list[str]  # this and `needs` are for the reader: the parameters imply both
    needs: list[str]
    fitted_on: tuple[FittedOn, ...]
    parameters: dict[str, Any]


def model_id(model: Model) -> str:
    """A digest of the method's name and all that it learned."""
    return _digest(model.name, model.parameters())


def dumps(model: Model, fitted_on: Iterable[FittedOn] = ()) -> str:
    """The text of a model file."""
    parameters = model.parameters()
    document = _Document(
        format=_FORMAT,
        version=_VERSION,
        method=model.name,
        id=_digest(model.name, parameters),
        learned=model.describe(),
        needs=sorted(model.needs),
        fitted_on=tuple(fitted_on),
        parameters=parameters,
    )
    return json.dumps(msgspec.to_builtins(document), indent=1) + "\n"


def loads(text: str | bytes) -> ModelFile:
    """Read a model file, or raise a `ModelError` that says what is wrong with it."""
    document = _document(text)
    chosen = method(document.method)
    # Models trust their parameters, and one wrong digit would give wrong forecasts in silence.
    if _digest(document.method, document.parameters) != document.id:
        raise ModelError(f"the model file was edited or damaged after it was fitted: {_CURE}")
    try:
        model = chosen.from_parameters(document.parameters)
    except ModelError:
        raise
    except Exception as error:
        raise ModelError(
            f"the model file's parameters do not suit this version of {document.method} "
            f"({type(error).__name__}: {error}): {_CURE}"
        ) from error
    return ModelFile(model, document.id, document.fitted_on)


def _document(text: str | bytes) -> _Document:
    try:
        tree = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"the model file is not JSON ({error}): {_CURE}") from error
    if not isinstance(tree, dict) or tree.get("format") != _FORMAT:
        raise ModelError("this JSON is not a model file: give one that `spallcast fit` wrote")
    refuse_newer("the model file", version_of(tree), _VERSION, ModelError)
    try:
        return msgspec.convert(tree, _Document)
    except (ValueError, OverflowError) as error:
        raise ModelError(f"the model file is damaged ({error}): {_CURE}") from error


def _digest(name: str, parameters: dict[str, Any]) -> str:
    try:
        # Tools that reformat JSON reorder keys and write 1.0 as 1, and neither is a change.
        plain = json.loads(json.dumps([name, parameters]), parse_int=float)
        canonical = json.dumps(plain, sort_keys=True, allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise ModelError(
            f"the parameters of {name[:60]!r} are not plain JSON with finite numbers ({error})"
        ) from error
    return hashlib.sha256(canonical.encode()).hexdigest()[:16]
