import logging
import random
import re
import shutil
import time
from collections import Counter
from datetime import UTC
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from msgspec import structs

from spallcast.connectors.http_settings import HttpSettings
from spallcast.connectors.notify import Destination, check, delivery, send_test, sender
from spallcast.connectors.notify.sink import Notifier
from spallcast.connectors.vitals import Health
from spallcast.messages.errors import SpallcastError
from spallcast.messages.records import Standing
from support.brokers import wait_for
from support.outputs import HOSTILE, START_S, alert, emergency, standing, status
from support.recipients import SECRET, Mailbox, Webhook, tls_of

FIXTURES = Path(__file__).parents[2] / "fixtures"
PAGE = HttpSettings(listen="127.0.0.1:8080", url="https://bearings.example")
HOOK = Destination(url_env="HOOK")


def replace(name, **changes):
    fields = {"level": "replace", "action": "replace", "due": "2026-03-06T23:30:00Z"}
    return alert(changes.pop("id", name), name, **fields | changes)


@pytest.fixture
def hook(monkeypatch):
    with Webhook() as hook:
        monkeypatch.setenv("HOOK", hook.url)
        yield hook


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "_QUIET_S", 0.02)
    monkeypatch.setattr(sender, "_RETRY_S", (0.02,))
    monkeypatch.setattr(sender, "_RETRY_ADDRESS_S", 0.02)
    monkeypatch.setattr(sender, "_LOOK_EVERY_S", 0.02)
    parts = []

    def start(*destinations, zone=UTC, health=None):
        parts.append(Notifier(tmp_path / "notify.json", PAGE, health))
        parts[-1].configure(destinations or (HOOK,), zone)
        return parts[-1]

    yield start
    for part in parts:
        part.close()


def after_a_marker(part, hook):
    """All that has arrived once a last alert has, and nothing else waits."""
    marker = f"marker{len(hook.taken)}"
    part.take([replace(marker, due=None)])
    wait_for(lambda: marker in hook.text(), "the marker")
    wait_for(lambda: is_idle(part), "all to be sent")
    return hook.text()


def is_idle(part):
    with part.queues.lock:
        return not any(queue.ready(time.time()) for queue in part.queues.by_name.values())


def pumps_in(text):
    return Counter(re.findall(r"pump\d+(?=\. |\nAction)", text))


def silent(name):
    reason = "check the sensor: nothing has come from it since 2026-03-01T08:00:00Z"
    return alert(f"{name} is silent", name, kind="sensor", action="check_sensor", reason=reason)


def test_a_machine_gets_one_message_with_action_date_reason_and_link(start, hook):
    reason = "x.rms_g has been high since 2026-02-27T06:00:00Z"
    start(zone=ZoneInfo("Europe/Berlin")).take(
        [
            alert("a", "p 7/nde", level="plan", action="plan_replacement", machine="P-7"),
            alert("b", "p 7/de", level="plan", machine="P-7"),
            replace("p 7/de", previous="plan", machine="P-7", reason=reason),
        ]
    )
    wait_for(lambda: hook.taken, "the message")
    [(title, body)] = hook.taken
    assert title == "Replace by Sat 7 Mar 2026: P-7"
    first, second = body.split("\n\n")
    assert first.splitlines() == [
        "p 7/de",
        "Action: Replace by Sat 7 Mar 2026",
        "Alert: Replace, raised 1 Mar 2026 09:00 CET",
        "Reason: x.rms_g has been high since 27 Feb 2026 07:00",
        "https://bearings.example/#/?bearing=p+7%2Fde",
    ]
    assert "Action: Plan the replacement" in second


def test_a_message_names_the_source_and_the_date_that_the_plan_does(start, hook):
    def worn(name, times_normal, **changes):
        raised = replace(name, machine="P-7", **changes)
        stands = structs.replace(standing(raised), times_normal=times_normal)
        return [raised, stands, status(name, machine="P-7", alert="replace")]

    part = start()
    part.take([*worn("a-feels-it", 3.0), *worn("source", 9.0, due="2026-03-08T08:00:00Z")])
    wait_for(lambda: hook.taken, "the message")
    title, body = hook.taken[0]
    assert title == "Replace by Sun 8 Mar 2026: P-7" and body.startswith("source\n")
    assert "Go first" not in body
    part.take(worn("motor", 2.6))
    wait_for(lambda: hook.taken[1:], "the second message")
    assert hook.taken[1][1].endswith("Go first to source: Replace by Sun 8 Mar 2026")


