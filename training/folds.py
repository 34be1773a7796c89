"""Which lives are scored, and which are learned from meanwhile."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..messages.errors import SpallcastError
from ..prognostics.interface import WORN_OUT
from .lives import Case

# Each fit takes longer with more lives, so a fold for each would grow with their square.
_MOST_LEFT_OUT_ALONE, _FEW_FOLDS = 30, 5


@dataclass(frozen=True)
class Fold:
    """One fit, and the failures that it is scored on. No bearing is on both sides."""

    training: tuple[Case, ...]
    scored: tuple[Case, ...]

    @property
    def left_out(self) -> int:
        """How many bearings it scores, counting those that belong together as one."""
        return len(set(map(_group, self.scored)))


def leave_one_out(cases: Sequence[Case]) -> list[Fold]:
    """A fold for each bearing that failed, or a few for many. The rest are only learned from."""
    groups = list(dict.fromkeys(_group(case) for case in cases if case.ending == "failed"))
    if not groups or len({_group(case) for case in cases if case.ending in WORN_OUT}) < 2:
        raise SpallcastError(
            "leaving one bearing out takes two or more on different machines: one that failed, "
            f"and another that failed or was found damaged. Here {len(groups)} failed: add runs"
        )
    count = len(groups) if len(groups) <= _MOST_LEFT_OUT_ALONE else _FEW_FOLDS
    shares = [set(groups[first::count]) for first in range(count)]
    return [held_out(cases, [case for case in cases if _group(case) in share]) for share in shares]


def held_out(training: Sequence[Case], test: Sequence[Case]) -> Fold:
    """A fixed split. Whatever shares a group with a test case is taken out of the training."""
    groups = {_group(case) for case in test}
    fold = Fold(
        tuple(case for case in training if _group(case) not in groups),
        tuple(case for case in test if case.ending == "failed"),
    )
    if not fold.scored:
        raise SpallcastError("no --test run ends in failure, so there is no truth to score against")
    if not any(case.ending in WORN_OUT for case in fold.training):
        raise SpallcastError("no failure is left to learn from: add runs beside the --test ones")
    return fold


def _group(case: Case) -> str:
    return case.group or case.bearing
