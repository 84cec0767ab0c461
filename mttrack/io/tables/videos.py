"""One video's rows in a table of several."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from mttrack.core.arrays import Bools, Ints
from mttrack.core.errors import InputError

MAX_VIDEOS = 10_000


@dataclass(frozen=True, eq=False)
class Videos:
    """The column that says which video each row is of."""

    column: str
    names: tuple[str, ...]
    index: Ints  # by row, into `names`

    def rows_of(self, chosen: str | None, likely: Sequence[str], path: Path) -> Bools:
        """The rows of the chosen video, or else of the only one, or of one that has a `likely` name."""
        if not chosen and len(self.names) == 1:
            return self.index == 0
        for name in [chosen] if chosen else likely:
            found = [k for k, each in enumerate(self.names) if each == name]
            found = found or [k for k, each in enumerate(self.names) if _stem(each) in (name, _stem(name))]
            if len(found) == 1:
                return self.index == found[0]
        fault = f"has no one video {chosen!r}" if chosen else f"names {len(self.names)} videos"
        raise InputError(
            f"{path}: its column {self.column!r} {fault} ({', '.join(self.names):.200}); "
            "choose one with --set tables.video=NAME"
        )


def _stem(name: str) -> str:
    return PureWindowsPath(name).stem  # which takes either kind of slash
