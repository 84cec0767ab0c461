"""`demo`: the whole product on a scene that needs no data."""

from functools import partial
from pathlib import Path

import click

from mttrack.cli import console, options

DEMO_OUT = Path("mttrack-demo")
SHOWN = ("HOTA", "MOTA", "IDF1", "MT", "ML", "FG", "IDS")


@click.command()
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    default=DEMO_OUT,
    show_default=True,
    metavar="DIR",
    help="Where the scene and the results go.",
)
@options.together(options.seed, options.quiet)
def demo(out: Path, seed: int | None, quiet: bool) -> None:
    """Make a synthetic scene with crossings and an occluder, then track it, score it and render it.

    \b
    Example:
      mttrack demo --out mttrack-demo
    """
    from mttrack.pipeline.api import evaluate
    from mttrack.pipeline.batch.jobs import Request, perform, plan
    from mttrack.pipeline.workfolder.folder import WorkFolder
    from mttrack.visual.synthetic import make_scene

    layer = options.layer((), (), seed=seed)
    scene = out / "scene" / "synthetic"
    scene.mkdir(parents=True, exist_ok=True)
    make_scene(scene, seed or 0)
    (job,) = plan([scene], Request(out, layer, render=True))
    folder = WorkFolder(perform(job, partial(console.progress_bar, quiet=quiet)).folder)
    figures = evaluate(scene, folder.tracks_path, only=SHOWN)
    click.echo("This scene is synthetic: its scores show that mttrack works here, not how it does on real footage.")
    click.echo("  ".join(f"{name} {figures[name]:.3g}" for name in SHOWN))
    click.echo(f"Tracks: {folder.path}.txt\nVideo:  {folder.video_path}")
