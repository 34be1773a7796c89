"""The config's `sparkplug` key."""

import re

from msgspec import Struct


class SparkplugSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The edge node's place in the Sparkplug namespace."""

    group: str = "spallcast"
    node: str | None = None  # left out: the service's name
    primary_host: str | None = None  # publish only while this host application is online

    def __post_init__(self) -> None:
        for key in self.__struct_fields__:
            name = getattr(self, key)
            if name is None:
                continue
            if not (re.fullmatch(r"[^/+#]{1,100}", name) and name.isprintable()):
                raise ValueError(f"{key} must be 1 to 100 printable characters, with no / + or #")
