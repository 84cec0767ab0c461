"""Errors that a user can act on. Each message is one line: the file, the cause and the way out."""


class MttrackError(Exception):
    """The base of every error that mttrack raises on purpose."""


class InputError(MttrackError):
    """One input cannot be processed; the others can (exit status 1)."""


class ConfigError(MttrackError):
    """The call, a config or a model is wrong, so nothing can be processed (exit status 2)."""
