"""Columns in which a source says that a value is not to be trusted."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ...messages.absent import is_among, is_good
from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from .headings import Heading, word
from .run import SKIPPED

# `good` and `bad` hold flags, and `quality` words or codes. A `status` may hold either, or the
# state of the machine. An `unnamed` one has another heading, and cells that say `Good`.
Kind = Literal["good", "bad", "quality", "status", "unnamed"]

MOST_MARKS = 256  # different ones in a column

_WORDS: dict[Kind, str] = {
    "good": "good|valid|validity|ok|gültig",
    "bad": "bad|invalid|questionable|uncertain|suspect|stale|error",
    "quality": "quality|qual|qualität|qualitaet|qualité|calidad|güte",
    "status": "status|flags?|q|qc",
}
_MARK = "|".join(f"(?P<{kind}>{words})" for kind, words in _WORDS.items())
_HEADINGS = (
    re.compile(
        rf"(?:(?P<of>.+?)_)??(?:is_?)?(?:{_MARK})(?:_?(?:code|flag|text|id|detail|string|name))?(?:_?\d+)?"
    ),
    re.compile(rf"(?:{_MARK})_(?P<of>.+)"),
)
_OF_THE_ROW = re.compile(r"|data|value|tag|item|sensor|reading|sample|measurement|opc(ua|da)?|pv")
_OF_SOMETHING_ELSE = re.compile(r".*(link|signal|radio|wifi|batt|power|air|water|oil|product).*")
_OF_THE_BEARING = re.compile(r".*(condition|health|label|class|bearing|machine|zone|severity).*")
_YES, _NO = ("1", "true", "yes", "y", "wahr", "ja"), ("0", "false", "no", "n", "falsch", "nein")
_OF_THE_MACHINE = re.compile(
    r"on|off|run(ning)?|stop(ped)?|idle|standby|normal|warn(ing)?|alarm|alert|danger|critical"
)
_OPC_UA_BAD_FROM = 0x40000000  # uncertain, and then bad; 0 is good


@dataclass(frozen=True)
class Quality:
    heading: str
    kind: Kind
    of: str  # the rest of its heading, which may name a tag
    in_words: bool = False  # its cells say `Good`

    @classmethod
    def named(cls, heading: Heading) -> "Quality | None":
        """`FanX_quality`, `IsGood` and `Status (FanX)` are such headings."""
        text = word(re.sub(r"(?<=\w)(?=[A-Z][a-z])", "_", heading.text))
        for pattern in _HEADINGS:
            if text != "q" and (found := pattern.fullmatch(text)):
                kind: Kind = next(kind for kind in _WORDS if found[kind])
                return cls(heading.written or heading.name, kind, _letters(found["of"] or ""))
        return None

    @classmethod
    def of_column(cls, heading: Heading, cells: Collection[str]) -> "Quality | None":
        """By its heading and its first cells. A column of fractions is a measurement."""
        if any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells):
            return None
        if heading.name == SKIPPED:
            return None
        quality = cls.named(heading)
        if "good" not in map(str.lower, cells) or _OF_THE_BEARING.fullmatch(heading.word):
            return quality
        if quality is None:
            return cls(heading.written or heading.name, "unnamed", _letters(heading.name))
        return replace(quality, in_words=True)

    def bad_ones(self, marks: Collection[str], good: Collection[str]) -> tuple[set[str], list[str]]:
        """Which of all the column's marks are bad, and which are not understood."""
        marks = [mark for mark in marks if mark]
        codes = {mark: code for mark in marks if (code := _code(mark)) is not None}
        verdicts = {mark: self._is_good(mark, codes) for mark in marks}
        unknown = sorted(mark for mark in marks if verdicts[mark] is None)
        if good and (unknown or any(is_among(mark, good) for mark in marks)):
            kept = {mark for mark in marks if verdicts[mark] and mark not in codes}
            return {mark for mark in marks if not (mark in kept or is_among(mark, good))}, []
        if self.kind == "unnamed":  # its `Bad` may as well be a verdict on the machine
            return set(), sorted(marks) if False in verdicts.values() else []
        # A mark that never changes sets no value apart, and a status in other words is no mark.
        if len(marks) == 1 or (self.kind == "status" and len(unknown) == len(marks) and not codes):
            unknown = []
        return {mark for mark in marks if verdicts[mark] is False}, unknown

    def refusal(self, unknown: Sequence[str]) -> SpallcastError:
        return SpallcastError(
            f"the column {shown(self.heading)} may mark bad values, and holds "
            f"{', '.join(map(shown, unknown[:4]))}: name the marks of sound values with --good, "
            "or skip the column with - in --columns"
        )

    def _is_good(self, mark: str, codes: dict[str, int]) -> bool | None:
        if self.kind in ("good", "bad") and (is_among(mark, _YES) or is_among(mark, _NO)):
            return is_among(mark, _YES) == (self.kind == "good")
        if mark not in codes:
            state = self.kind == "status" and _OF_THE_MACHINE.fullmatch(mark.lower())
            return True if state else is_good(mark)
        if any(is_good(str(code)) for code in codes.values()):  # OPC's classic codes
            return bool(is_good(str(codes[mark])))
        if all(code == 0 or not 0 < code < _OPC_UA_BAD_FROM for code in codes.values()):
            return codes[mark] == 0
        return None


def marked_columns(
    qualities: dict[int, Quality], headings: Sequence[Heading], values: Collection[int]
) -> dict[int, list[int]]:
    """The columns of values that each column of quality speaks of."""
    names = {
        at: (_letters(heading.name), _letters(heading.written))
        for at, heading in enumerate(headings)
        if at not in qualities
    }
    marked = {}
    for at, quality in qualities.items():
        if _OF_THE_ROW.fullmatch(quality.of):
            # One heading that is repeated speaks of the columns before it.
            twins = [
                i
                for i, one in qualities.items()
                if (one.kind, one.of) == (quality.kind, quality.of)
            ]
            start = max((twin for twin in twins if twin < at), default=-1)
            columns = range(start, at) if len(twins) > 1 else values
        elif not (columns := _called(quality.of, names)):
            for_all = quality.kind != "status" or quality.in_words
            for_all &= not _OF_SOMETHING_ELSE.fullmatch(quality.of)
            columns = values if for_all else ()
        marked[at] = [index for index in values if index in columns]
    return {at: columns for at, columns in marked.items() if columns}


def _called(name: str, names: dict[int, tuple[str, str]]) -> list[int]:
    """The columns of that name, or else those whose names begin with it, or hold it."""
    for pattern in (name, f"{name}.*", f".*{name}.*" if len(name) > 2 else name):
        fits = re.compile(pattern).fullmatch
        if found := [at for at, spellings in names.items() if any(map(fits, spellings))]:
            return found
    return []


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _code(mark: str) -> int | None:
    if re.fullmatch(r"-?\d{1,20}([.,]0+)?|0[xX][\da-fA-F]{1,16}", mark):
        return int(mark, 16) if "x" in mark.lower() else int(re.split("[.,]", mark)[0])
    return None
