"""Compiled inner loops, built from `ext/`. They trust their arguments: their Python callers validate."""
