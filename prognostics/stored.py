"""Fitted parameters as typed records: checked on the way in, JSON's own types on the way out."""

import math
from typing import Annotated, Any, Self, TypeVar

import msgspec

from .interface import ModelError

Positive = Annotated[float, msgspec.Meta(gt=0)]
NotNegative = Annotated[float, msgspec.Meta(ge=0)]
Logarithm = Annotated[float, msgspec.Meta(ge=-700, le=700)]  # of a number that a float can hold

Record = TypeVar("Record", bound=msgspec.Struct)


class StoredModel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A model whose fields are its parameters."""

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Self:
        return read_parameters(parameters, cls)

    def parameters(self) -> dict[str, Any]:
        return write_parameters(self)


def read_parameters(parameters: Any, kind: type[Record]) -> Record:
    """A model's parameters as its record. A ValueError in `__post_init__` is reported too."""
    try:
        if not _finite(parameters):
            raise msgspec.ValidationError("a number is not finite")
        return msgspec.convert(parameters, kind)
    except msgspec.ValidationError as error:
        raise ModelError(f"the model's parameters are damaged ({error}): fit it again") from None


def write_parameters(record: msgspec.Struct) -> dict[str, Any]:
    """The inverse of `read_parameters`."""
    return msgspec.json.decode(msgspec.json.encode(record, enc_hook=lambda array: array.tolist()))


def _finite(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_finite, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_finite, value))
    return not isinstance(value, float) or math.isfinite(value)
