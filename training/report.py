"""An evaluation as one HTML page that needs nothing else: no script, no font, no network."""

from base64 import b64encode
from importlib.metadata import version
from pathlib import Path

import jinja2

from ..messages.times import in_words
from . import figures
from .results import Results
from .tables import SCORES, cost_rows, score_rows

_MOST_ALERTS = 12  # listed for one life: the latest


def render(results: Results) -> str:
    """The report. The first method that succeeded leads, and the others are set beside it."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(duration=in_words, image=_data_url)
    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    succeeded = results.succeeded
    return environment.from_string(template).render(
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
        version=version("spallcast"),
    )


def _data_url(svg: str) -> str:
    return "data:image/svg+xml;base64," + b64encode(svg.encode(errors="replace")).decode()
