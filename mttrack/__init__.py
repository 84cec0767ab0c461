"""Offline multi-target tracking: `track` a recording, `evaluate` the result, `load_config` for either."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mttrack.core.errors import ConfigError, InputError, MttrackError
    from mttrack.core.records import Tracks
    from mttrack.core.settings import Config
    from mttrack.pipeline.api import evaluate, track
    from mttrack.pipeline.config import load_config

__version__ = "0.1.0"
__all__ = ["Config", "ConfigError", "InputError", "MttrackError", "Tracks", "evaluate", "load_config", "track"]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "Config": "core.settings",
    "ConfigError": "core.errors",
    "InputError": "core.errors",
    "MttrackError": "core.errors",
    "Tracks": "core.records",
    "evaluate": "pipeline.api",
    "load_config": "pipeline.config",
    "track": "pipeline.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mttrack' has no attribute '{name}'")
    return getattr(import_module(f"mttrack.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