def test_only_rises_at_the_level_and_in_the_filter_are_sent_and_each_once(start, hook):
    part = start(
        Destination(url_env="HOOK", bearings="line1/#"),
        Destination(url_env="HOOK", level="replace", bearings=("line1/#", "+")),
    )
    part.take(
        [
            alert("a", "line1/low"),
            alert("b", "line1/fell", level="plan", previous="replace"),
            replace("line1/quiet", previous="replace", action="inspect"),
            replace("line2/other"),
            replace("line1/again", previous="replace"),
        ]
    )
    after_a_marker(part, hook)
    told = [title.split(": ")[1] for title, _ in hook.taken]
    assert told == ["line1/again", "marker0"]


def test_a_shelved_alert_waits_until_its_shelving_ends(start, hook):
    part = start()
    held, gone = replace("held", shelved=True), replace("gone", shelved=True)
    part.take([held, standing(held, shelved_until_s=START_S), gone])
    assert "held" not in after_a_marker(part, hook)
    moved = standing(held, due_s=START_S + 86_400, reason="it is worse")
    part.take([Standing(bearing="gone", life=1), moved])
    told = after_a_marker(part, hook)
    assert "Replace by Mon 2 Mar 2026: held" in told and "It is worse" in told
    assert "gone" not in told


def test_what_waits_outlives_a_restart_and_a_recovery_repeats_nothing(start, hook, caplog):
    caplog.set_level(logging.DEBUG)
    hook.mood, health = "refuses", Health()
    part = start(health=health)
    part.take([replace("worn"), Standing(bearing="worn", life=1)])
    wait_for(lambda: hook.attempts > 1 and health.problems, "a second attempt")
    assert "$HOOK are waiting" in health.problems["notify $HOOK"]
    part.close()
    hook.mood = "takes"
    part = start()
    assert "Replace (the alert has ended since): worn" in after_a_marker(part, hook)
    part.close()
    part = start()
    part.take([replace("worn")])
    assert after_a_marker(part, hook).count("since): worn") == 1
    assert "Replace by Fri 6 Mar 2026: worn" not in hook.text()
    assert SECRET not in caplog.text


@pytest.mark.parametrize("name", ["notify-1.json", "notify-2.json"])
def test_each_stored_format_opens(start, hook, tmp_path, name):
    shutil.copy(FIXTURES / name, tmp_path / "notify.json")
    part = start()
    part.take([replace("told")])
    told = after_a_marker(part, hook)
    assert "waiting" in told and "told" not in told


def test_a_trickle_that_becomes_a_flood_turns_into_digests(start, hook, monkeypatch):
    monkeypatch.setattr(sender, "_FLOOD_EVERY_S", 0.1)
    part = start()
    for _ in range(10):
        after_a_marker(part, hook)
    part.take([replace("one"), replace("two")])
    wait_for(lambda: hook.taken[10:], "the digest")
    assert hook.taken[10][0] == "Alerts on 2 machines: 2 replace"


def test_an_emergency_is_sent_at_once_in_a_flood_and_is_called_urgent(start, hook, monkeypatch):
    part = start(Destination(url_env="HOOK", level="replace"))
    for _ in range(10):
        after_a_marker(part, hook)
    monkeypatch.setattr(sender, "_QUIET_S", 3600)
    monkeypatch.setattr(sender, "_FLOOD_EVERY_S", 3600)
    part.take([replace("one"), replace("two")])
    part.take(emergency("de", machine="P-7"))
    wait_for(lambda: hook.taken[10:], "the message")
    [(title, body)] = hook.taken[10:]
    assert title == "Urgent. Check the machine now: P-7"
    assert "Alert: Urgent, raised 1 Mar 2026 08:00 UTC" in body
    assert "replace" not in body.lower()


