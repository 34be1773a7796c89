"""The config file: one YAML document that composes every part's settings."""

import logging
import re
from collections.abc import Callable, Iterator
from datetime import UTC, tzinfo
from difflib import get_close_matches
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from msgspec import UNSET, Struct, field

from ..connectors.archive.settings import ARCHIVE_FILE, ArchiveSettings
from ..connectors.http_settings import HttpSettings
from ..connectors.mqtt.settings import Broker, Cluster, Login, ServiceSettings, Tls
from ..connectors.notify.settings import Destination
from ..connectors.sparkplug.settings import SparkplugSettings
from ..messages.errors import SpallcastError
from ..messages.inputs import Inputs
from ..messages.limits import Limits
from ..messages.mappings.settings import Clock, Gather, Number, PayloadMapping, Switch, Windowing
from ..messages.outputs import Listed
from ..messages.quoting import shown
from ..messages.topics import check_filter, matches
from ..monitor.settings import Settings
from ..vibration import AnalysisSettings
from .assets import Assets, read_assets
from .bearing_keys import MERGED_BY_KEY, BearingKeys, check_keys
from .catalogue import Catalogue
from .typed_tree import Reader
from .yaml_tree import Node, decode_text, parse_tree

_log = logging.getLogger("spallcast")

# Where a bare value may stand for a struct, and the key that it then is.
SHORTHANDS = {HttpSettings: "listen", Number: "at", Clock: "at", Switch: "at", Gather: "key"}
_NAME = re.compile(r"[^/+#]{1,100}")  # one level of a topic
_LARGEST_BYTES = 8 * 2**20  # more than a line for each of 10,000 bearings needs

