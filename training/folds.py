"""Which lives are scored, and which are learned from meanwhile."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..messages.errors import SpallcastError
from .lives import Case


@dataclass(frozen=True)
class Fold:
    """One fit, and the failures that it is scored on. No bearing is on both sides."""

    training: tuple[Case, ...]
    scored: tuple[Case, ...]


def leave_one_out(cases: Sequence[Case]) -> list[Fold]:
    """A fold for each bearing that failed. Censored lives are only learned from."""
    groups = dict.fromkeys(_group(case) for case in cases if case.ending == "failed")
    if len(groups) < 2:
        raise SpallcastError(
            "leaving one bearing out takes two or more bearings that failed on different "
            f"machines, and these runs hold {len(groups)}: add runs"
        )
    return [held_out(cases, [case for case in cases if _group(case) == group]) for group in groups]


def held_out(training: Sequence[Case], test: Sequence[Case]) -> Fold:
    """A fixed split. Whatever shares a group with a test case is taken out of the training."""
    groups = {_group(case) for case in test}
    fold = Fold(
        tuple(case for case in training if _group(case) not in groups),
        tuple(case for case in test if case.ending == "failed"),
    )
    if not fold.scored:
        raise SpallcastError("no --test run ends in failure, so there is no truth to score against")
    if not any(case.ending == "failed" for case in fold.training):
        raise SpallcastError("no failure is left to learn from: add runs beside the --test ones")
    return fold


def _group(case: Case) -> str:
    return case.group or case.bearing
