"""Print what pyproject.toml requires, one requirement on each line.

Usage: requirements.py (newest | lowest) GROUP...
A group is `build`, `core` or the name of an extra. With `lowest`, each minimum version is pinned.
"""

import sys
import tomllib
from pathlib import Path


def requirements(groups: list[str], lowest: bool) -> list[str]:
    declared = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
    lists = {
        "build": declared["build-system"]["requires"],
        "core": declared["project"]["dependencies"],
        **declared["project"]["optional-dependencies"],
    }
    named = [each for group in groups for each in lists[group] if not each.startswith("mttrack")]
    return [each.replace(">=", "==", 1) if lowest else each for each in named]


if __name__ == "__main__":
    print(*requirements(sys.argv[2:], lowest=sys.argv[1] == "lowest"), sep="\n")
