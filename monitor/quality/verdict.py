"""What a check makes of a measurement."""

from msgspec import Struct

from ...messages.levels import Quality


class Verdict(Struct, frozen=True):
    quality: Quality
    remark: str = ""


GOOD = Verdict("good")
