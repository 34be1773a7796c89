"""A few synthetic bearings, and every method fitted on them once."""

from functools import cache

from msgspec.structs import replace

from spallcast.config.file import Config
from spallcast.connectors.archive import ArchiveWriter
from spallcast.flows.replay import replay
from spallcast.messages.events import Command, Summary
from spallcast.prognostics import FitSettings
from spallcast.prognostics.registry import method
from spallcast.simulator import synthetic_run
from spallcast.training.lives import Case, read_cases

INDICATORS = ("x.rms_g", "x.kurtosis", "x.envelope_rms_g", "y.rms_g")  # more only slow the fits


@cache
def case(seed, kind="outer_race", failed=True):
    """About 150 summaries of a bearing."""
    run = synthetic_run(f"synthetic:{kind}:{seed},form=summaries,interval=2m")
    (whole,) = read_cases(run, Config())
    measurements = [
        replace(each, indicators={name: each.indicators[name] for name in INDICATORS})
        for each in whole.measurements
    ]
    return Case(whole.bearing, measurements, "failed" if failed else "unknown")


@cache
def fitted(name, runs=4):
    return method(name).fit([case(seed).life for seed in range(1, runs + 1)], FitSettings())


def forecasts(model, readings, between=lambda state: state):
    """The forecast after each reading."""
    state, given = model.start(), []
    for reading in readings:
        state = between(model.update(state, reading))
        given.append(model.forecast(state))
    return given


def summaries(seed):
    return [Summary(each.stamp, each.indicators) for each in case(seed).measurements]


def write_archive(state_dir, found):
    """An archive with one closed life for each bearing: that of `case(1)`, `case(2)` and so on."""
    events, outputs = [], []
    for seed, bearing in enumerate(found, 1):
        events += [(bearing, summary) for summary in summaries(seed)]
        events.append((bearing, Command("replaced", found=found[bearing])))
    replay(iter(events), Config(), outputs.extend)
    archive = ArchiveWriter(state_dir / "archive.sqlite")
    archive.write_batch(outputs)
    archive.close()


def write_csv(path, case, rows=slice(None), shift_s=0):
    """A case as a table of indicators."""
    lines = [",".join(["time", *INDICATORS])] + [
        ",".join(map(str, [each.stamp.time_s + shift_s, *each.indicators.values()]))
        for each in case.measurements[rows]
    ]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines))
    return path
