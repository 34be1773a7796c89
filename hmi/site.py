"""What each address answers."""

import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import tzinfo
from http import HTTPStatus
from pathlib import Path
from urllib.parse import parse_qsl

from msgspec import DecodeError, json

from ..connectors.archive import Archive, Dossier
from ..connectors.archive.reader import ALWAYS
from ..connectors.vitals import Vitals
from ..messages.codec import parse_command
from ..messages.errors import SpallcastError
from ..messages.outputs import Listed, Spectra
from . import bearing, downloads, history, views
from .access import Access
from .alert_list import alerts_view, unacknowledged
from .exchange import Refusal, Request, Response, as_json
from .fleet import Fleet
from .metrics import exposition
from .plan import plan_of, plan_view
from .report import POLICY, USUAL_PERIOD_S, report
from .trend import curve_of, trend_view
from .turns import Turns

_STATIC = Path(__file__).parent / "static"
_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_POLLED = {f"/api/{view}" for view in ("fleet", "alerts", "plan", "machine", "bearing")}
_USUAL_ROWS = 100
_REPLY_WITHIN_S = 8.0
_REPLY_POLL_S = 0.03


@dataclass(frozen=True)
class Plant:
    """What the site asks of the service."""

    vitals: Callable[[], Vitals]
    send_command: Callable[[str, bytes], object]
    listed: Callable[[], Mapping[str, Listed]]
    zone: Callable[[], tzinfo]
    notice: Callable[[], str | None]


