"""The functions of `import spallcast`."""

import logging
from collections.abc import Mapping, Sequence
from itertools import chain
from os import PathLike
from typing import TYPE_CHECKING, Any, SupportsFloat, SupportsIndex, Unpack

from numpy.typing import ArrayLike

from ..connectors.recordings import Hints
from ..flows import replay as flow
from ..flows.profiles import profiles
from ..messages.errors import SpallcastError
from ..messages.events import Frame, Stamp
from ..messages.outputs import Output, Rejected, Status
from ..messages.samples import checked_rate
from ..prognostics import FitSettings, Model
from ..prognostics.registry import DEFAULT_METHOD
from ..vibration import Analysis, AnalysisSettings, Geometry, measure
from . import learning
from .arguments import (
    DataFrame,
    File,
    RunOptions,
    Runs,
    Settings,
    Sources,
    as_config,
    as_hints,
    as_path,
    positive,
    read,
    texts,
)
from .files import check_outputs
from .material import Material
from .runs import Source, resolve_runs
from .waveforms import as_waveform

if TYPE_CHECKING:
    import pandas

    from .tables import Evaluation

_log = logging.getLogger("spallcast")

Names = str | Sequence[str]


def replay(
    runs: Runs,
    config: Settings = None,
    *,
    model: Model | File | None = None,
    **options: Unpack[RunOptions],
) -> "pandas.DataFrame":
    """Run recordings through the live dataflow, and give a status for each measurement.

    A run is a path, or a table of levels from pandas or Polars. Give one, a list, or tables by the
    names of their bearings. `config` is a path or a dict, and `model` takes the place of its
    models. The columns are a status's keys, joined by dots where they nest. Times are in UTC.

    >>> import pandas as pd, spallcast
    >>> days = pd.date_range("2026-01-01", periods=120, freq="D")
    >>> levels = [0.4 * 1.05 ** max(day - 60, 0) for day in range(120)]
    >>> table = pd.DataFrame({"time": days, "bearing": "fan", "x.rms_g": levels})
    >>> statuses = spallcast.replay(table, {"bearings": {"fan": {"lead_time": "7d"}}})
    >>> statuses["alert"].iloc[[59, -1]].tolist()
    ['none', 'replace']
    """
    from .tables import status_table

    config = as_config(config)
    bearings = profiles(config, as_path(model) if isinstance(model, str | PathLike) else model)
    opened = resolve_runs(Sources().needed(runs), as_hints(options, config))
    statuses: list[Status] = []

    def keep(outputs: list[Output]) -> None:
        for output in outputs:
            if isinstance(output, Status):
                statuses.append(output)
            elif isinstance(output, Rejected):
                _log.warning("refused: %r: %r", output.topic, output.reason)

    flow.replay(chain.from_iterable(run.events() for run in opened), config, keep, bearings)
    return status_table(statuses)


def indicators(
    samples: ArrayLike | DataFrame,
    sample_rate_hz: SupportsFloat,
    rpm: SupportsFloat | None = None,
    *,
    geometry: Mapping[str, Any] | None = None,
    channels: Names = (),
    unit: str | None = None,
) -> dict[str, float]:
    """The indicators of one waveform, by `<channel>.<name>`.

    `samples` is shaped (sample,) or (channel, sample), and is in g unless `unit` names another. The
    channels are x, y and z, or ch1 and so on if there are more. A table is read as a file is.
    `rpm` adds the levels at shaft speed, and with the config's `geometry` those of the defects.

    >>> import numpy as np, spallcast
    >>> sine = np.sin(2 * np.pi * 100 * np.arange(25_600) / 25_600)
    >>> levels = spallcast.indicators(sine, sample_rate_hz=25_600, rpm=1480)
    >>> round(levels["x.rms_g"], 3), round(levels["x.velocity_rms_mm_s"], 1)
    (0.707, 11.0)
    """
    rate_hz = checked_rate(float(sample_rate_hz))
    hints = Hints(sample_rate_hz=rate_hz, unit=unit, columns=texts("channels", channels) or None)
    waveform = as_waveform(samples, hints)
    speed = waveform.rpm if rpm is None else float(rpm)
    frame = Frame(Stamp(0.0), rate_hz, waveform.channels, waveform.samples_g, speed)
    settings = AnalysisSettings(geometry=read("geometry", geometry, Geometry))
    return measure([frame], [Analysis(settings)])[0].indicators


