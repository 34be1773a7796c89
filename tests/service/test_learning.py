"""The service learns from the lives that end under it, with no `fit`."""

import json
import sys
from contextlib import closing
from itertools import count

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from benchmarks.accuracy_scores import Said, summary
from spallcast.config.file import load_config
from spallcast.connectors.archive import Archive
from spallcast.flows.profiles import profiles
from spallcast.flows.replay import replay
from spallcast.messages.events import Summary
from spallcast.prognostics import model_file
from support.brokers import free_port, wait_for
from support.command_line import invoke
from support.fitted import fitted
from support.learning import DAY_S, STEP_DAYS, levels_g, measurements

# At a low priority, the fit would wait for the other tests.
EAGER = (
    "from spallcast.cli.main import main; from spallcast.service import learning\n"
    "learning._NICENESS, learning._LOOK_EVERY_S = 1, 0.3\n"
    "main()"
)
WEARING = levels_g(100)[0][:-8]


def send(listener, bearing, levels, first=0):
    for one in measurements(levels)[first:]:
        summary = {
            "time": one.stamp.time_s,
            "indicators": {"x": {"rms_g": one.indicators["x.rms_g"]}},
        }
        listener.publish(f"spallcast/frames/{bearing}", summary, wait=False)
    listener.flush()
    return listener.status(bearing, measurements=len(levels))


def end_lives(listener, count=3):
    bearings = [f"line{seed % 2}/old{seed}" for seed in range(count)]
    for seed, bearing in enumerate(bearings):
        send(listener, bearing, levels_g(seed)[0])
    for bearing in bearings:
        listener.publish(f"spallcast/command/{bearing}", {"command": "replaced", "found": "failed"})


@pytest.fixture
def learning(mosquitto, new_service):
    command = (sys.executable, "-c", EAGER)
    return lambda **config: new_service(mosquitto, command=command, learn=True, **config)


def replayed_median_s(service):
    """For `WEARING`, by the model file that the service has learned."""
    config, statuses = load_config(service.config_path), []
    events = (("new", Summary(one.stamp, one.indicators)) for one in measurements(WEARING))
    learned = profiles(config, service.state_dir / "learned-model.json")
    replay(events, config, statuses.extend, learned)
    return next(one for one in statuses[::-1] if hasattr(one, "alert_code")).rul_s.p50


def last_thirds(listener):
    """The scores of what is published for four more lives, over the last third of their wear."""
    lives = []
    for seed in range(50, 54):
        bearing, (levels, wear_s) = f"next{seed}", levels_g(seed, end=6)
        first = len(levels) - int(wear_s / 3 / DAY_S / STEP_DAYS) - 1
        send(listener, bearing, levels[:first])
        # One at a time, since readings that arrive together share a status.
        given = [send(listener, bearing, levels[: at + 1], at) for at in range(first, len(levels))]
        ages_s = np.array([status["age_s"] for status in given])
        quantiles_s = np.array([list(status["rul_s"].values()) for status in given])
        lives.append(Said(ages_s[:-1], quantiles_s[:-1], ages_s[-1], STEP_DAYS * DAY_S))
    return summary(lives)


@pytest.mark.parametrize("mishaps", [False, True], ids=["alone", "with a sound and a misdated one"])
def test_six_lives_teach_the_seventh(listener, learning, mishaps):
    lives, healthy = (
        [(levels_g(seed, end=6)[0], "failed") for seed in range(6)],
        levels_g(7)[0][:40],
    )
    if mishaps:
        lives[5] = np.r_[lives[5][0], healthy], "failed"
        lives.append((np.r_[healthy, 2 * healthy], "sound"))
    service = learning().start()
    for number, (levels, _) in enumerate(lives):
        send(listener, f"old{number}", levels)
    for number, (_, found) in enumerate(lives):
        listener.publish(f"spallcast/command/old{number}", {"command": "replaced", "found": found})
    with closing(Archive(service.state_dir / "archive.sqlite")) as archive:
        wait_for(lambda: archive.track_record().verdict.lives == len(lives), "the fit")
    learned_s, probes = pytest.approx(replayed_median_s(service)), map("probe{}".format, count())
    wait_for(lambda: send(listener, next(probes), WEARING)["rul_s"]["p50"] == learned_s, "its use")
    scores = last_thirds(listener)
    assert scores.within_twofold >= 0.9 and scores.width < 10 and scores.coverage >= 0.85


def test_it_learns_through_a_kill_shows_its_record_and_unlearns(listener, learning, page, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    service = learning(http=address, bearings={"own": {"model": "own.json"}})
    (service.folder / "own.json").write_text(model_file.dumps(fitted("weibull")))
    service.start()
    assert send(listener, "next", WEARING)["basis"] == "generic"
    end_lives(listener)
    (fit,) = wait_for(psutil.Process(service.process.pid).children, "the fit to begin")
    wait_for(lambda: fit.nice() > psutil.Process().nice(), "a low priority")
    service.kill()
    wait_for(lambda: not fit.is_running() or fit.status() == psutil.STATUS_ZOMBIE)
    service.start().says("3 lives have worn out, and the learned model serves")
    listener.status("next", basis="fitted")
    assert send(listener, "own", WEARING)["model"] == "weibull"
    replayed_s = replayed_median_s(service)
    assert send(listener, "new", WEARING)["rul_s"]["p50"] == pytest.approx(replayed_s)

    invoke("report", service.config_path, "--out", tmp_path / "plan.html")
    html = (tmp_path / "plan.html").read_text()
    assert "It has learned from 3 lives" in html and "half as high again" in html
    page.goto(f"http://{address}/#/plan")
    expect(page.locator("#track-record")).to_contain_text("It has learned from 3 lives")
    invoke("state", "backup", service.config_path, "--out", tmp_path / "backup")
    assert (tmp_path / "backup" / "learned-model.json").exists()

    service.reload(learn=False)
    listener.status("next", basis="generic")
    service.reload(learn=True)
    listener.status("next", basis="fitted")
    for bearing in ("line0/old0", "line1/old1"):
        amend = {"command": "amend", "life": 1, "found": "sound"}
        listener.publish(f"spallcast/command/{bearing}", amend)
    service.says("1 lives have worn out, and the generic model serves")
    listener.status("next", basis="generic")
    assert not (service.state_dir / "learned-model.json").exists()
    assert service.stop() == 0


def test_every_process_of_a_cluster_takes_the_model_on_even_after_losing_it(listener, learning):
    shards = {f"line{line}": {"bearings": [f"line{line}/#"]} for line in range(2)}
    addresses = [f"127.0.0.1:{free_port()}" for _ in shards]
    cluster = {"shards": shards, "addresses": addresses}
    service = learning(cluster=cluster, bearings={"#": {"lead_time": "14d"}}).start()
    bearings = [f"line{number % 2}/next{number}" for number in range(6)]
    for bearing in bearings:
        send(listener, bearing, WEARING)
    end_lives(listener)
    service.says("3 lives have worn out, and the learned model serves")
    for bearing in bearings:
        listener.status(bearing, basis="fitted")
    service.stop()
    first, copy = (service.state_dir / f"learned-model{part}.json" for part in ("", ".1"))
    copy.write_text("{")
    service.start()
    wait_for(lambda: copy.read_text() == first.read_text(), "the second process's copy")
    for bearing in bearings:
        assert send(listener, bearing, levels_g(100)[0][:-7], len(WEARING))["basis"] == "fitted"
    assert json.loads((service.state_dir / "track-record.json").read_text())["version"] == 1