_Read = TypeVar("_Read")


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
    learn: bool = True
    http: HttpSettings | None = None
    assets: Path | None = None
    catalogue: Path | None = None
    bearings: dict[str, BearingKeys] = {}  # pyright: ignore[reportInvalidTypeForm]
    mappings: tuple[PayloadMapping, ...] = ()
    window: Windowing = Windowing()
    limits: Limits = Limits()
    archive: ArchiveSettings = ArchiveSettings()
    notify: tuple[Destination, ...] = ()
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
                check_keys(keys, self.limits)
            except SpallcastError as error:
                raise SpallcastError(f"bearings.{shown(pattern)}: {error}") from None
        self.inputs.filters()

    @property
    def archive_path(self) -> Path:
        return self.state_dir / ARCHIVE_FILE

    @cached_property
    def inputs(self) -> Inputs:
        """What `decode` and `window` need to know."""
        return Inputs(
            prefix=self.prefix,
            zone=_zone(self.timezone),
            limits=self.limits,
            window=self.window,
            mappings=self.mappings,
            machine_of=self.machine_of,
        )

    @cached_property
    def asset_list(self) -> Assets:
        return self._read(self.assets, lambda path, reader: read_assets(path, reader, self.limits))

    @cached_property
    def _geometries(self) -> Catalogue:
        catalogue = self._read(self.catalogue, Catalogue)
        for pattern, keys in self.bearings.items():
            if keys.designation and not keys.geometry and not catalogue.geometry(keys.designation):
                cure = f"add it to {self.catalogue}" if self.catalogue else "name a `catalogue`"
                raise SpallcastError(
                    f"bearings.{shown(pattern)}: the designation {shown(keys.designation)} is "
                    f"unknown: {cure}, or give a `geometry`"
                )
        return catalogue

    @cached_property
    def listed(self) -> dict[str, Listed]:
        """The bearings of the asset list, heard or not."""
        settings = {bearing: self.settings_of(bearing).monitor for bearing in self.asset_list.rows}
        return {bearing: Listed(one.machine, one.labels) for bearing, one in settings.items()}

    def notes(self) -> Iterator[str]:
        """Read the asset list and the catalogue, and tell which designations are unknown."""
        rows, known = self.asset_list.rows.values(), self._geometries
        for bearing, keys in (*self.bearings.items(), *self.asset_list.rows.items()):
            exact = "+" not in bearing and "#" not in bearing  # another entry may add the gears
            analysis = self.settings_of(bearing).analysis if exact or keys.gears else None
            if analysis and not analysis.train():
                raise SpallcastError(
                    f"{shown(bearing)} is on `shaft` {analysis.shaft}, but its `gears` have "
                    f"{len(analysis.gears or ())} stages: the shaft whose speed is given is 0"
                )
        names = {keys.designation for keys in rows if keys.designation}
        if self.catalogue and (unknown := sorted(n for n in names if not known.geometry(n))):
            yield (
                f"{self.catalogue.name} lacks {', '.join(map(shown, unknown))}: "
                "those bearings are diagnosed without it"
            )

    def model_paths(self) -> set[Path]:
        """Every model file that is named."""
        entries = (self, *self.asset_list.rows.values(), *self.bearings.values())
        return {keys.model for keys in entries if isinstance(keys.model, Path)}

    def tachs(self) -> tuple[str, ...]:
        """Every channel that is named as a `tach`."""
        entries = (*self.asset_list.rows.values(), *self.bearings.values())
        return tuple({keys.tach.channel: None for keys in entries if keys.tach})

    def data_files(self) -> set[Path]:
        """The asset list, the catalogue and the models."""
        return {*filter(None, (self.assets, self.catalogue)), *self.model_paths()}

    def machine_of(self, bearing: str) -> str | None:
        named = [keys.machine for keys in self._entries(bearing) if keys.machine is not UNSET]
        return named[-1] if named else None

    def endpoint(self) -> Broker:
        """The broker, and how to get in."""
        if self.broker is None:
            raise SpallcastError("the config names no broker: add `broker: mqtt://127.0.0.1:1883`")
        return Broker(self.broker, self.tls, self.login)

    def settings_of(self, bearing: str) -> BearingSettings:
        """Its row and all entries under `bearings` that match, key by key. Later ones win."""
        merged: dict[str, Any] = {"model": self.model}
        for keys in self._entries(bearing):
            for name in keys.__struct_fields__:
                value = getattr(keys, name)
                if name in MERGED_BY_KEY and value is not UNSET:
                    merged[name] = merged.get(name, {}) | value
                elif value is not UNSET:
                    merged[name] = value
            if keys.designation is None and keys.geometry is UNSET:
                merged["geometry"] = None
            elif keys.designation and not (keys.geometry and keys.geometry.orders()):
                catalogued = self._geometries.geometry(keys.designation)
                merged["geometry"] = catalogued or merged.get("geometry")
        return BearingSettings(
            _part(Settings, merged), _part(AnalysisSettings, merged), merged["model"]
        )

    def _entries(self, bearing: str) -> Iterator[Any]:
        """A bearing's row comes after the wildcards, and before the entry for its very id."""
        row = self.asset_list.rows.get(bearing)
        for pattern, keys in self.bearings.items():
            if pattern == bearing:
                if row is None:
                    yield keys
            elif ("+" in pattern or "#" in pattern) and matches(pattern, bearing):
                yield keys
        if row is not None:
            yield from filter(None, (row, self.bearings.get(bearing)))

    def _read(self, path: Path | None, read: Callable[[Path | None, Reader], _Read]) -> _Read:
        try:
            return read(path, Reader(Path(), SHORTHANDS, _zone(self.timezone)))
        except SpallcastError as error:
            raise SpallcastError(f"{path}: {error}") from None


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
        config = parse_config(decode_text(data), path.absolute().parent)
    except SpallcastError as error:
        raise SpallcastError(f"{path}: {error}") from None
    return with_lists_read(config)


def with_lists_read(config: Config) -> Config:
    """Read the asset list and the catalogue now, and log what was let pass in them."""
    for note in config.notes():
        _log.warning("%s", note)
    return config


def parse_config(text: str, folder: Path = Path()) -> Config:
    """Read a config's text. Its paths are relative to `folder`, and are read when needed."""
    return config_of(parse_tree(text), folder)


def config_of(tree: Node, folder: Path) -> Config:
    named = tree.value.get("timezone") if isinstance(tree.value, dict) else None
    zone = _zone(named.value) if named and isinstance(named.value, str) else UTC
    return Reader(folder, SHORTHANDS, zone).read(tree, Config)


def _part(kind: Any, merged: dict[str, Any]) -> Any:
    return kind(**{name: merged[name] for name in kind.__struct_fields__ if name in merged})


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
