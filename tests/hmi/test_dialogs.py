"""What the page's buttons and dialogs send. Real Chromium, on a service that refuses it all."""

import json

import pytest
from playwright.sync_api import expect

from spallcast.connectors.http_settings import HttpSettings
from spallcast.connectors.vitals import Vitals
from spallcast.hmi import serve
from spallcast.messages.outputs import Reply
from support.archives import writer
from support.outputs import START_S, life, status
from support.pages import confirm, press


@pytest.fixture
def sent(page, tmp_path):
    """The commands that have arrived. The page is open on a bearing in its third life."""
    writing, commands = writer(tmp_path / "archive"), []
    writing.write_batch(
        [
            life(3, ended_s=START_S + 600, found="failed"),
            life(3, life=2, started_s=START_S + 600, ended_s=START_S + 1200, found="sound"),
            status(life=3, alert="replace"),
        ]
    )

    def refuse(bearing, payload):
        commands.append(command := json.loads(payload))
        named = {"command": command["command"], "id": command["id"]}
        writing.write_batch([Reply(bearing=bearing, life=3, applied=False, reason="no", **named)])

    settings = HttpSettings(listen="127.0.0.1:0")
    with serve(settings, tmp_path / "archive", lambda: Vitals(connected=True), refuse) as url:
        page.goto(f"{url}#/?bearing=pump")
        yield commands


def refused(page):
    expect(page.locator("#outcome")).to_contain_text("Not done")
    page.locator("#outcome").click()


def test_a_refused_amendment_is_offered_again_for_its_own_life_alone(page, sent):
    found, when = page.locator("[name=found]"), page.locator("[name=time]")
    page.get_by_role("link", name="Life 1").click()
    press(page, "Amend life 1")
    found.select_option("damaged")
    confirm(page)
    refused(page)
    press(page, "Amend life 1")
    expect(found).to_have_value("damaged")
    page.keyboard.press("Escape")
    page.get_by_role("link", name="Life 2").click()
    press(page, "Amend life 2")
    assert (found.input_value(), when.input_value()) == ("sound", "2026-03-01T08:20")


def test_a_year_of_five_digits_keeps_the_dialog_open(page, sent):
    press(page, "Greased")
    page.locator("[name=time]").fill("20266-03-01T08:00")
    confirm(page)
    assert page.locator("#dialog").is_visible()


def test_the_enter_key_alone_does_not_forget_a_bearing(page, sent):
    press(page, "Forget")
    page.keyboard.press("Enter")
    press(page, "Rebaseline")
    page.keyboard.press("Enter")
    refused(page)
    assert [command["command"] for command in sent] == ["rebaseline"]


def test_a_double_click_acknowledges_once(page, sent):
    page.locator("#commands").get_by_role("button", name="Acknowledge").dblclick()
    refused(page)
    press(page, "Rebaseline")
    confirm(page)
    expect(page.locator("#outcome")).to_be_visible()
    assert [command["command"] for command in sent].count("acknowledge") == 1


def test_someone_who_has_given_a_name_types_straight_into_the_note(page, sent):
    page.get_by_label("Your name").fill("Ana")
    press(page, "Dismiss")
    page.keyboard.type("a loose guard\n")
    refused(page)
    assert (sent[0]["by"], sent[0].get("note")) == ("Ana", "a loose guard")
