"""The command line: parse, call, print."""

from mttrack.cli.group import cli, main

__all__ = ["cli", "main"]
