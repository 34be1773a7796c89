"""A trial as an HTML page."""

from ...messages.times import in_words
from ..pages import page
from .rules import USUAL_CLASS
from .tables import SCORES, run_rows, score_rows, verdict
from .trial import OURS, Trial


def render(trial: Trial) -> str:
    """The report, for a trial that has drawn its figures."""
    settings = [each.settings for each in trial.bearings]
    lead_times_s = sorted({each.lead_time_s for each in settings if each.lead_time_s})
    return page(
        "plants/report.html",
        trial=trial,
        ours=OURS,
        lead_times=[in_words(each) for each in lead_times_s],
        without_lead_time=sum(not each.lead_time_s for each in settings),
        classes=sorted({each.machine_class or USUAL_CLASS for each in settings}),
        overall=score_rows(trial),
        by_run=run_rows(trial),
        verdict=verdict,
        scores=SCORES,
    )
