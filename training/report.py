"""An evaluation as an HTML page."""

from . import figures
from .pages import page
from .results import Results
from .tables import SCORES, cost_rows, score_rows

_MOST_ALERTS = 12  # listed for one life: the latest


def render(results: Results) -> str:
    """The report. The first method that succeeded leads, and the others are set beside it."""
    succeeded = results.succeeded
    return page(
        "report.html",
        results=results,
        leading=succeeded[0],
        overall=score_rows("method", {each.method: each.scores for each in succeeded}),
        costs=cost_rows(results.costs) if results.costs else None,
        learned_from=len({case for fold in results.folds for case in fold.training}),
        lives=[case.only(frozenset()).life for case in results.scored],
        figures=figures,
        score_rows=score_rows,
        scores=SCORES,
        most_alerts=_MOST_ALERTS,
    )
