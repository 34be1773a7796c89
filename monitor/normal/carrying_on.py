"""A source that carries on from another: from an imported history, or from a changed sensor."""

from copy import deepcopy

from ...messages.records import IMPORTED
from ..settings import Settings
from ..source import Latest, Sample, Source
from ..tuning import FIRST_READINGS, PLAN_ABOVE
from .layout import Layout, layout_of

CHANGED = "changed sensor"  # holds the evidence until the new one is heard
_CURE = "if it is another sensor, send `sensor_changed`"
# Only a person can tell a quieter sensor from a standstill.
NEVER_RAN = f"; it has been far below the imported history's level from the start: {_CURE}"


def carry_on(sources: dict[str, Source], name: str) -> Source | None:
    """A new source takes over the imported one's range and evidence, on trial."""
    history = sources.get(IMPORTED)
    if history is None or name == IMPORTED or not history.count:
        return None
    source = deepcopy(history)
    source.imported = history.count
    history.excursions, history.impulsive, history.breaches = {}, {}, {}
    return source


def check_against_history(sources: dict[str, Source], sample: Sample) -> str:
    """End the trial once the levels agree. Until then, say so if they plainly do not."""
    source, usual, levels = sample.source, sample.usual, sample.levels
    live, old = source.count - source.imported, sources.get(IMPORTED)
    heard = [at for at in sample.layout.overall if levels[at] == levels[at]]
    shared = [at for at in heard if old is None or source.names[at] in old.names]

    def agrees(at: int) -> bool:
        """With the range, or with the raised level at which the history ended."""
        last = old and old.latest.get(source.names[at])
        top = max(usual.top[at], usual.middle[at] + max(last.rises) if last else usual.top[at])
        return usual.bottom[at] - PLAN_ABOVE < levels[at] < top + PLAN_ABOVE

    if shared and all(map(agrees, shared)):
        source.imported = 0
        sources.pop(IMPORTED, None)
        return ""
    if live < FIRST_READINGS // 2:
        return ""
    # That may be damage, so it is judged as such.
    if old and any(levels[at] > usual.top[at] for at in shared):
        return f"it has never been at the imported history's level: {_CURE}"
    sources[sample.name] = Source()
    if old is None:  # another live source is the one that the history came from
        return ""
    del sources[IMPORTED]
    how = "are far below those" if shared else "share no name with those"
    return f"its indicators {how} of the imported history, as another sensor's would: learning anew"


def damage_of(source: Source, settings: Settings) -> Source:
    """A source that keeps nothing of another but its evidence of wear."""
    names = [source.names[at] for at in layout_of(source.names, settings).bearing]
    kept = {name: one for name in names if (one := source.excursions.get(name)) and one.level}
    heir = Source(excursions=kept, heard_s=source.heard_s)
    heir.values(dict.fromkeys(names, 1.0))
    return heir


def adopt_damage(source: Source, layout: Layout, old: Source) -> None:
    """Learn a new sensor's range as far below its readings as the old one's was."""
    shared = {name: one for name, one in old.excursions.items() if name in layout.names}
    if not shared and old.excursions:
        worst = max(old.excursions.values(), key=lambda one: one.rise)
        shared = {layout.names[at]: deepcopy(worst) for at in layout.overall}
    source.excursions |= shared
    for name, excursion in shared.items():
        excursion.young = False
        source.latest[name] = Latest(0.0, rises=(excursion.rise, excursion.rise), downs=1)
