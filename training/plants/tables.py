"""A trial as rows of text, for the terminal and the report alike."""

from ...messages.times import in_words
from ..tables import Rows, Score, count_of
from .rules import RULES
from .scores import Outcome, PlantScores
from .trial import OURS, Trial

SCORES: tuple[Score[PlantScores], ...] = (
    Score(
        "false replace",
        "Bearings that were told to be replaced while they were sound.",
        lambda scores: count_of(scores.false_replace, scores.sound_runs),
    ),
    Score(
        "false plan",
        "Bearings that reached plan or replace while they were sound.",
        lambda scores: count_of(scores.false_plan, scores.sound_runs),
    ),
    Score(
        "alerts a month",
        "Rises of a bearing, machine or sensor alert, for each 30 sound days that have data.",
        lambda scores: "-" if scores.alerts_a_month is None else f"{scores.alerts_a_month:.2f}",
    ),
    Score(
        "found",
        "Faults whose record ends at watch or higher.",
        lambda scores: count_of(scores.found, scores.faults),
    ),
    Score(
        "at plan",
        "Faults whose record ends at plan or replace.",
        lambda scores: count_of(scores.at_plan, scores.faults),
    ),
    Score(
        "outlived",
        "The share of the faults' forecasts whose p95 was shorter than the running time that was "
        "still recorded. An honest forecast gives 5% at the most.",
        lambda scores: "-" if scores.outlived is None else f"{scores.outlived:.0%}",
    ),
)


def score_rows(trial: Trial) -> Rows:
    """A row for each method."""
    rows = [[name, *(score.cell(own) for score in SCORES)] for name, own in trial.scores.items()]
    return [["method", *(score.heading for score in SCORES)], *rows]


def run_rows(trial: Trial) -> Rows:
    """A row for each bearing."""
    rows = [["run", "kind", "sound days", "alerts in them", OURS, *RULES]]
    for each in trial.bearings:
        ours = each.outcomes[OURS]
        counts = [str(ours.sound_days), str(ours.false_alerts)] if ours.sound_days else ["-", "-"]
        verdicts = [verdict(each.outcomes.get(name)) for name in (OURS, *RULES)]
        rows.append([each.bearing, ours.kind, *counts, *verdicts])
    return rows


def verdict(outcome: Outcome | None) -> str:
    """What a method made of a run, in a few words."""
    if outcome is None:
        return "-"
    parts = [] if outcome.false_level == "none" else [f"false {outcome.false_level}"]
    if outcome.kind != "sound" and outcome.notice_s is not None:
        parts.append(f"{outcome.last_level}, warned {in_words(outcome.notice_s)}")
    elif outcome.kind == "fault":
        parts.append("missed")
    return "; ".join(parts) or "quiet"