class Site:
    """With no archive there is no page, only the metrics and the health check."""

    def __init__(self, access: Access, archive: Archive | None, plant: Plant) -> None:
        self._access, self._held, self._plant = access, archive, plant
        self._turns = Turns()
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
            ("GET", "/api/alerts"): self._alerts,
            ("GET", "/api/plan"): self._plan,
            ("GET", "/api/plan.csv"): self._plan_csv,
            ("GET", "/api/report"): self._report,
            ("GET", "/api/machine"): self._machine,
            ("GET", "/api/bearing"): self._bearing,
            ("GET", "/api/trend"): self._trend,
            ("GET", "/api/history.csv"): self._history_csv,
            ("GET", "/api/waterfall"): self._waterfall,
            ("GET", "/api/trend.csv"): self._trend_csv,
            ("GET", "/api/records.csv"): self._records_csv,
            ("GET", "/api/waveform.csv"): self._waveform_csv,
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
            case "POST", "/sign-out":
                return _to_the_page(self._access.sign_out(request))
        if not self._access.admits(request):
            if request.path == "/api/report" and "text/html" in request.headers.get("Accept", ""):
                return Response(b"", status=HTTPStatus.SEE_OTHER, headers={"Location": "../#/plan"})
            return _demand_token(request.path == "/")
        if route := self._routes.get((request.method, request.path)):
            with self._turns.take() if request.path in _POLLED else nullcontext():
                return route(request)
        raise Refusal(HTTPStatus.NOT_FOUND, "there is nothing at this address")

    @property
    def _archive(self) -> Archive:
        if self._held is None:
            raise Refusal(HTTPStatus.NOT_FOUND, "the cluster's first process serves the page")
        return self._held

    def _health(self) -> Response:
        if self._plant.vitals().stalled:
            return Response(b"stalled\n", status=HTTPStatus.SERVICE_UNAVAILABLE)
        return Response(b"ok\n")

    def _sign_in(self, request: Request) -> Response:
        form = dict(parse_qsl(request.body.decode(errors="replace")))
        if cookie := self._access.sign_in(form.get("token", ""), request):
            return _to_the_page(cookie)
        demand = _demand_token(as_page=True)
        return replace(demand, body=demand.body.replace(b'role="alert" hidden', b'role="alert"'))

    def _metrics(self, _: Request) -> Response:
        archive = self._held
        statuses = archive.statuses().values() if archive else ()
        ranges, damaged = (archive.ranges(), bool(archive.damage())) if archive else ({}, False)
        return exposition(self._plant.vitals(), statuses, ranges, damaged)

    def _now(self) -> Fleet:
        return Fleet.of(self._archive, self._plant.listed())

    def _framed(self, fleet: Fleet, view: Mapping[str, object]) -> Response:
        """A view, with what the page shows around every view."""
        frame = {
            "vitals": self._plant.vitals(),
            "damage": self._archive.damage(),
            "notice": self._plant.notice(),
            "unacknowledged": unacknowledged(fleet),
            "has_token": self._access.has_token,
        }
        return as_json({**frame, **view})

    def _fleet(self, request: Request) -> Response:
        fleet, limit = self._now(), request.number("limit") or _USUAL_ROWS
        view = views.fleet_view(fleet, request.text("search"), request.text("group"), limit)
        return self._framed(fleet, view)

    def _fleet_csv(self, request: Request) -> Response:
        found = views.matching(self._now(), request.text("search"), request.text("group"))
        return downloads.fleet_csv(found)

    def _alerts(self, request: Request) -> Response:
        fleet, limit = self._now(), request.number("limit") or _USUAL_ROWS
        wanted = (request.text("show"), request.number("hours"), request.text("search"))
        return self._framed(fleet, alerts_view(self._archive, fleet, *wanted, limit))

    def _plan(self, _: Request) -> Response:
        fleet = self._now()
        return self._framed(fleet, plan_view(plan_of(self._archive, fleet)))

    def _plan_csv(self, _: Request) -> Response:
        return downloads.plan_csv(plan_of(self._archive, self._now()), self._plant.zone())

    def _report(self, _: Request) -> Response:
        html = report(self._archive, self._now(), self._plant.zone(), USUAL_PERIOD_S)
        policy = {"Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'"}
        return Response(html, _CONTENT_TYPES[".html"], headers=policy)

    def _machine(self, request: Request) -> Response:
        fleet = self._now()
        return self._framed(fleet, views.machine_view(fleet, request.text("machine")))

    def _bearing(self, request: Request) -> Response:
        fleet, name = self._now(), request.text("bearing")
        if name not in fleet.accounts or not (dossier := self._archive.dossier(name)):
            return self._framed(fleet, {"status": None, "listed": fleet.unheard.get(name)})
        lives = {str(one.life): one.life for one in dossier.lives}
        asked, present = request.text("life"), str(dossier.status.life)
        view = bearing.bearing_view(dossier, lives.get(asked))
        view["no_such_life"] = asked if asked not in ("", present, *lives) else None
        return self._framed(fleet, {"status": fleet.accounts[name].row(indicators=True), **view})

    def _trend(self, request: Request) -> Response:
        from_s, to_s = request.number("from"), request.number("to")
        zoom_s = None if from_s is None or to_s is None else (from_s, to_s)
        all_lives = request.text("life") == "all"
        wanted = (None if all_lives else request.number("life"), request.text("name"), zoom_s)
        dossier = self._archive.dossier(request.text("bearing"))
        curve = dossier and curve_of(self._archive, dossier, *wanted, all_lives=all_lives)
        return as_json(curve and trend_view(curve))

    def _trend_csv(self, request: Request) -> Response:
        if record := bearing.record_of(self._dossier(request), request.number("life")):
            return downloads.trend_csv(record)
        raise Refusal(HTTPStatus.NOT_FOUND, "nothing is kept of that life")

    def _history_csv(self, request: Request) -> Response:
        """One indicator's trend: all of them would be more than an answer should hold."""
        dossier, indicator = self._dossier(request), request.text("name")
        name, span_s = dossier.status.bearing, bearing.span_of(dossier, request.number("life"))
        rows = history.batches(self._archive, name.__eq__, ["trend"], span_s, [indicator])
        return downloads.history_csv(f"{name}-{indicator}", history.columns_of(["trend"]), rows)

    def _records_csv(self, request: Request) -> Response:
        if (record := request.text("record")) not in ("alert", "command"):
            raise Refusal(HTTPStatus.BAD_REQUEST, "`record` is alert or command")
        name = self._dossier(request).status.bearing
        rows = history.batches(self._archive, name.__eq__, [record], ALWAYS)
        return downloads.history_csv(f"{name}-{record}s", history.columns_of([record]), rows)

    def _latest_waveform(self, request: Request) -> Spectra | None:
        """That of the life's latest alert that has one. A dead sensor's says nothing of wear."""
        dossier, life = self._archive.dossier(request.text("bearing")), request.number("life") or 0
        alerts = [one for one in dossier.alerts[::-1] if one.kind != "sensor"] if dossier else []
        kept = self._archive.several_spectra(request.text("bearing"), life, [a.id for a in alerts])
        return next((spectra for spectra in kept.values() if spectra.waveform), None)

    def _chosen_spectra(self, request: Request) -> Spectra | None:
        if (occasion := request.text("occasion") or "now") == "waveform":
            return self._latest_waveform(request)
        return self._archive.spectra(request.text("bearing"), request.number("life") or 0, occasion)

    def _waveform_csv(self, request: Request) -> Response:
        if (spectra := self._chosen_spectra(request)) and spectra.waveform:
            return downloads.waveform_csv(spectra, spectra.waveform)
        raise Refusal(HTTPStatus.NOT_FOUND, "no waveform was kept then")

    def _spectra(self, request: Request) -> Response:
        spectra = self._chosen_spectra(request)
        return as_json(spectra and bearing.spectra_view(spectra))

    def _waterfall(self, request: Request) -> Response:
        if (kind := request.text("kind")) not in bearing.SPECTRA:
            raise Refusal(HTTPStatus.BAD_REQUEST, f"`kind` is one of {', '.join(bearing.SPECTRA)}")
        wanted = (request.number("life") or 0, kind, request.text("channel"))
        dossier = self._archive.dossier(request.text("bearing"))
        return as_json(bearing.waterfall_view(self._archive, dossier, *wanted) if dossier else [])

    def _dossier(self, request: Request) -> Dossier:
        if dossier := self._archive.dossier(request.text("bearing")):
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
        name = self._dossier(request).status.bearing
        earlier = self._archive.reply(name, command_id)
        self._plant.send_command(name, payload)
        deadline = time.monotonic() + _REPLY_WITHIN_S
        while (reply := self._archive.reply(name, command_id)) is earlier:
            if time.monotonic() > deadline:
                waiting = {"id": command_id, "applied": None, "reason": "it waits its turn"}
                return as_json(waiting, HTTPStatus.ACCEPTED)
            time.sleep(_REPLY_POLL_S)
        return as_json(reply)


def _to_the_page(cookie: str) -> Response:
    """The browser keeps the address's fragment, and so opens the view that it was sent to."""
    headers = {"Location": "./", "Set-Cookie": cookie}
    return Response(b"", status=HTTPStatus.SEE_OTHER, headers=headers)


def _file(path: Path) -> Response:
    return Response(path.read_bytes(), _CONTENT_TYPES[path.suffix])


def _demand_token(as_page: bool) -> Response:
    plain = Response(b"this needs the token: send `Authorization: Bearer <token>`\n")
    return replace(
        _file(_STATIC / "sign-in.html") if as_page else plain,
        status=HTTPStatus.UNAUTHORIZED,
        headers={"WWW-Authenticate": 'Bearer realm="spallcast"'},
    )
