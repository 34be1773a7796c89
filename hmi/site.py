"""What each address answers."""

import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from http import HTTPStatus
from pathlib import Path
from urllib.parse import parse_qsl

from msgspec import DecodeError, json

from ..connectors.archive import Archive, Dossier
from ..connectors.vitals import Vitals
from ..messages.codec import parse_command
from ..messages.errors import SpallcastError
from . import downloads, views
from .access import Access
from .exchange import Refusal, Request, Response, as_json
from .metrics import exposition

_STATIC = Path(__file__).parent / "static"
_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_USUAL_ROWS = 100
_REPLY_WITHIN_S = 8.0
_REPLY_POLL_S = 0.03


class Site:
    """With no archive there is no page, only the metrics and the health check."""

    def __init__(
        self,
        access: Access,
        archive: Archive | None,
        vitals: Callable[[], Vitals],
        send_command: Callable[[str, bytes], object],
    ) -> None:
        self._access, self._held = access, archive
        self._vitals, self._send_command = vitals, send_command
        self._files = {
            f"/static/{path.relative_to(_STATIC).as_posix()}": path
            for path in _STATIC.rglob("*")
            if path.suffix in _CONTENT_TYPES
        }
        self._routes: dict[tuple[str, str], Callable[[Request], Response]] = {
            ("GET", "/"): lambda _: _file(_STATIC / "index.html"),
            ("GET", "/metrics"): self._metrics,
            ("GET", "/api/fleet"): self._fleet,
            ("GET", "/api/fleet.csv"): self._fleet_csv,
            ("GET", "/api/bearing"): self._bearing,
            ("GET", "/api/trend.csv"): self._trend_csv,
            ("GET", "/api/spectra"): self._spectra,
            ("POST", "/api/command"): self._command,
        }

    def answer(self, request: Request) -> Response:
        """May raise `Refusal`."""
        self._access.check_host(request)
        if request.method == "POST":
            self._access.check_origin(request)
        match request.method, request.path:  # these tell nothing of the plant
            case "GET", "/healthz":
                return self._health()
            case "GET", path if path in self._files:
                return _file(self._files[path])
            case "POST", "/":
                return self._sign_in(request)
        if not self._access.admits(request):
            return _demand_token(request.path == "/")
        if route := self._routes.get((request.method, request.path)):
            return route(request)
        raise Refusal(HTTPStatus.NOT_FOUND, "there is nothing at this address")

    @property
    def _archive(self) -> Archive:
        if self._held is None:
            raise Refusal(HTTPStatus.NOT_FOUND, "the cluster's first process serves the page")
        return self._held

    def _health(self) -> Response:
        if self._vitals().stalled:
            return Response(b"stalled\n", status=HTTPStatus.SERVICE_UNAVAILABLE)
        return Response(b"ok\n")

    def _sign_in(self, request: Request) -> Response:
        form = dict(parse_qsl(request.body.decode(errors="replace")))
        if cookie := self._access.sign_in(form.get("token", ""), request):
            headers = {"Location": "./", "Set-Cookie": cookie}
            return Response(b"", status=HTTPStatus.SEE_OTHER, headers=headers)
        demand = _demand_token(as_page=True)
        return replace(demand, body=demand.body.replace(b'role="alert" hidden', b'role="alert"'))

    def _metrics(self, _: Request) -> Response:
        return exposition(self._vitals(), self._held.statuses().values() if self._held else ())

    def _fleet(self, request: Request) -> Response:
        view = views.fleet_view(
            list(self._archive.statuses().values()),
            request.query.get("search", ""),
            request.query.get("group", ""),
            request.number("limit") or _USUAL_ROWS,
        )
        return as_json({"vitals": self._vitals(), **view})

    def _fleet_csv(self, request: Request) -> Response:
        search, group = request.query.get("search", ""), request.query.get("group", "")
        found = views.matching(self._archive.statuses().values(), search, group)
        return downloads.fleet_csv(views.by_urgency(found))

    def _bearing(self, request: Request) -> Response:
        dossier = self._archive.dossier(request.query.get("bearing", ""))
        view = views.bearing_view(dossier, request.number("life")) if dossier else {"status": None}
        return as_json({"vitals": self._vitals(), **view})

    def _trend_csv(self, request: Request) -> Response:
        if record := views.record_of(self._dossier(request), request.number("life")):
            return downloads.trend_csv(record)
        raise Refusal(HTTPStatus.NOT_FOUND, "nothing is kept of that life")

    def _spectra(self, request: Request) -> Response:
        bearing, occasion = request.query.get("bearing", ""), request.query.get("occasion", "now")
        spectra = self._archive.spectra(bearing, request.number("life") or 0, occasion)
        return as_json(spectra and views.spectra_view(spectra))

    def _dossier(self, request: Request) -> Dossier:
        if dossier := self._archive.dossier(request.query.get("bearing", "")):
            return dossier
        raise Refusal(HTTPStatus.NOT_FOUND, "there is no such bearing")

    def _command(self, request: Request) -> Response:
        """The command takes the way of any other, through the flow, and so does its reply."""
        if request.headers.get_content_type() != "application/json":
            raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the command as application/json")
        try:
            command_id = parse_command(request.body, time.time()).id or f"page-{uuid.uuid4().hex}"
            payload = json.encode({**json.decode(request.body), "id": command_id})
        except (SpallcastError, DecodeError) as error:
            raise Refusal(HTTPStatus.BAD_REQUEST, str(error)) from None
        bearing = self._dossier(request).status.bearing
        earlier = self._archive.reply(bearing, command_id)
        self._send_command(bearing, payload)
        deadline = time.monotonic() + _REPLY_WITHIN_S
        while (reply := self._archive.reply(bearing, command_id)) is earlier:
            if time.monotonic() > deadline:
                waiting = {"id": command_id, "applied": None, "reason": "it waits its turn"}
                return as_json(waiting, HTTPStatus.ACCEPTED)
            time.sleep(_REPLY_POLL_S)
        return as_json(reply)


def _file(path: Path) -> Response:
    return Response(path.read_bytes(), _CONTENT_TYPES[path.suffix])


def _demand_token(as_page: bool) -> Response:
    plain = Response(b"this needs the token: send `Authorization: Bearer <token>`\n")
    return replace(
        _file(_STATIC / "sign-in.html") if as_page else plain,
        status=HTTPStatus.UNAUTHORIZED,
        headers={"WWW-Authenticate": 'Bearer realm="spallcast"'},
    )
