"""A request and its response, free of sockets."""

from dataclasses import dataclass, field
from email.message import Message
from http import HTTPStatus

from msgspec import json


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    query: dict[str, str]
    headers: Message
    body: bytes = b""

    def text(self, name: str) -> str:
        return self.query.get(name, "")

    def number(self, name: str) -> int | None:
        """A whole number from the query, if it is there."""
        text = self.query.get(name)
        if text and not (text.isascii() and text.isdigit() and len(text) < 13):
            raise Refusal(HTTPStatus.BAD_REQUEST, f"`{name}` must be a whole number")
        return int(text) if text else None


@dataclass(frozen=True)
class Response:
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    headers: dict[str, str] = field(default_factory=dict)


def as_json(value: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    """NaN becomes null."""
    return Response(json.encode(value), "application/json", status)


class Refusal(Exception):
    """A request that is not served, with the reason for a person."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.response = Response(f"{reason}\n".encode(errors="replace"), status=status)
