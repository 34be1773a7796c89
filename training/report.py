"""An evaluation as an HTML page."""

from ..messages.times import in_words
from . import figures
from .pages import page
from .results import Results
from .tables import SCORES, cost_rows, score_rows

_MOST_DRAWN = 30  # lives: the worst


def render(results: Results) -> str:
    """The report. The first method that succeeded leads, and the others are set beside it."""
    succeeded = results.succeeded
    scores = succeeded[0].by_bearing
    worst = sorted(scores, key=lambda name: (scores[name].in_time, scores[name].late_skill))
    settings = [case.settings for case in results.scored if not case.archived]
    lead_times_s = sorted({each.lead_time_s for each in settings if each.lead_time_s})
    return page(
        "report.html",
        results=results,
        leading=succeeded[0],
        overall=score_rows("method", {each.method: each.scores for each in succeeded}),
        costs=cost_rows(results.costs) if results.costs else None,
        learned_from=len({case for fold in results.folds for case in fold.training}),
        lives={case.bearing: case.only(frozenset()).life for case in results.scored},
        drawn=worst[:_MOST_DRAWN],
        lead_times=[in_words(each) for each in lead_times_s],
        risks=[f"{100 * risk:g}%" for risk in sorted({each.risk for each in settings})],
        figures=figures,
        score_rows=score_rows,
        scores=SCORES,
    )
