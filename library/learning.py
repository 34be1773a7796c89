"""Fitting a method, and scoring methods or the config's own alerts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import starmap
from pathlib import Path

from ..connectors.recordings import Hints, Run
from ..messages.errors import SpallcastError
from ..messages.quoting import first_few, shown
from ..prognostics import FitSettings, Life, Model, model_file
from ..prognostics.registry import method, methods
from ..training.evaluation import evaluate, extras_of
from ..training.folds import held_out, leave_one_out
from ..training.lives import bare_names, usable
from ..training.plants.trial import Drawing, Task, Trial, try_runs
from ..training.plants.truth import read_truth, row_of
from ..training.results import Results
from .files import write_whole
from .material import Material, check_indicators, gather
from .runs import Source, identity, resolve_runs

ALL = "all"  # in place of a method's name
_MOST_NAMED = 5


def fit_method(material: Material, name: str, out: Path | None) -> tuple[Model, dict[str, Life]]:
    """The model as its file gives it, and the lives that it learned from."""
    chosen = method(name)
    extras = extras_of(chosen, material.settings)
    cases, _ = gather(material, extras)
    lives = {case.bearing: case.life for case in usable(cases, extras)}
    if not lives:
        raise SpallcastError("no run is left to learn from: give longer ones")
    check_indicators(material.settings, lives.values())
    with material.progress_bar(f"Fitting {name}", 100, "%") as bar:

        def progress(share_done: float) -> None:
            bar.update(round(100 * share_done) - bar.n)

        model = chosen.fit(list(lives.values()), replace(material.settings, progress=progress))
    text = model_file.dumps(model, starmap(model_file.FittedOn.of, lives.items()))
    loaded = model_file.loads(text)  # never replace a good file with one that cannot be opened
    if out:
        write_whole(out, text.encode())
    return loaded.model, lives


def score_methods(
    material: Material,
    names: Sequence[str],
    test: Sequence[Source],
    failure_cost: float | None,
    jobs: int,
) -> Results:
    """On the `test` runs, or else leaving each bearing out. At least one method has succeeded."""
    names, extras = _methods(names, material.settings)
    training, tested = map(usable, gather(material, extras, test))
    named = bare_names(material.settings.indicators)
    check_indicators(material.settings, (case.only(named).life for case in training))
    folds = [held_out(training, tested)] if test else leave_one_out(training)
    with material.progress_bar("Fitting and scoring", len(names) * len(folds), " folds") as bar:

        def progress(name: str) -> None:
            bar.set_postfix_str(name, refresh=False)
            bar.update()

        evaluations = evaluate(names, folds, material.settings, jobs=jobs, progress=progress)
    results = Results(evaluations, folds, bool(test), failure_cost)
    if not results.succeeded:
        raise SpallcastError("\n".join(results.failures))
    return results


def score_alerts(material: Material, truth: Path, jobs: int, draw: Drawing | None = None) -> Trial:
    """Follow each run with the config's settings, and hold its alerts against the truth."""
    truths = read_truth(truth, material.hints.zone)
    # `history/*` may well take in the truth file too.
    given = {identity(source): source for source in material.arguments}
    given.pop(identity(str(truth)), None)
    if not given:
        raise SpallcastError("give the runs that the truth file lists")
    sources = list(given.values())
    tasks, unused = [], dict(truths)
    for source, run in zip(sources, resolve_runs(sources, material.hints), strict=True):
        rows = {bearing: row_of(bearing, truths) for bearing in run.bearings}
        for row in rows.values():
            unused.pop(row, None)
        of_run = {bearing: truths[row] for bearing, row in rows.items()}
        tasks.append(Task(partial(_open, source, material.hints), of_run, run.size))
    if unused:
        names = first_few([*map(shown, unused)], _MOST_NAMED)
        raise SpallcastError(
            f"{truth} lists {names}, with no recording among those given: "
            "give each run that it lists, or remove its row"
        )
    if not all(isinstance(source, str) for source in sources):
        jobs = 1  # another process cannot open a table that is in our memory
    with material.progress_bar("Following", len(tasks), " runs") as bar:
        return try_runs(tasks, material.config, draw=draw, jobs=jobs, progress=bar.update)


def _open(source: Source, hints: Hints) -> Run:
    return resolve_runs([source], hints)[0]


def _methods(names: Sequence[str], settings: FitSettings) -> tuple[tuple[str, ...], frozenset[str]]:
    """The methods to score, and all the extra indicators that any of them wants."""
    extras = frozenset().union(
        *(extras_of(method(name), settings) for name in names if name != ALL)
    )
    if ALL not in names:
        return tuple(dict.fromkeys(names)), extras
    for name in methods():
        with suppress(Exception):  # one that cannot be loaded is reported with the scores
            extras |= extras_of(method(name), settings)
    return methods(), extras
