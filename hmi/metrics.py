"""The service and its bearings, for Prometheus."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, get_args

from msgspec import structs
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ..connectors.vitals import Vitals
from ..messages.outputs import LEVELS, Kind, Status
from .exchange import Response

# By the field of `Vitals`: the metric's name and its help.
_GAUGES = {
    "connected": ("broker_connected", "1 while subscribed to the broker"),
    "stalled": ("stalled", "1 while the flow is stuck"),
    "accepting": ("accepting", "0 while the spool or the disk is full"),
    "lag_s": ("lag_seconds", "How long the input now being worked on waited in the spool"),
    "spool_bytes": ("spool_bytes", "Input that is kept on disk"),
    "backlog_bytes": ("spool_backlog_bytes", "Input that is spooled and not yet worked on"),
    "unpublished": ("unpublished_messages", "Outputs that wait for the broker"),
}
_COUNTERS = {
    "received": ("received_messages", "Messages spooled"),
    "measurements": ("measurements", "Frames and summaries worked on"),
    "rejected": ("rejected_messages", "Messages refused as bad input"),
    "published": ("published_messages", "Outputs that the broker acknowledged"),
    "refusals": ("broker_refusals", "Logins, subscriptions and publishes that the broker refused"),
    "lost_sessions": ("lost_sessions", "Times that the broker had dropped our session and queue"),
    "missing": ("missing_messages", "Messages that gaps in seq show to be lost"),
}


def exposition(vitals: Vitals, statuses: Collection[Status]) -> Response:
    """Every metric, in the text format."""
    scrape: Any = _Scrape(vitals, statuses)
    return Response(generate_latest(scrape), "text/plain; version=0.0.4; charset=utf-8")


@dataclass(frozen=True)
class _Scrape:
    vitals: Vitals
    statuses: Collection[Status]

    def collect(self) -> Iterator[Metric]:
        for family, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for field, (name, text) in table.items():
                yield family(f"spallcast_{name}", text, value=float(getattr(self.vitals, field)))
        yield from _bearings(self.statuses)


def _bearings(statuses: Collection[Status]) -> list[Metric]:
    families: list[Metric] = []

    def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
        family = GaugeMetricFamily(f"spallcast_{name}", text, labels=["bearing", *labels])
        families.append(family)
        return family

    # Prometheus keeps the label `quantile` for its summaries.
    left = gauge("remaining_life_seconds", "Running time left, where forecast", "percentile")
    level = gauge("alert_level", "none 0, watch 1, plan 2, replace 3", "kind")
    acknowledged = gauge("alert_acknowledged", "1 if the present alerts are acknowledged")
    shelved = gauge("alert_shelved", "1 while alerts are shelved")
    age = gauge("age_seconds", "Running time in this life")
    measured = gauge("last_measurement_timestamp_seconds", "By the sensor's clock")
    info = gauge("bearing_info", "Always 1", "life", "state", "quality", "fault")
    for status in statuses:
        name = status.bearing
        for percentile, seconds in structs.asdict(status.rul_s).items():
            if seconds is not None:
                left.add_metric([name, percentile], seconds)
        alerts = (status.alert, status.machine_alert, status.sensor_alert)
        for kind, alert in zip(get_args(Kind), alerts, strict=True):
            level.add_metric([name, kind], LEVELS.index(alert))
        acknowledged.add_metric([name], float(status.acknowledged))
        shelved.add_metric([name], float(status.shelved_until is not None))
        age.add_metric([name], status.age_s)
        measured.add_metric([name], datetime.fromisoformat(status.time).timestamp())
        fault = status.diagnosis.fault or ""
        info.add_metric([name, str(status.life), status.state, status.quality, fault], 1)
    return families
