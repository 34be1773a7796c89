"""The default model on recorded bearings. `rigs` is {rig: [Case]}."""

import json
import math
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np

from spallcast.config.file import Config
from spallcast.connectors.recordings import open_runs
from spallcast.messages.outputs import LEVELS
from spallcast.monitor import Settings
from spallcast.prognostics import FitSettings
from spallcast.prognostics.models.fused import model as fused
from spallcast.prognostics.models.fused.model import Fused
from spallcast.prognostics.models.wear import model as wear
from spallcast.prognostics.models.wear.fit import Course
from spallcast.prognostics.models.wear.gauge import Gauge
from spallcast.prognostics.remaining_life import REPORTED
from spallcast.training.evaluation import age_only, follow
from spallcast.training.lives import Case, read_cases
from spallcast.training.scores import in_time, overall, score

from .accuracy_prior import fit_generic
from .accuracy_scores import said, summary

RIGS = ("pronostia", "xjtu-sy", "ims", "paderborn")
FAILURES = RIGS[:2]  # the rigs that have enough failures to fit on
DID_NOT_FAIL = ("2nd_test/2", "2nd_test/3", "2nd_test/4", "B05")
RMS_ALARM = 2.5  # times healthy: what a plant has without us
STEP, JUST_AFTER = 2.5, 3  # times healthy, and readings
LIMIT = 4  # times healthy


def read_cases_in(paths):
    return [
        case
        for run in open_runs(sorted(paths))
        for case in read_cases(run, Config(), failed=run.bearings)
    ]


def read_rigs(folder):
    return {rig: read_cases_in((folder / rig).iterdir()) for rig in RIGS}


def failures(cases):
    return [case for case in cases if case.bearing not in DID_NOT_FAIL]


def lives_but(rigs, without=None):
    return tuple(case.life for rig in rigs if rig != without for case in failures(rigs[rig]))


# From a tuple of lives.
generic_wear, generic_fused = cache(fit_generic), cache(Fused.fit_generic)


def shipped_anew(rigs):
    """Each generic model, by the file that it is shipped in."""
    first_two = lives_but({rig: rigs[rig] for rig in FAILURES})
    return {
        Path(wear.__file__).with_name(wear.GENERIC_FILE): generic_wear(lives_but(rigs)),
        Path(fused.__file__).with_name(fused.GENERIC_FILE): generic_fused(first_two),
    }


def rebuild(rigs):
    for path, model in shipped_anew(rigs).items():
        path.write_text(json.dumps(model.parameters(), indent=2) + "\n")
        print(f"wrote {path}")


def fit_without(rigs, rig):
    """`Wear.fit`, from a prior that has not seen this rig."""
    return generic_wear(lives_but(rigs, rig)).updated


def held_out(fit, cases):
    """Each case's forecasts, by a model fitted on the others."""
    runs = []
    for case in cases:
        others = [other for other in cases if other is not case]
        model = fit([other.life for other in others], FitSettings())
        runs.append(follow(case, model, age_only(others)))
    return runs


def from_elsewhere(rigs, rig, cases=None):
    """Each of a rig's forecasts and alerts, by a generic model that was built without that rig."""
    model = generic_wear(lives_but(rigs, rig))
    reference = age_only(rigs[rig])  # no figure for the generic model rests on it
    return [follow(case, model, reference) for case in cases or rigs[rig]]


def after_onset(rigs, rig, generic=generic_wear, cases=None):
    """The forecasts for a rig's failures, by a generic model that was built without that rig."""
    model = generic(lives_but(rigs, rig))
    return [said(model, case.life) for case in failures(cases or rigs[rig])]


def outlived_after_a_step(rigs, generic=generic_wear):
    """The share of the forecasts just after the level first held `STEP` that fell short."""
    shares = []
    for rig in rigs:
        for case, given in zip(failures(rigs[rig]), after_onset(rigs, rig, generic), strict=True):
            held_s = Course.of(case.life, Gauge()).held_s(math.log(STEP))
            if held_s and len(soon := given.between(held_s, given.end_s).outlived[:JUST_AFTER]):
                shares.append(soon.mean())
    return float(np.mean(shares))


def to_the_limit(rigs, rig):
    """The forecasts with `end_of_life: 4x`, up to when any RMS had first held that for two."""
    model, lives = generic_wear(lives_but(rigs, rig)).ending_at(f"{LIMIT}x"), []
    for case in failures(rigs[rig]):
        if (held_s := rms_held_s(case.life, LIMIT)) is not None:
            lives.append(said(model, case.life).between(0, held_s))
    return lives


def rms_held_s(life, multiple):
    names = [name for name in life.readings[0].relative if name.endswith(".rms_g")]
    high = np.fmax.reduce([life.relative(name) for name in names]) > multiple
    return next(iter(life.ages_s()[1:][high[1:] & high[:-1]].tolist()), None)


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
        if (age_s := rms_held_s(case.life, RMS_ALARM)) is not None:
            ages_s = case.running.ages_s
            if in_time(int(np.searchsorted(ages_s, age_s)), len(ages_s)):
                used.append(age_s / case.life.end_s)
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
        runs = held_out(fit_without(rigs, rig), rigs[rig])
        print(line(rig, runs))
        print(line("  fused", held_out(Fused.fit, rigs[rig])))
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
    for name, generic in (("wear", generic_wear), ("fused", generic_fused)):
        given = {rig: after_onset(rigs, rig, generic) for rig in rigs}
        for rig, lives in (*given.items(), ("all", [*chain(*given.values())])):
            print(f"{name:5} {rig:10} {summary(lives)}")
        print(f"{name:5} outlived just after a step: {outlived_after_a_step(rigs, generic):.2f}")
    print(f"with end_of_life: {LIMIT}x", summary([*chain(*(to_the_limit(rigs, r) for r in rigs))]))


def report_alerts(rigs):
    runs = {rig: from_elsewhere(rigs, rig, failures(rigs[rig])) for rig in rigs}
    for rig, own in (*runs.items(), ("the first two", [*chain(*map(runs.get, FAILURES))])):
        print(f"{rig:14} {alerts(own)}")
    for lead_s in (3600.0, 600.0):
        settings = Settings(lead_time_s=lead_s)
        given = {rig: [replace(case, settings=settings) for case in rigs[rig]] for rig in FAILURES}
        own = [*chain(*(from_elsewhere(rigs, rig, cases) for rig, cases in given.items()))]
        print(f"  with a lead time of {lead_s:.0f} s: {alerts(own)}")
    for run in from_elsewhere(rigs, "ims"):
        hours = {level: notice_s(run, level) for level in LEVELS[1:]}
        told = (f"{level} {s / 3600:.1f} h" for level, s in hours.items() if s is not None)
        print(f"ims {run.bearing}, before the end: {', '.join(told) or 'no alert'}")


def report_intervals(rigs):
    for rig in FAILURES:
        for how in ("third", "random"):
            cases = [thinned(case, how) for case in rigs[rig]]
            print(line(f"{rig}, {how}, fitted", held_out(fit_without(rigs, rig), cases)))
            print(f"  generic: {alerts(from_elsewhere(rigs, rig, cases))}")
            print(f"    {summary(after_onset(rigs, rig, cases=cases))}")
