"""Every setting, declared once with its type, range, default and meaning."""

from mttrack.core.settings.config import Config

__all__ = ["Config"]
