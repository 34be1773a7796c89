"""A report is one HTML page that needs nothing else: no script, no font, no network."""

from base64 import b64encode
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..connectors.templates import templates_in
from ..messages.times import in_words

_MOST_ALERTS = 12  # listed for one bearing: the latest


def page(template: str, **values: Any) -> str:
    """Fill in a template that extends page.html. Whatever the values hold stays text."""
    environment = templates_in(Path(__file__).parent)
    environment.filters.update(duration=in_words, image=_data_url)
    environment.globals.update(most_alerts=_MOST_ALERTS)
    return environment.get_template(template).render(version=version("spallcast"), **values)


def _data_url(svg: str) -> str:
    return "data:image/svg+xml;base64," + b64encode(svg.encode(errors="replace")).decode()