def test_ids_and_labels_stay_text_in_a_mail(start, tmp_path):
    name = f"{HOSTILE}\r\nBcc: other@plant.example"
    with Mailbox() as mailbox:
        (tmp_path / "url").write_text(f"{mailbox.url}&format=html\n")
        start(Destination(url_file=tmp_path / "url")).take(
            [replace(name, labels={"asset": "<script>"})]
        )
        wait_for(lambda: mailbox.mails, "the mail")
    [mail] = mailbox.mails
    assert mail["Bcc"] is None and r"\r\nBcc: other" in mail["Subject"]
    html = mail.get_body(("html",)).get_content()
    assert "&lt;img" in html and "<img" not in html and "<script" not in html


@pytest.mark.parametrize("wrong", [None, "password", "authority"])
def test_mail_goes_over_tls_with_a_login_and_only_to_a_trusted_server(
    tmp_path, monkeypatch, caplog, wrong
):
    caplog.set_level(logging.DEBUG, "spallcast")
    with Mailbox(tls_of(tmp_path)) as mailbox:
        if wrong != "authority":
            monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.crt"))
        password = "wrong" if wrong == "password" else SECRET
        monkeypatch.setenv("MAIL", mailbox.url.replace(f":{SECRET}", f":{password}"))
        line = next(send_test((Destination(url_env="MAIL"),), None))
    assert ("the test was sent" in line) == (len(mailbox.mails) == 1) == (wrong is None)
    assert SECRET not in line + caplog.text


@pytest.mark.parametrize("others", [",left@plant.example,", "&cc=left@plant.example&bcc="])
def test_a_refused_address_holds_up_nobody_and_catches_up(start, tmp_path, monkeypatch, others):
    health = Health()
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.crt"))
    with Mailbox(tls_of(tmp_path)) as mailbox:
        mailbox.unknown = {"left@plant.example"}
        monkeypatch.setenv("MAIL", f"{mailbox.url}{others}fitter@plant.example")
        for name in ("one", "two"):  # with a restart between them
            part, before = start(Destination(url_env="MAIL"), health=health), mailbox.refusals
            part.take([replace(name)])
            wait_for(lambda n=before: mailbox.refusals > n + 3, "more attempts")
            assert "left@plant.example did not take" in health.problems["notify $MAIL"]
            part.close()
        mailbox.unknown = set()
        part = start(Destination(url_env="MAIL"), health=health)
        wait_for(lambda: is_idle(part), "all to be sent")
    for person in ("planner", "fitter", "left"):
        subjects = mailbox.subjects_of(f"{person}@plant.example")
        assert [subject.split(": ")[1] for subject in subjects] == ["one", "two"]


def test_a_digest_is_split_to_a_chats_known_limit_with_no_refusal(start, hook, monkeypatch):
    from apprise.plugins.telegram import NotifyTelegram

    monkeypatch.setattr(NotifyTelegram, "notify_url", hook.url.replace("json", "http", 1))
    monkeypatch.setattr(NotifyTelegram, "request_rate_per_sec", 0)
    monkeypatch.setenv("HOOK", "tgram://123456789:token/42")
    hook.objects_to = lambda text: len(text) > 4096
    part, names = start(), [f"pump{number}" for number in range(200)]
    part.take([replace(name) for name in names])
    wait_for(lambda: is_idle(part), "all to be sent")
    assert Counter(re.findall(r"pump\d+", hook.text())) == Counter(names)
    assert 3 <= hook.attempts == len(hook.taken) <= 6


def test_one_alert_that_is_longer_than_a_text_message_is_split(start, hook, monkeypatch):
    from apprise.plugins.custom_json import NotifyJSON

    monkeypatch.setattr(NotifyJSON, "body_maxlen", 100)
    hook.objects_to = lambda text: len(text) > 100
    part = start()
    part.take([replace("worn")])
    wait_for(lambda: is_idle(part), "all to be sent")
    assert "Action: Replace" in hook.text() and "bearing=worn" in hook.text()


@pytest.mark.parametrize("seed", range(4))
def test_each_alert_arrives_once_whatever_the_size_limit_and_whichever_are_refused(
    start, hook, seed
):
    rng = random.Random(seed)
    names = [f"pump{number}" for number in range(rng.randrange(20, 80))]
    refused, limit = set(rng.sample(names, seed)), rng.randrange(400, 2500)
    hook.objects_to = lambda text: len(text) > limit or refused & pumps_in(text).keys()
    hook.mood, part = "refuses", start()
    part.take([replace(name) for name in names])
    wait_for(lambda: hook.attempts > seed, "the first attempts")
    hook.mood = "takes"
    wanted = Counter({*names} - refused)
    wait_for(lambda: pumps_in(hook.text()).keys() == wanted.keys(), "the acceptable alerts")
    attempts = hook.attempts
    wait_for(lambda: is_idle(part) or hook.attempts > attempts + 3, "more attempts")
    assert pumps_in(hook.text()) == wanted


