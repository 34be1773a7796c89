"""How far the forecasts have earned trust in this plant, in sentences."""

from ..messages.track_record import Ending, Fared, TrackRecord

_MOST_ENDINGS = 12


def in_sentences(record: TrackRecord) -> list[str]:
    """There are none until the service has looked at its archive."""
    if not record.time_s:
        return []
    verdict = record.verdict
    lives = f"{_lives(verdict.lives)} that ended, of which {verdict.worn} wore out"
    sentences = [
        {
            "learned": f"It has learned from {lives}.",
            "generic": f"The generic model serves: one that was fitted to {lives}, did no better.",
            "untried": f"The generic model serves until two lives have worn out. It knows {lives}.",
        }[verdict.model]
    ]
    commonest = sorted(verdict.endings, key=lambda ending: -ending.lives)[:_MOST_ENDINGS]
    sentences += (_ended(ending, alone=len(commonest) == 1) for ending in commonest)
    for name, fared in (("learned", verdict.learned), ("generic", verdict.generic)):
        if fared:
            unseen = f"On {_lives(fared.lives)} that it had not seen"
            sentences.append(f"{unseen}, the {name} model's ranges {_held(fared, 'the end')}.")
    if level := record.level:
        sentences.append(
            f"On {_lives(level.lives)} with signs of wear, its ranges for when the level would be"
            f" half as high again {_held(level, 'that day')}."
        )
    return sentences


def _lives(count: int) -> str:
    return "1 life" if count == 1 else f"{count:,} lives"


def _ended(ending: Ending, alone: bool) -> str:
    unnamed = "" if alone else " with no designation"
    which = f" of a {ending.designation}" if ending.designation else unnamed
    spread = f", from {ending.lowest:.1f} to {ending.highest:.1f}" * (ending.lives > 1)
    times = f"{ending.median:.1f} times the healthy level"
    return f"{_lives(ending.lives)}{which} ended at {times}{spread}."


def _held(fared: Fared, what: str) -> str:
    return (
        f"held {what} {fared.coverage:.0%} of the time, where 90% is the aim, and were outlasted"
        f" {fared.outlasted:.0%} of it. Their far end was {fared.width:.0f} times their near one"
    )
