"""The config file: one YAML document that composes every part's settings."""

import re
from datetime import UTC, tzinfo
from difflib import get_close_matches
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from msgspec import UNSET, Struct, UnsetType, defstruct, field

from ..connectors.archive.settings import ArchiveSettings
from ..connectors.http_settings import HttpSettings
from ..connectors.mqtt.settings import Broker, Cluster, Login, ServiceSettings, Tls
from ..connectors.sparkplug.settings import SparkplugSettings
from ..messages.errors import SpallcastError
from ..messages.inputs import Inputs
from ..messages.limits import Limits, check_name
from ..messages.mappings.settings import Clock, Gather, Number, PayloadMapping, Switch, Windowing
from ..messages.quoting import shown
from ..messages.topics import check_filter, matches
from ..monitor.settings import Settings
from ..vibration import AnalysisSettings
from .typed_tree import Reader, struct_fields
from .yaml_tree import decode_text, parse_tree

# Where a bare value may stand for a struct, and the key that it then is.
SHORTHANDS = {HttpSettings: "listen", Number: "at", Clock: "at", Switch: "at", Gather: "key"}
_NAME = re.compile(r"[^/+#]{1,100}")  # one level of a topic
_LARGEST_BYTES = 8 * 2**20  # more than a line for each of 10,000 bearings needs

# One entry under `bearings`. What it leaves out is left to the other entries that match.
BearingKeys: Any = defstruct(
    "BearingKeys",
    [
        (known.name, known.type | UnsetType, field(default=UNSET, name=key))
        for kind in (Settings, AnalysisSettings)
        for key, known in struct_fields(kind).items()
    ]
    + [("model", Path | UnsetType | None, UNSET)],
    namespace={"__doc__": "The settings of the bearings whose ids match an MQTT filter."},
    frozen=True,
    kw_only=True,
    forbid_unknown_fields=True,
)


class BearingSettings(Struct, frozen=True):
    """The settings in force for one bearing."""

    monitor: Settings
    analysis: AnalysisSettings
    model: Path | None  # None: the generic model


class Config(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, dict=True):
    """A spallcast config. Paths are relative to its file."""

    broker: str | None = None
    tls: Tls = Tls()
    login: Login = Login()
    name: str | None = None
    prefix: str = "spallcast"
    timezone: str = "UTC"
    state_dir: Path = Path("state")
    model: Path | None = None
    http: HttpSettings | None = None
    bearings: dict[str, BearingKeys] = {}  # pyright: ignore[reportInvalidTypeForm]
    mappings: tuple[PayloadMapping, ...] = ()
    window: Windowing = Windowing()
    limits: Limits = Limits()
    archive: ArchiveSettings = ArchiveSettings()
    sparkplug: SparkplugSettings | None = None
    service: ServiceSettings = ServiceSettings()
    cluster: Cluster = field(default_factory=Cluster)

    def __post_init__(self) -> None:
        if self.broker is not None:
            self.endpoint()
        if self.name is not None and not (_NAME.fullmatch(self.name) and self.name.isprintable()):
            raise SpallcastError("`name` must be 1 to 100 characters, with no / + or #")
        for pattern, keys in self.bearings.items():
            try:
                check_filter(pattern)
                _check_names(keys)
            except SpallcastError as error:
                raise SpallcastError(f"bearings.{shown(pattern)}: {error}") from None
        self.inputs.filters()

    @cached_property
    def inputs(self) -> Inputs:
        """What `decode` and `window` need to know."""
        return Inputs(
            prefix=self.prefix,
            zone=_zone(self.timezone),
            limits=self.limits,
            window=self.window,
            mappings=self.mappings,
        )

    def endpoint(self) -> Broker:
        """The broker, and how to get in."""
        if self.broker is None:
            raise SpallcastError("the config names no broker: add `broker: mqtt://127.0.0.1:1883`")
        return Broker(self.broker, self.tls, self.login)

    def settings_of(self, bearing: str) -> BearingSettings:
        """All entries under `bearings` that match an id, merged key by key. Later ones win."""
        merged: dict[str, Any] = {"model": self.model}
        for pattern, keys in self.bearings.items():
            if pattern == bearing or (
                ("+" in pattern or "#" in pattern) and matches(pattern, bearing)
            ):
                for name in keys.__struct_fields__:
                    value = getattr(keys, name)
                    if isinstance(value, dict):
                        merged[name] = merged.get(name, {}) | value
                    elif value is not UNSET:
                        merged[name] = value
        return BearingSettings(
            _part(Settings, merged), _part(AnalysisSettings, merged), merged["model"]
        )


def load_config(path: str | PathLike[str]) -> Config:
    """Read a config file, or raise a `SpallcastError` that says where it is wrong."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise SpallcastError(f"cannot read the config {path}: {error.strerror}") from None
    try:
        if len(data) > _LARGEST_BYTES:
            raise SpallcastError("it is larger than 8 MiB: is this the right file?")
        return parse_config(decode_text(data), path.absolute().parent)
    except SpallcastError as error:
        raise SpallcastError(f"{path}: {error}") from None


def parse_config(text: str, folder: Path = Path()) -> Config:
    """Read a config's text. Its paths are relative to `folder`."""
    return Reader(folder, SHORTHANDS).read(parse_tree(text), Config)


def _part(kind: Any, merged: dict[str, Any]) -> Any:
    return kind(**{name: merged[name] for name in kind.__struct_fields__ if name in merged})


def _check_names(keys: Any) -> None:
    for label in keys.labels or ():
        check_name(label, "a label")
    for indicator in keys.limits or ():
        for part in indicator.split(".", 1):
            check_name(part, "an indicator")


def _zone(name: str) -> tzinfo:
    if name == "UTC":
        return UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        city = [zone for zone in zones if zone.lower().rpartition("/")[2] == name.lower()]
        close = city or get_close_matches(name[:60], zones, n=1)
        cure = f"did you mean {close[0]}?" if close else "name one like Europe/Berlin"
        raise SpallcastError(f"`timezone` {shown(name)} is unknown: {cure}") from None
