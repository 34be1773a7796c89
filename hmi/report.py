"""The plan and the period's review as one HTML file, to print or to send."""

from base64 import b64encode
from datetime import tzinfo
from functools import partial
from hashlib import sha256
from pathlib import Path

from ..connectors.archive import Archive
from ..connectors.templates import templates_in
from ..connectors.wording import alert_name, date, local, moment, sentence, why, word
from ..messages.times import DAY_S, in_words, parse_time
from .downloads import plan_csv
from .fleet import Fleet
from .plan import PERIODS, plan_of
from .review import review_of
from .sketch import Sketch, sketch
from .trend import curve_of

USUAL_PERIOD_S = 30 * DAY_S
_STYLE = Path(__file__).with_name("report.css").read_text()
_STYLE_HASH = b64encode(sha256(_STYLE.encode()).digest()).decode()
POLICY = f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'"
_MOST_SKETCHES, _SKETCH_POINTS = 60, 600
_DONE = {
    "acknowledge": "Acknowledged",
    "shelve": "Shelved",
    "unshelve": "Unshelved",
    "dismiss": "Dismissed",
}
_MOST_ROWS = 200  # of a list; `spallcast history` has them all


def report(archive: Archive, fleet: Fleet, zone: tzinfo, period_s: float) -> bytes:
    def sketch_of(bearing: str) -> Sketch | None:
        dossier = archive.dossier(bearing)
        curve = dossier and curve_of(archive, dossier, most_points=_SKETCH_POINTS)
        return sketch(curve) if curve else None

    plan = plan_of(archive, fleet)
    drawn = [
        job.account.status.bearing
        for job in plan.jobs[:_MOST_SKETCHES]
        if job.alert.kind != "sensor"
    ]
    wording = {say.__name__: say for say in (alert_name, in_words, parse_time, word)}
    wording |= {
        say.__name__: partial(say, zone=zone) for say in (date, local, moment, sentence, why)
    }
    template = templates_in(Path(__file__).parent).get_template("report.html")
    html = template.render(
        policy=POLICY,
        style=_STYLE,
        periods=PERIODS,
        most_rows=_MOST_ROWS,
        done=_DONE,
        fleet=fleet,
        plan=plan,
        review=review_of(archive, fleet, period_s),
        sketches={bearing: sketch_of(bearing) for bearing in drawn},
        sheet=b64encode(plan_csv(plan, zone).body).decode(),
        damage=archive.damage(),
        zone=zone,
        **wording,
    )
    return html.encode(errors="replace")
