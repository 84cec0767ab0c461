"""Markdown tables, printed a row at a time."""

from collections.abc import Iterable, Sequence


def print_table(heading: Sequence[str], rows: Iterable[Iterable[object]], labels: int = 1) -> None:
    """The first `labels` columns hold words, and the rest figures. A float gets one decimal."""
    print(f"| {' | '.join(heading)} |\n{'|---' * labels}{'|--:' * (len(heading) - labels)}|")
    for row in rows:
        print("|", " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row), "|", flush=True)
    print()
