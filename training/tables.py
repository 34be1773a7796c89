"""Results as rows of text, for the terminal and the report alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from ..messages.quoting import printable
from ..messages.times import in_words
from .costs import Cost
from .scores import Scores

Rows = list[list[str]]  # the first holds the headings
Scored = TypeVar("Scored")


class Score(NamedTuple, Generic[Scored]):
    heading: str
    meaning: str
    cell: Callable[[Scored], str]


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:z.2f}"


def count_of(count: int, total: int) -> str:
    return f"{count} of {total}" if total else "-"


def _times(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:.1f}" if ratio < 10 else f"{ratio:,.0f}"


SCORES: tuple[Score[Scores], ...] = (
    Score(
        "skill",
        "How much of the error of a forecast from age alone is gone. 0 is no better, 1 is perfect.",
        lambda scores: _share(scores.skill),
    ),
    Score(
        "late skill",
        "The same over the last tenth of each life, where decisions are taken.",
        lambda scores: _share(scores.late_skill),
    ),
    Score(
        "coverage",
        "How often the truth lay between p05 and p95. An honest forecast gives 0.90.",
        lambda scores: _share(scores.coverage),
    ),
    Score(
        "p95/p05",
        "How wide the ranges are: how many times p05 goes into p95, for the median forecast.",
        lambda scores: _times(scores.width),
    ),
    Score(
        "in time",
        "Bearings whose first replace alert came three or more measurements before the failure.",
        lambda scores: count_of(scores.in_time, scores.with_alerts),
    ),
    Score(
        "life used",
        "The share of its life that such a bearing had run by that alert.",
        lambda scores: _share(scores.life_used),
    ),
    Score(
        "notice",
        "Calendar time from that alert to the failure, for the median bearing of those in time.",
        lambda scores: "-" if scores.notice_s is None else in_words(scores.notice_s),
    ),
    Score(
        "lead time met",
        "Bearings whose notice was at least their lead_time, of those that have one.",
        lambda scores: count_of(scores.lead_time_met, scores.with_lead_time),
    ),
    Score(
        "loss",
        "Pinball loss of the five quantiles, on the logarithm of remaining life. Lower is better.",
        lambda scores: f"{scores.loss:.3f}",
    ),
    Score(
        "age-only loss",
        "The same for a Weibull law fitted to the training lives, which ignores the sensor.",
        lambda scores: f"{scores.age_only_loss:.3f}",
    ),
    Score(
        "PHM 2012",
        "That challenge's score of the median, over all measurements. It rewards caution.",
        lambda scores: _share(scores.phm_2012),
    ),
    Score(
        "alpha-lambda",
        "How often the median lay within 20% of the truth.",
        lambda scores: _share(scores.alpha_lambda),
    ),
    Score(
        "stood in",
        "The share of measurements with no forecast, where age-only was scored in its place.",
        lambda scores: f"{scores.stood_in:.0%}",
    ),
)


def score_rows(subject: str, scores: Mapping[str, Scores]) -> Rows:
    """A row of scores for each method, or each bearing. An empty column is left out."""
    columns = [[score.heading, *map(score.cell, scores.values())] for score in SCORES]
    filled = [column for column in columns if set(column[1:]) != {"-"}]
    return list(map(list, zip([subject, *scores], *filled, strict=True)))


def cost_rows(costs: Sequence[Cost]) -> Rows:
    """A row for each policy."""
    reference = next(cost for cost in costs if cost.policy == "run to failure")
    rows = [["policy", "cost an hour", "of run to failure", "failures", "limit", "with hindsight"]]
    for cost in costs:
        limit = "-"
        if cost.limit is not None:
            limit = f"{cost.limit:.3g} g" if "RMS" in cost.policy else in_words(cost.limit)
        share = f"{cost.per_hour / reference.per_hour:.0%}"
        best = "-" if cost.hindsight_per_hour is None else f"{cost.hindsight_per_hour:#.3g}"
        rows.append([cost.policy, f"{cost.per_hour:#.3g}", share, str(cost.failures), limit, best])
    return rows


def as_text(rows: Rows) -> str:
    """Rows in columns: the first flush left, the others flush right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
