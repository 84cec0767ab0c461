"""`report`: one HTML page for each sequence."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click

from mttrack.cli import console, options, results


@click.command()
@click.option("--gt", type=options.PATH, help="Truth to score against.  [default: what lies with the input]")
@click.option("--count", type=click.IntRange(0, 1000), default=20, metavar="N", help="Links to show.  [default: 20]")
@results.shared
def report(
    gt: Path | None,
    count: int,
    inputs: Sequence[Path],
    footage: Path | None,
    configs: Sequence[str],
    assignments: Sequence[str],
    out: Path | None,
    fps: float | None,
    quiet: bool,
) -> None:
    """Write one HTML page about each of TRACKS, which works offline: the least certain links, to be checked by eye,
    then trajectories, occupancy, a timeline, counts, and scores where there is truth.

    TRACKS is a work folder, any tracker's file or a folder of these (mttrack-out by default). Prints each page.
    The page saves your verdicts as a file for --links.

    \b
    Example:
      mttrack report mttrack-out/video
      mttrack run mttrack-out/video --links video.links.csv
    """
    from mttrack.pipeline.results.reading import Result
    from mttrack.pipeline.results.reporting import write_report

    layer = options.layer(configs, assignments, fps=fps)

    def write(result: Result) -> list[Path]:
        path = result.output("report.html", out, options.DEFAULT_OUT)
        write_report(result, layer, footage, gt, count, path, partial(console.progress_bar, quiet=quiet))
        return [path]

    results.for_each(inputs, out, write)
