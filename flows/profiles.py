"""From the config to each bearing's settings and model."""

from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

from ..config.file import Config
from ..messages.errors import SpallcastError
from ..monitor.settings import Profile
from ..operators.profiles import BearingProfile, Profiles
from ..prognostics import Model, ModelError, model_file
from ..prognostics.registry import generic_model
from ..vibration import Analysis


def profiles(config: Config, model: Path | Model | None = None) -> Profiles:
    """Load every model now, so that a bad file stops the start and not the flow.

    `model` takes the place of all that the config names.
    """
    load = cache(_load)
    given = None if model is None else _load(model)
    for path in [] if given else sorted(config.model_paths()):
        load(path)

    @lru_cache(maxsize=2 * config.limits.bearings)
    def profile_of(bearing: str) -> BearingProfile:
        settings = config.settings_of(bearing)
        chosen, model_id = given or load(settings.model)
        basis = "fitted" if given or settings.model else "generic"
        extras = frozenset(need.rpartition(".")[2] for need in chosen.needs)
        return BearingProfile(
            Profile(settings.monitor, chosen, model_id, basis), Analysis(settings.analysis, extras)
        )

    return profile_of


def with_learned(configured: Profiles, learned: model_file.ModelFile, most: int) -> Profiles:
    """The same profiles, with a model that was learned in place of the generic one."""

    @lru_cache(maxsize=most)
    def profile_of(bearing: str) -> BearingProfile:
        profile = configured(bearing)
        if profile.monitor.basis != "generic":
            return profile
        monitor = Profile(profile.monitor.settings, learned.model, learned.id)
        return replace(profile, monitor=monitor)

    return profile_of


def _load(path: Path | Model | None) -> tuple[Model, str]:
    if not isinstance(path, Path):
        model = generic_model() if path is None else path
        return model, model_file.model_id(model)
    try:
        loaded = model_file.loads(path.read_bytes())
    except OSError as error:
        raise SpallcastError(
            f"cannot read the model {path}: {error.strerror}. "
            "Write it with `spallcast fit`, or name no model and the generic one is used"
        ) from None
    except ModelError as error:
        raise SpallcastError(f"{path}: {error}") from None
    return loaded.model, loaded.id
