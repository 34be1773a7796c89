"""Gebraeel and Lawley's Table I, and their comparison with two baselines on synthetic bearings."""

import numpy as np

from spallcast.prognostics import FitSettings, Life, Reading
from spallcast.prognostics.models.lu_meeker import LuMeeker
from spallcast.prognostics.models.neural.model import Neural, empirical_bayes
from spallcast.prognostics.models.weibull import Weibull
from spallcast.simulator import GEOMETRY, Sensor, SyntheticBearing
from spallcast.vibration import Analysis, AnalysisSettings, measure

# Table I, in minutes: the first ten estimates, sigma_B^2, and (epoch, estimate, posterior mean).
FIRST_TEN = (954, 956, 955, 935, 895, 896, 884, 898, 907, 886)
VARIANCE = 66_497
EARLY_ROWS = ((11, 899, 912.79), (12, 917, 916.72), (13, 810, 892.99))

# In the later rows the printed estimates match neither the means nor the errors beside them. Every
# other row's error is that of its estimate against a life of 822 minutes, which gives them back.
LIFE = 822
LATE_ERRORS = (-4.3, -4.3, -7.5, -5.9, -6.0, -7.8, -8.1, -2.8, 1.5)
LATE_MEANS = (903.41, 903.42, 909.32, 906.36, 906.59, 909.84, 910.39, 900.64, 892.81)
LATE_ROWS = tuple(
    (146 + row, LIFE * (1 - error / 100), mean)
    for row, (error, mean) in enumerate(zip(LATE_ERRORS, LATE_MEANS, strict=True))
)

PAPER = {Neural: 7.56, Weibull: 26.3, LuMeeker: 32.3}
SETUPS = {
    "the paper's signals": FitSettings(
        ("x.defect_harmonics_g", *(f"x.defect_{order}x_g" for order in range(1, 8)))
    ),
    "signals chosen by fit": FitSettings(),
}
TENTHS = np.arange(1, 10) / 10
_SHARES = (np.arange(200) + 0.5) / 200


def table_one():
    """(epoch, our mean, the paper's mean) for each row that has one."""
    return [
        (epoch, empirical_bayes(FIRST_TEN, estimate, VARIANCE)[0], mean)
        for epoch, estimate, mean in EARLY_ROWS + LATE_ROWS
    ]


def synthetic_life(seed):
    """An outer-race failure, from waveforms. As in the paper, the first spall's time is known."""
    bearing = SyntheticBearing.draw("outer_race", seed)
    analysis = Analysis(AnalysisSettings(geometry=GEOMETRY), Neural.extras)
    onset_s, readings = bearing.build.onset_s, []
    for index, frame in enumerate(bearing.frames(Sensor(channels=("x",)))):
        age_s, levels = index * bearing.interval_s, measure([frame], [analysis])[0].indicators
        readings.append(Reading(age_s, levels, {}, onset_s if age_s >= onset_s else None))
    return Life(readings, bearing.build.end_s)


def errors(model, life):
    """Eq. 14 in percent at each tenth of the degradation: by the forecast's mean and median."""
    onset_s = life.readings[-1].onset_s
    state, results, readings = model.start(), [], list(reversed(life.readings))
    for age_s in onset_s + TENTHS * (life.end_s - onset_s):
        while readings[-1].age_s <= age_s:
            state = model.update(state, last := readings.pop())
        forecast = model.forecast(state)
        left_s = [np.mean([forecast.quantile_s(share) for share in _SHARES])]
        left_s.append(forecast.quantile_s(0.5))
        results.append(100 * np.abs(life.end_s - last.age_s - np.array(left_s)) / life.end_s)
    return np.mean(results, axis=0)


def compare(training, validation, settings):
    """By method, the mean absolute errors over the validation bearings."""
    models = [method.fit(training, settings) for method in PAPER]
    return {
        type(model): np.mean([errors(model, life) for life in validation], axis=0)
        for model in models
    }


def main():
    print(f"Table I, posterior means in minutes\n{'epoch':>5} {'ours':>8} {'paper':>8}")
    for epoch, ours, paper in (rows := table_one()):
        print(f"{epoch:5} {ours:8.2f} {paper:8.2f}")
    print(f"largest difference: {max(abs(ours - paper) for _, ours, paper in rows):.2f}")

    lives = [synthetic_life(seed) for seed in range(50)]
    print("\nMean error of the failure time: 25 synthetic bearings to fit, 25 others to test")
    for setup, settings in SETUPS.items():
        print(f"{setup:22} {'by mean':>8} {'by median':>10} {'paper':>7}")
        for method, (mean, median) in compare(lives[:25], lives[25:], settings).items():
            print(f"  {method.name:20} {mean:7.1f}% {median:9.1f}% {PAPER[method]:6}%")
