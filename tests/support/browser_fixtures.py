import shutil

import pytest

from .brokers import DEADLINE_S

_NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None:
        pytest.skip("this needs a browser: install Chromium")
    expect.set_options(timeout=1000 * DEADLINE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET_FLAGS)


@pytest.fixture
def page(browser):
    """A tab with no internet. A script error or a breach of the content policy fails the test."""
    errors = []
    with browser.new_context(locale="en-GB", timezone_id="UTC") as context:
        context.set_default_timeout(1000 * DEADLINE_S)
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("console", lambda said: "Policy" in said.text and errors.append(said.text))
        yield page
    assert errors == []