def fit(
    runs: Runs,
    config: Settings = None,
    *,
    method: str = DEFAULT_METHOD,
    out: File | None = None,
    censored: Runs = (),
    not_new: Runs = (),
    failed: Names = (),
    indicators: Names = (),
    threshold: SupportsFloat | None = None,
    **options: Unpack[RunOptions],
) -> Model:
    """Learn a model from runs that ended in failure, and from `censored` ones that did not.

    Runs are given as to `replay`, which takes the model. `out` writes its file, for the service.

    >>> import spallcast
    >>> runs = [f"synthetic:outer_race,samples=2560,seed={seed}" for seed in range(3)]
    >>> model = spallcast.fit(runs[:2], method="exponential")
    >>> spallcast.replay(runs[2], model=model)["model"].iloc[-1]
    'exponential'
    """
    sources = Sources()
    learned = (sources.needed(runs), sources.of(censored), sources.of(not_new))
    material = _material(learned, config, failed, indicators, threshold, options)
    path = None if out is None else as_path(out)
    check_outputs([path], material.files() - material.config.model_paths())
    return learning.fit_method(material, method, path)[0]


def evaluate(
    runs: Runs,
    config: Settings = None,
    *,
    method: Names = DEFAULT_METHOD,
    test: Runs = (),
    failure_cost: SupportsFloat | None = None,
    truth: File | None = None,
    jobs: SupportsIndex = 1,
    censored: Runs = (),
    not_new: Runs = (),
    failed: Names = (),
    indicators: Names = (),
    threshold: SupportsFloat | None = None,
    **options: Unpack[RunOptions],
) -> "Evaluation":
    """Score methods on bearings that they did not learn from: the `test` runs, or each in turn.

    With a `truth` file nothing is fitted: the config's own alerts are scored, beside plain rules.
    The result holds three tables: `methods`, `bearings` and, with a `failure_cost`, `costs`.

    >>> import spallcast
    >>> runs = [f"synthetic:outer_race,samples=2560,seed={seed}" for seed in range(3)]
    >>> scores = spallcast.evaluate(runs, method=["exponential", "weibull"])
    >>> scores.methods["lives"].to_dict()
    {'exponential': 3, 'weibull': 3}
    """
    from .tables import evaluation

    sources = Sources()
    learned = (sources.needed(runs), sources.of(censored), sources.of(not_new))
    material = _material(learned, config, failed, indicators, threshold, options)
    names, tested = texts("method", method), sources.of(test)
    cost = positive("failure_cost", failure_cost)
    if truth is not None:
        fitting = (tested, cost, material.censored, material.not_new, material.failed)
        if any(fitting) or names != (DEFAULT_METHOD,) or material.settings != FitSettings():
            raise SpallcastError("with `truth` nothing is fitted: drop the arguments for fitting")
        trial = learning.score_alerts(material, as_path(truth), int(jobs))
        return evaluation(trial.scores, trial.outcomes)
    if not names:
        raise SpallcastError("name a method to score, or all")
    results = learning.score_methods(material, names, tested, cost, int(jobs))
    for failure in results.failures:
        _log.warning("%s", failure)
    overall = {one.method: one.scores for one in results.succeeded}
    by_bearing = {one.method: one.by_bearing for one in results.succeeded}
    return evaluation(overall, by_bearing, results.costs)


def _material(
    learned: tuple[tuple[Source, ...], tuple[Source, ...], tuple[Source, ...]],
    config: Settings,
    failed: Names,
    indicators: Names,
    threshold: SupportsFloat | None,
    options: RunOptions,
) -> Material:
    files = [one for one in (config, options.get("tags")) if isinstance(one, str | PathLike)]
    config = as_config(config)
    followed = tuple(dict.fromkeys(texts("indicators", indicators)))
    return Material(
        *learned,
        failed=texts("failed", failed),
        config=config,
        hints=as_hints(options, config),
        settings=FitSettings(followed, positive("threshold", threshold)),
        option_files=tuple(map(as_path, files)),
    )
