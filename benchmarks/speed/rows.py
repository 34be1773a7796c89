"""A figure beside its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    what: str
    figure: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self):
        digits = 0 if self.figure >= 100 else 1 if self.figure >= 10 else 2
        line = f"{self.what:68}{self.figure:10,.{digits}f} {self.unit:9}"
        if self.at_least is not None:
            return f"{line}at least {self.at_least:<6,g} {_verdict(self.figure >= self.at_least)}"
        if self.at_most is not None:
            return f"{line}at most  {self.at_most:<6,g} {_verdict(self.figure <= self.at_most)}"
        return line.rstrip()


def _verdict(met):
    return "met" if met else "MISSED"
