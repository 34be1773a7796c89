"""What there is to learn from, and the way from it to cases."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from tqdm import tqdm

from ..config.file import Config
from ..connectors.archive import Archive
from ..connectors.recordings import Hints, Run, total_size
from ..messages.errors import SpallcastError
from ..messages.quoting import nearest, shown
from ..messages.topics import matches
from ..prognostics import FitSettings, Life
from ..prognostics.interface import WORN_OUT
from ..training.copies import without_copies
from ..training.lives import Case, archived_cases, read_cases
from .runs import Source, identity, resolve_runs


def _no_bar(title: str, total: int | None, unit: str) -> tqdm:
    return tqdm(total=total, disable=True)


@dataclass(frozen=True)
class Material:
    """Runs, and all that was said of them."""

    arguments: tuple[Source, ...]
    censored: tuple[Source, ...]
    not_new: tuple[Source, ...]
    _: KW_ONLY
    failed: tuple[str, ...]
    config: Config
    hints: Hints
    settings: FitSettings
    option_files: tuple[Path | None, ...]  # what the config and the tags were read from
    from_history: bool = False
    filters: tuple[str, ...] = ()
    progress_bar: Callable[[str, int | None, str], tqdm] = _no_bar

    @property
    def runs(self) -> tuple[Source, ...]:
        return (*self.arguments, *self.censored, *self.not_new)

    def files(self) -> set[Path | str | None]:
        """All that the user or the config names, which no output may replace."""
        paths = (run for run in self.runs if isinstance(run, str))
        return {*paths, *self.option_files, *self.config.data_files()}


def gather(
    material: Material, extras: frozenset[str], test: Sequence[Source] = ()
) -> tuple[list[Case], list[Case]]:
    """The cases to learn from, and those of the `test` runs.

    A run counts once, and an option outranks the plain list: `runs/* --test runs/c.csv` is fine.
    """
    archived = _archived(material) if material.from_history else []
    given = {identity(each): each for each in (*material.runs, *test)}
    if not given:
        return archived, []
    not_new = set(map(identity, material.not_new))
    censored, tested = set(map(identity, material.censored)), set(map(identity, test))
    runs = dict(zip(given, resolve_runs(list(given.values()), material.hints), strict=True))
    failed = _failed([run for key, run in runs.items() if key not in censored], material.failed)
    with material.progress_bar("Reading", total_size(runs.values()), " measurements") as bar:
        cases = {
            case: key
            for key, run in runs.items()
            for case in read_cases(
                run,
                material.config,
                extras=extras,
                failed=failed,
                began_new=key not in not_new,
                progress=bar.update,
            )
        }
    kept = without_copies(list(cases), [case for case, key in cases.items() if key in tested])
    recorded = {case.bearing for case in kept}
    archived = [case for case in archived if case.bearing not in recorded]
    return (
        archived + [case for case in kept if cases[case] not in tested],
        [case for case in kept if cases[case] in tested],
    )


def check_indicators(settings: FitSettings, lives: Iterable[Life]) -> None:
    """Refuse an `--indicator` that no life has."""
    missing = set(settings.indicators)
    known: dict[str, float] = {}
    for reading in (reading for life in lives for reading in life.readings):
        if not missing:
            return
        known |= reading.raw
        missing -= reading.raw.keys()
    if missing:
        name = min(missing)
        raise SpallcastError(
            f"no run has the indicator {shown(name)}: {nearest(name, known)} "
            "(those at shaft and defect frequencies need `rpm` and `geometry` in --config)"
        )


def _archived(material: Material) -> list[Case]:
    path, filters = material.config.archive_path, material.filters
    records = (
        record
        for record in Archive(path).lives()
        if any(matches(wanted, record.bearing) for wanted in filters or ["#"])
    )
    cases = archived_cases(records, material.config)
    if not cases:
        which = f" of {', '.join(filters)}" if filters else ""
        raise SpallcastError(f"{path} holds no life{which} that is long enough to learn from")
    if not (material.arguments or material.not_new or any(c.ending in WORN_OUT for c in cases)):
        raise SpallcastError(
            f"none of the {len(cases)} lives in {path} has ended as failed or damaged: say what "
            "was `found` when you send `replaced`. Until then, the generic model serves"
        )
    return cases


def _failed(runs: Sequence[Run], named: Sequence[str]) -> set[str]:
    """The bearings that end in failure: each that is a run by itself, and those that are named."""
    bearings = [bearing for run in runs for bearing in run.bearings]
    failed = {run.bearings[0] for run in runs if len(run.bearings) == 1}
    for name in named:
        found = [name] if name in bearings else [b for b in bearings if b.endswith(f"/{name}")]
        if len(found) != 1:
            cure = nearest(name, found or bearings)
            raise SpallcastError(f"--failed {shown(name)} is not one bearing of these runs: {cure}")
        failed.update(found)
    for run in runs:
        if failed.isdisjoint(run.bearings):
            raise SpallcastError(
                f"one run holds {len(run.bearings)} bearings, from {run.bearings[0]} to "
                f"{run.bearings[-1]}: say which of them failed, as in --failed {run.bearings[0]}. "
                "If none did, or its `replaced` commands say so, give the run with --censored"
            )
    return failed
