"""The default model on recorded bearings. `rigs` is {rig: [Case]}."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from spallcast.config.file import Config
from spallcast.connectors.recordings import open_runs
from spallcast.messages.outputs import LEVELS
from spallcast.prognostics import FitSettings
from spallcast.prognostics.models.fused import model as fused
from spallcast.prognostics.models.fused.model import Fused
from spallcast.prognostics.remaining_life import REPORTED
from spallcast.training.evaluation import age_only, follow
from spallcast.training.lives import Case, read_cases
from spallcast.training.scores import in_time, overall, score

FAILURES = ("pronostia", "xjtu-sy")  # the rigs on which every run ends in failure
RMS_ALARM = 2.5  # times healthy: what a plant has without us


def read_rigs(folder):
    return {
        rig: [
            case
            for run in open_runs(sorted((folder / rig).iterdir()))
            for case in read_cases(run, Config(), failed=run.bearings)
        ]
        for rig in (*FAILURES, "ims")
    }


def generic_from(rigs, names=FAILURES):
    return Fused.fit_generic([case.life for rig in names for case in rigs[rig]])


def rebuild(rigs):
    path = Path(fused.__file__).with_name(fused.GENERIC_FILE)
    path.write_text(json.dumps(generic_from(rigs).parameters(), indent=2) + "\n")
    print(f"wrote {path}")


def held_out(cases, training=None):
    """Each case's forecasts, by a model fitted on the others (or on the others of `training`)."""
    runs = []
    for index, case in enumerate(cases):
        others = [other for at, other in enumerate(training or cases) if at != index]
        model = Fused.fit([other.life for other in others], FitSettings())
        runs.append(follow(case, model, age_only(others)))
    return runs


def from_elsewhere(rigs, rig):
    """Each of a rig's forecasts, by a generic model that was built without that rig."""
    model = generic_from(rigs, [other for other in FAILURES if other != rig])
    reference = age_only(rigs[rig])  # no figure for the generic model rests on it
    return [follow(case, model, reference) for case in rigs[rig]]


def coverage_after_onset(runs):
    shares = []
    for run in runs:
        given_s, remaining_s = run.given_s[~run.stood_in], run.remaining_s[~run.stood_in]
        if len(given_s):
            shares.append(np.mean((given_s[:, 0] <= remaining_s) & (remaining_s <= given_s[:, -1])))
    return float(np.mean(shares))


def notice_s(run, level):
    """How long before the end this level was first reached, or None."""
    first = run.first(level)
    return None if first is None else float(run.remaining_s[first])


def thinned(case, how, seed=0):
    """Every third measurement, or a third of them at random. The last one is kept."""
    count = len(case.measurements)
    kept = np.arange(count)[::-1] % 3 == 0
    if how == "random":
        kept = np.random.default_rng([seed, count]).uniform(size=count) < 1 / 3
        kept[-1] = True
    return Case(case.bearing, [case.measurements[index] for index in np.flatnonzero(kept)])


def ignoring_the_sensor(runs):
    """The same quantiles at every measurement: those of the other lives' remaining times."""
    blind = []
    for run in runs:
        lives_s = [other.ages_s[-1] for other in runs if other is not run]
        quantiles_s = np.quantile(np.outer(lives_s, np.linspace(0, 1, 500)), REPORTED)
        given_s = np.tile(quantiles_s, (len(run.ages_s), 1))
        blind.append(replace(run, given_s=given_s, alert_codes=0 * run.alert_codes))
    return blind


def rms_alarm(cases):
    """In time and life used, if `replace` came when any RMS had twice in a row passed the alarm."""
    used = []
    for case in cases:
        life = case.life
        names = [name for name in life.readings[0].relative if name.endswith(".rms_g")]
        high = np.fmax.reduce([life.relative(name) for name in names]) > RMS_ALARM
        for age_s in life.ages_s()[1:][high[1:] & high[:-1]][:1]:
            ages_s = case.running.ages_s
            if in_time(int(np.searchsorted(ages_s, age_s)), len(ages_s)):
                used.append(age_s / life.end_s)
    return len(used), float(np.mean(used))


def summed_up(runs):
    return overall([score(run) for run in runs])


def line(label, runs):
    scores = summed_up(runs)
    return (
        f"{label:34} skill {scores.skill:5.2f}  late {scores.late_skill:5.2f}"
        f"  coverage {scores.coverage:.2f}  {alerts(runs)}"
    )


def alerts(runs):
    scores = summed_up(runs)
    used = "-" if scores.life_used is None else f"{scores.life_used:.2f}"
    return f"in time {scores.in_time}/{scores.lives}  life used {used}"


def report_fitted(rigs):
    rng = np.random.default_rng(0)
    for rig in FAILURES:
        runs = held_out(rigs[rig])
        print(line(rig, runs))
        print(line("  ignoring the sensor", ignoring_the_sensor(runs)))
        print("  an RMS alarm: in time {}, life used {:.2f}".format(*rms_alarm(rigs[rig])))
        lives = [score(run) for run in runs]
        draws = [overall(rng.choice(lives, len(lives)).tolist()) for _ in range(2000)]
        for name in ("skill", "late_skill", "coverage"):
            low, high = np.quantile([getattr(draw, name) for draw in draws], [0.05, 0.95])
            print(f"  {name}, 90% bootstrap over bearings: {low:.2f} to {high:.2f}")
        print("  truth below each quantile:", np.round(overall(lives).calibration, 2))
        for run in runs:
            print(line(f"  {run.bearing}", [run]))


def report_generic(rigs):
    both = []
    for rig in FAILURES:
        runs = from_elsewhere(rigs, rig)
        both += runs
        print(f"{rig:10} {alerts(runs)}  coverage after the onset {coverage_after_onset(runs):.2f}")
    print(f"{'both':10} {alerts(both)}  coverage after the onset {coverage_after_onset(both):.2f}")
    ims = from_elsewhere(rigs, "ims")
    for run in ims:
        hours = {level: notice_s(run, level) for level in LEVELS[1:]}
        said = (f"{level} {s / 3600:.1f} h" for level, s in hours.items() if s is not None)
        print(f"ims {run.bearing}, before the end: {', '.join(said) or 'no alert'}")
    print(f"ims {ims[0].bearing}: coverage after the onset {coverage_after_onset(ims[:1]):.2f}")


def report_intervals(rigs):
    for rig in FAILURES:
        whole = rigs[rig]
        third, random = ([thinned(case, how) for case in whole] for how in ("third", "random"))
        print(line(f"{rig}, every third", held_out(third)))
        print(line(f"{rig}, random", held_out(random)))
        print(line("  fitted whole, used on a third", held_out(third, whole)))
        print(line("  fitted on a third, used whole", held_out(whole, third)))
        for label, cases in (("every third", third), ("random", random)):
            runs = from_elsewhere(rigs | {rig: cases}, rig)
            coverage = coverage_after_onset(runs)
            print(f"  generic, {label}: {alerts(runs)}  coverage after the onset {coverage:.2f}")
