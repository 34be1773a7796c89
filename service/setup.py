"""All that the service makes of its config before it touches anything, at a start or a reload."""

import logging
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module

from msgspec.structs import replace

from ..config.file import Config
from ..connectors import notify
from ..connectors.mqtt.client import check_secrets
from ..flows.profiles import profiles, with_learned
from ..operators.profiles import Profiles
from ..prognostics.model_file import ModelFile
from .shards import PlacedShard, shards_of

_log = logging.getLogger("spallcast")

# What the broker's sessions, the locks and the ports are made from.
_UNTIL_RESTART = ("broker", "tls", "login", "name", "prefix", "state_dir", "cluster", "http")
# What a running flow looks up as it goes. It is built from all else.
_LOOKED_UP = ("bearings", "assets", "catalogue", "model", "learn", "notify")


@dataclass(frozen=True)
class Setup:
    """A config that the service can run on, with its models loaded."""

    config: Config
    configured: Profiles
    shards: list[PlacedShard]
    learned: ModelFile | None = None  # from the plant's own lives

    @cached_property
    def profiles(self) -> Profiles:
        if self.learned is None or not self.config.learn:
            return self.configured
        return with_learned(self.configured, self.learned, 2 * self.config.limits.bearings)

    def having(self, learned: ModelFile | None) -> "Setup":
        if learned is self.learned:
            return self
        return Setup(self.config, self.configured, self.shards, learned)

    @classmethod
    def of(cls, config: Config) -> "Setup":
        """Raises a `SpallcastError` for whatever in the config, or in its files, stops a start."""
        check_secrets(config.endpoint())
        list(config.notes())  # reads the asset list now, not when the flow first needs it
        notify.check(config.notify)
        if config.sparkplug:
            import_module("..connectors.sparkplug.node", __package__)  # it needs an extra
        return cls(config, profiles(config), shards_of(config))

    def followed_by(self, config: Config) -> "Setup":
        """The setup after a reload. What only a restart can change stays, with a warning."""
        kept = {key: getattr(self.config, key) for key in _UNTIL_RESTART}
        changed = [key for key, value in kept.items() if getattr(config, key) != value]
        setup = Setup.of(replace(config, **kept) if changed else config)
        if changed:
            _log.warning("a change of `%s` takes effect only at a restart", "`, `".join(changed))
        return setup

    def fits_flow_of(self, other: "Setup") -> bool:
        """Whether a flow that was built from the other setup can go on under this one."""
        return _built_in(self.config) == _built_in(other.config)

    def differs(self, other: "Setup", bearing: str) -> bool:
        """Whether a bearing's status may be another under the other setup."""
        ours, theirs = self.profiles(bearing).monitor, other.profiles(bearing).monitor
        return (ours.settings, ours.model_id, ours.basis) != (
            theirs.settings,
            theirs.model_id,
            theirs.basis,
        )


def _built_in(config: Config) -> list[object]:
    parts = [getattr(config, key) for key in config.__struct_fields__ if key not in _LOOKED_UP]
    if any(mapping.is_signal for mapping in config.mappings):  # they reach bearings by machine
        for entries in (config.bearings, config.asset_list.rows):
            parts.append([(name, keys.machine) for name, keys in entries.items()])
    return parts