def test_an_alert_that_cannot_be_written_holds_up_no_other(start, hook):
    start().take([replace("odd", time="never"), replace("worn")])
    wait_for(lambda: "worn" in hook.text(), "the other alert")


def test_a_webhook_that_is_slower_than_apprise_expects_is_told_once_over_a_reload(
    start, hook, monkeypatch
):
    from apprise import URLBase

    monkeypatch.setattr(URLBase, "socket_read_timeout", 0.1)
    hook.answers_after_s, part = 0.5, start()
    part.take([replace("worn")])
    wait_for(lambda: hook.taken, "the message")
    part.configure((HOOK,))
    wait_for(lambda: is_idle(part), "the answer")
    assert hook.attempts == 1


@pytest.mark.parametrize("mood", ["hangs", "drips"])
def test_a_webhook_that_never_finishes_holds_up_no_other_and_few_threads(
    start, hook, monkeypatch, mood
):
    monkeypatch.setattr(sender, "_MOST_UNFINISHED", 2)
    monkeypatch.setattr(delivery, "ANSWER_WITHIN_S", 0.5)
    health = Health()
    with Webhook() as stuck:
        stuck.mood = mood
        monkeypatch.setenv("STUCK", f"{stuck.url}?rto=60")
        part = start(Destination(url_env="STUCK"), HOOK, health=health)
        part.take([replace("first")])
        wait_for(lambda: "yet to finish 2" in health.problems.get("notify $STUCK", ""))
        part.take([replace("second")])
        wait_for(lambda: "second" in hook.text(), "the other destination")
        assert stuck.attempts == 2
        stuck.mood = "takes"
        wait_for(lambda: is_idle(part) and not health.problems, "the recovery")
        assert "first" in stuck.text() and "second" in stuck.text()


def test_sensors_that_stay_silent_are_told_in_one_message_at_the_default_level(
    start, hook, monkeypatch
):
    now_s = [START_S]
    monkeypatch.setattr(time, "time", lambda: now_s[0])
    part = start(HOOK)
    stale = {"sensor_alert": "watch", "quality": "stale", "valid_until": "2026-03-01T08:50:00Z"}
    for number in range(17):  # a gateway's sensors, which report every ten minutes in turn
        part.take([silent(f"pump{number}"), status(f"pump{number}", **stale)])
        now_s[0] += 35
    part.take([Standing(bearing="pump3", life=1)])  # this one is back
    assert "pump" not in after_a_marker(part, hook)
    now_s[0] = START_S + 3000
    wait_for(lambda: "pump" in hook.text(), "the message")
    after_a_marker(part, hook)
    [(title, body)] = [one for one in hook.taken if "pump" in one[1]]
    assert title == "Check 16 sensors, or the gateway that they share"
    assert body.count("nothing has come") == 1 and "pump3" not in body


def test_a_test_names_who_did_not_get_it(hook, monkeypatch):
    assert list(send_test((HOOK,), PAGE)) == ["notify $HOOK: the test was sent"]
    assert "https://bearings.example/" in hook.text()
    hook.mood = "hangs"
    monkeypatch.setattr(delivery, "ANSWER_WITHIN_S", 0.2)
    lines = send_test((HOOK,), None)
    assert "did not answer" in next(lines)
    with pytest.raises(SpallcastError, match=r"did not reach \$HOOK"):
        next(lines)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(None, "cannot read"), ("", "must hold one"), (f"nonsense://{SECRET}", "no URL that Apprise")],
)
def test_a_bad_url_is_explained_and_not_quoted(tmp_path, content, complaint, caplog):
    if content is not None:
        (tmp_path / "url").write_text(content)
    with pytest.raises(SpallcastError, match=complaint) as raised:
        check((Destination(url_file=tmp_path / "url"),))
    assert SECRET not in f"{raised.value}{caplog.text}"
