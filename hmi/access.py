"""Who may look, and who may send commands."""

import hmac
import secrets
import socket
import threading
from collections.abc import Callable
from http import HTTPStatus
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from msgspec import Struct

from ..connectors.durable import read_record, write_record
from ..connectors.http_settings import HttpSettings, is_loopback
from .exchange import Refusal, Request

_REMEMBERED_S = 365 * 86_400  # a control room's screen should not need a person after a reboot
_SIGNED_OUT_VERSION, _MOST_SIGNED_OUT = 1, 10_000


class _SignedOut(Struct):
    version: int
    browsers: list[str]  # as their cookies name them, the latest last


class Access:
    """Checks a request's Host, Origin and token."""

    def __init__(
        self,
        settings: HttpSettings,
        signed_out: Path,
        token: Callable[[], str | None] | None = None,
    ) -> None:
        host, port = settings.address()
        first = settings.read_token()
        self._path, self._signing_out = signed_out, threading.Lock()
        self._signed_out: list[str] = []
        if first and signed_out.exists():
            cure = "delete it, and change the page's token"
            self._signed_out = read_record(
                signed_out, _SignedOut, _SIGNED_OUT_VERSION, cure
            ).browsers
        self._current_token = token or (lambda: first)
        box = socket.gethostname()
        self._names = {name.lower() for name in (host, box, f"{box}.local", *settings.hosts)}
        self._cookie_name = f"spallcast_{port}"  # browsers share cookies between a host's ports

    @property
    def _token(self) -> str | None:
        return self._current_token()

    def check_host(self, request: Request) -> None:
        """Another site can point its own name at this box, and would then pass for this page."""
        try:
            name = urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
        except ValueError:
            name = ""
        if not (is_loopback(name) or (self._token and (name in self._names or _is_address(name)))):
            raise Refusal(
                HTTPStatus.FORBIDDEN,
                "this service is not known by that name: use its address, "
                "or configure a token and add the name to `http.hosts`",
            )

    def check_origin(self, request: Request) -> None:
        """Browsers say which site a request comes from. Other programs say nothing."""
        host = request.headers.get("Host", "").lower()
        origin = request.headers.get("Origin")
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        if foreign or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            raise Refusal(HTTPStatus.FORBIDDEN, "other sites may not send anything here")

    def admits(self, request: Request) -> bool:
        """Whether the request bears the token or a browser's cookie, or needs neither."""
        if self._token is None:
            return True
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return _same(offered.strip(), self._token)
        return self._browser(request) is not None

    def sign_in(self, offered: str, request: Request) -> str | None:
        """The Set-Cookie header for a browser that gave the right token."""
        if self._token is None or not _same(offered.strip(), self._token):
            return None
        secure = "; Secure" if request.headers.get("Origin", "").startswith("https:") else ""
        cookie = self._cookie(self._token, secrets.token_hex(8))
        return f"{cookie}; Max-Age={_REMEMBERED_S}; HttpOnly; SameSite=Lax{secure}"

    @property
    def has_token(self) -> bool:
        return self._token is not None

    def sign_out(self, request: Request) -> str:
        """The Set-Cookie header that makes a browser forget. No copy of its cookie works again."""
        with self._signing_out:
            if (browser := self._browser(request)) is not None:
                self._signed_out = [*self._signed_out[1 - _MOST_SIGNED_OUT :], browser]
                write_record(self._path, _SignedOut(_SIGNED_OUT_VERSION, self._signed_out))
        return f"{self._cookie_name}=; Max-Age=0; HttpOnly; SameSite=Lax"

    def _browser(self, request: Request) -> str | None:
        """Which browser this is, if it is signed in."""
        token = self._token
        for cookie in map(str.strip, request.headers.get("Cookie", "").split(";")):
            browser = cookie.partition("=")[2][:-64]
            if token and _same(cookie, self._cookie(token, browser)):
                return None if browser in self._signed_out else browser
        return None

    def _cookie(self, token: str, browser: str) -> str:
        """It outlasts a restart, and ends when the token is changed."""
        proof = hmac.new(token.encode(), f"browser{browser}".encode(errors="replace"), "sha256")
        return f"{self._cookie_name}={browser}{proof.hexdigest()}"


def _same(offered: str, wanted: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), wanted.encode())


def _is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True
