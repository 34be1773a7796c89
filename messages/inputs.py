"""All that the config says about incoming messages."""

from collections.abc import Callable
from datetime import UTC, tzinfo

from msgspec import Struct

from .errors import SpallcastError
from .limits import Limits
from .mappings import sparkplug
from .mappings.places import topic_pattern
from .mappings.settings import PayloadMapping, Windowing
from .topics import check_filter, without_overlap

_OUTGOING = ("status", "alert", "reply", "rejected", "service", "machine")


def _no_machine(bearing: str) -> None:
    return None


class Inputs(Struct, frozen=True, kw_only=True):
    """Which topics are heard, and how they are read. The defaults hear the contract alone."""

    prefix: str = "spallcast"
    zone: tzinfo = UTC  # of times that name none
    limits: Limits = Limits()
    window: Windowing = Windowing()
    mappings: tuple[PayloadMapping, ...] = ()
    machine_of: Callable[[str], str | None] = _no_machine  # of a bearing id

    def __post_init__(self) -> None:
        if not all(self.prefix.split("/")) or {*"+#"} & {*self.prefix} or self.prefix[0] == "$":
            raise SpallcastError(
                "`prefix` must be the start of a topic, like plant/spallcast: "
                "no + or #, no $ or / in front, and no / at the end"
            )
        check_filter(self.prefix)
        windows: dict[str, Windowing | None] = {}
        for mapping in filter(lambda mapping: mapping.channels, self.mappings):
            if windows.setdefault(mapping.source_name, mapping.window) != mapping.window:
                raise SpallcastError(
                    f"two mappings of the source {mapping.source_name} differ in `window`: "
                    "give each a `source` of its own"
                )

    def filters(self) -> list[str]:
        """The topic filters to subscribe to. No two of them overlap."""
        mapped = [topic_pattern(topic).filter for one in self.mappings for topic in one.topics]
        mapped += self.birth_filters()
        return without_overlap([f"{self.prefix}/frames/#", f"{self.prefix}/command/#", *mapped])

    def birth_filters(self) -> list[str]:
        """The Sparkplug births that explain the data that is mapped."""
        data = (topic_pattern(one.topic).filter for one in self.mappings if one.is_sparkplug)
        return [births for topics in data for births in sparkplug.birth_filters(topics)]

    def windowing(self, source: str) -> Windowing:
        """How the frames of a source are cut."""
        for mapping in self.mappings:
            if mapping.window and mapping.source_name == source:
                return mapping.window
        return self.window

    def split(self, topic: str) -> tuple[str, str]:
        """One of the contract's topics as its kind, such as `frames`, and the levels after that."""
        if not topic.startswith(f"{self.prefix}/"):
            return "", ""
        kind, _, rest = topic[len(self.prefix) + 1 :].partition("/")
        return kind, rest

    def is_ours(self, topic: str) -> bool:
        """Whether we publish there. A wide mapping hears that too, and must not answer it."""
        return self.split(topic)[0] in _OUTGOING
