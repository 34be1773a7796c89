"""One message to one destination. No URL leaves this module, in an error or in a log."""

import logging
import threading
from collections.abc import Iterator
from typing import Any

from ...messages.errors import SpallcastError
from ..http_settings import HttpSettings
from .letters import Letter
from .settings import Destination, by_name

ANSWER_WITHIN_S = 25.0  # Apprise's own time-outs do not bound a server that answers drop by drop


def check(destinations: tuple[Destination, ...]) -> None:
    """Raise if a URL is missing, or is none that Apprise knows. Nothing is sent."""
    for destination in destinations:
        _sender(destination)


def send_test(destinations: tuple[Destination, ...], page: HttpSettings | None) -> Iterator[str]:
    """Send each destination a test, and give a line on each. Raises at the end if any failed."""
    if not destinations:
        raise SpallcastError("the config has no `notify`, so there is nobody to send a test to")
    failed = []
    for name, entries in by_name(destinations).items():
        wanted = "; ".join(f"`{entry.level}` and above" for entry in entries)
        link = f"\n{page.page_url()}" if page else ""
        body = f"This is a test. Alerts at {wanted} will come this way.{link}"
        letter = Letter("spallcast: a test", body, "none")
        if cause := deliver(entries[0], letter):
            failed.append(name)
        yield f"notify {name}: {cause or 'the test was sent'}"
    if failed:
        raise SpallcastError(f"the test did not reach {', '.join(failed)}")


def deliver(destination: Destination, letter: Letter) -> str | None:
    """Gives the cause if it was not taken."""
    outcome = [f"it did not answer within {ANSWER_WITHIN_S:.0f} seconds"]

    def attempt() -> None:
        kind = {"replace": "failure", "plan": "warning"}.get(letter.level, "info")
        try:
            # As text, which Apprise escapes for a destination that reads HTML or Markdown.
            sent = _sender(destination).notify(
                letter.body, letter.title, kind, body_format="text", interpret_escapes=False
            )
            outcome.append("" if sent else "it refused the message, or could not be reached")
        except SpallcastError as error:
            outcome.append(str(error).removeprefix("notify: "))
        except Exception as error:  # its text may quote the URL
            outcome.append(f"Apprise failed with {type(error).__name__}")

    thread = threading.Thread(target=attempt, name="notify-attempt", daemon=True)
    thread.start()
    thread.join(ANSWER_WITHIN_S)
    return outcome[-1] or None


def _sender(destination: Destination) -> Any:
    import apprise

    for talkative in ("apprise", "urllib3"):  # both quote URLs
        logging.getLogger(talkative).setLevel(logging.CRITICAL + 1)
    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="spallcast", app_desc="spallcast"))
    if not sender.add([destination.read_url()]):
        raise SpallcastError(
            f"notify: {destination.url_file or destination.name} holds no URL that Apprise knows. "
            "Write one like mailtos://user:password@mail.example?to=planner@plant.example"
        )
    return sender
