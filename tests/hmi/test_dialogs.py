"""What the page's buttons and dialogs send. Real Chromium, on a service that refuses it all."""

import json
import random

import pytest
from playwright.sync_api import expect

from spallcast.connectors.http_settings import HttpSettings
from spallcast.connectors.vitals import Vitals
from spallcast.hmi import serve
from spallcast.messages.outputs import Reply
from spallcast.messages.records import Standing
from support.archives import writer
from support.brokers import wait_for
from support.outputs import START_S, alert, entry, life, standing, status
from support.pages import confirm, press


@pytest.fixture
def writing(tmp_path):
    return writer(tmp_path / "archive")


@pytest.fixture
def sent(page, writing, tmp_path):
    """The commands that have arrived. The page is open on a bearing in its third life."""
    commands = []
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


def test_a_year_of_five_digits_is_not_sent_and_enter_alone_forgets_nothing(page, sent):
    press(page, "Greased")
    page.locator("[name=time]").fill("20266-03-01T08:00")
    confirm(page)
    assert page.locator("#dialog").is_visible()
    page.locator("#cancel").click()
    press(page, "Forget")
    page.keyboard.press("Enter")
    press(page, "Rebaseline")
    page.keyboard.press("Enter")
    refused(page)
    assert [command["command"] for command in sent] == ["rebaseline"]


def test_a_double_click_acknowledges_once_and_a_known_person_types_only_the_note(page, sent):
    page.get_by_label("Your name").fill("Ana")
    page.locator("#commands").get_by_role("button", name="Acknowledge").dblclick()
    refused(page)
    press(page, "Dismiss")
    page.keyboard.type("a loose guard\n")
    refused(page)
    assert [command["command"] for command in sent] == ["acknowledge", "dismiss"]
    assert (sent[1]["by"], sent[1].get("note")) == ("Ana", "a loose guard")


def test_undo_names_the_command_that_the_person_saw(page, writing, sent):
    def undoable(verb, key):
        stands = Standing(bearing="pump", life=3, undoable=verb, undoable_id=key)
        writing.write_batch([entry(verb, key=key, by="Ana"), stands])

    undoable("dismiss", "first")
    press(page, "Undo dismiss")
    expect(page.locator("#dialog-text")).to_contain_text("by Ana")
    undoable("rebaseline", "second")
    expect(page.locator("#commands")).to_contain_text("Undo rebaseline")
    confirm(page)
    refused(page)
    assert (sent[0]["command"], sent[0]["undoes"]) == ("undo", "first")


def test_the_journal_says_what_an_amendment_changed(page, writing, sent):
    closing = entry("replaced", key="r", time_s=START_S + 600, found="failed")
    changed = {"time_s": START_S + 540, "dated": True, "found": "damaged"}
    writing.write_batch([closing, entry("amend", key="a", target="r", **changed)])
    expect(page.locator("#journal tr").first).to_contain_text(
        "Found: damaged, was failed. Ended: 1 Mar 2026 08:09, was 1 Mar 2026 08:10"
    )


def test_either_of_two_alerts_can_be_dismissed(page, writing, sent):
    both = [standing(alert(kind, kind=kind)).alerts[0] for kind in ("bearing", "machine")]
    stands = Standing(bearing="pump", life=3, alerts=tuple(both))
    writing.write_batch([stands, status(life=3, alert="watch", machine_alert="watch")])
    page.locator("#standing-rows tr").nth(1).get_by_role("button", name="Dismiss").click()
    confirm(page)
    refused(page)
    assert [(one["command"], one["alert"]) for one in sent] == [("dismiss", "machine")]


def test_rows_hold_still_under_a_hand_and_one_tap_acknowledges_a_dead_gateway(page, writing, sent):
    def raise_on(bearing, minute, **facts):
        raised = alert(bearing, bearing, time=f"2026-03-01T09:{minute:02}:00Z", **facts)
        level = {"sensor_alert" if facts else "alert": "watch"}
        stands = standing(raised, since_s=START_S + 3600 + 60 * minute)
        writing.write_batch([raised, stands, status(bearing, **level)])

    for number in range(3):
        raise_on(f"fan{number}", number, kind="sensor")
    page.get_by_role("link", name="Alerts").click()
    first, button = page.locator("#alert-rows tr").first, page.get_by_text("Acknowledge 3")
    button.hover()
    place = button.bounding_box()
    raise_on("unread", 30)

    def is_told():
        page.mouse.move(place["x"] + 5 + random.random() * 20, place["y"] + 9)
        return page.locator("#held").is_visible()

    wait_for(is_told)
    for _ in range(2):
        page.mouse.click(place["x"] + 9, place["y"] + 9)
    expect(first).to_contain_text("Not done")
    assert [one["alert"] for one in sent] == ["fan0", "fan1", "fan2"]
    expect(first).to_contain_text("unread")


def test_an_amendment_sends_only_what_was_changed_and_a_note_needs_its_text(page, sent):
    press(page, "Note")
    confirm(page)
    page.locator("[name=note]").fill("smells hot")
    confirm(page)
    refused(page)
    page.get_by_role("link", name="Life 1").click()
    press(page, "Amend life 1")
    page.get_by_label("Note").fill("outer race")
    confirm(page)
    refused(page)
    assert [{key: one[key] for key in one.keys() - {"id"}} for one in sent] == [
        {"command": "note", "life": 3, "note": "smells hot"},
        {"command": "amend", "life": 1, "note": "outer race"},
    ]


def test_word_that_the_service_did_not_answer_goes_when_it_returns(page, sent):
    button = page.locator("#commands").get_by_role("button", name="Acknowledge")
    expect(button).to_be_visible()
    page.route("**/api/**", lambda route: route.abort())
    button.click()
    expect(page.locator("#outcome")).to_contain_text("No answer")
    expect(page.locator("#banner")).to_contain_text("No link to the service")
    page.unroute("**/api/**")
    expect(page.locator("#outcome")).to_be_hidden()
    expect(button).to_be_enabled()
