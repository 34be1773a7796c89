"""From the config to each bearing's settings and model."""

from functools import cache, lru_cache
from pathlib import Path

from ..config.file import Config
from ..messages.errors import SpallcastError
from ..monitor.settings import Profile
from ..operators.profiles import BearingProfile, Profiles
from ..prognostics import Model, ModelError, model_file
from ..prognostics.registry import generic_model
from ..vibration import Analysis


def profiles(config: Config, model: Path | None = None) -> Profiles:
    """Load every model now, so that a bad file stops the start and not the flow.

    `model` takes the place of all that the config names.
    """
    load = cache(_load)
    for path in [model] if model else sorted(config.model_paths()):
        load(path)

    @lru_cache(maxsize=2 * config.limits.bearings)
    def profile_of(bearing: str) -> BearingProfile:
        settings = config.settings_of(bearing)
        chosen, model_id = load(model or settings.model)
        basis = "fitted" if model or settings.model else "generic"
        extras = frozenset(need.rpartition(".")[2] for need in chosen.needs)
        return BearingProfile(
            Profile(settings.monitor, chosen, model_id, basis), Analysis(settings.analysis, extras)
        )

    return profile_of


def _load(path: Path | None) -> tuple[Model, str]:
    if path is None:
        generic = generic_model()
        return generic, model_file.model_id(generic)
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
