"""The scan of one recording's footage: its parts side by side, each saved as it goes, and then put together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread

import numpy as np

from mttrack import detect
from mttrack.core.boxes import Boxes
from mttrack.core.clock import Clock
from mttrack.core.records import Clip, Detections
from mttrack.core.settings import Config
from mttrack.detect.parts import Part, divide, stitch
from mttrack.io.footage.reel import EVERY
from mttrack.io.footage.video import Footage, Mark
from mttrack.pipeline.batch.runner import Crew, Outcome
from mttrack.pipeline.progress import Advance, first_of_each_kind
from mttrack.pipeline.workfolder.checkpoints import Checkpoints
from mttrack.pipeline.workfolder.stamps import Stamp

POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Scanned:
    """What a part tells beside its checkpoints."""

    marks: dict[int, Mark]  # of the frames at its seams
    clock: Clock | None  # of the recording up to its end


@dataclass(frozen=True)
class Task:
    """One part, in a form that can be sent to a worker."""

    part: Part
    open_footage: Callable[[], Footage]
    clip: Clip
    config: Config
    given: Boxes | None
    saved: Checkpoints
    advance: Advance | None = None

    def run(self) -> Scanned:
        footage, part, resume = self.open_footage(), self.part, self.saved.latest()
        footage.confine(part.first, part.last, part.counted, watched=(part.seam, part.last))
        if resume and self.advance:
            self.advance(resume.detections.clip.frames + 1 - part.first)
        self.saved.extend(resume, detect.scan(footage, self.clip, self.config, self.given, resume, self.advance))
        return Scanned(footage.marks, footage.clock)

    def of(self, part: Part) -> Task:
        """The same for a part of this one."""
        given = self.given and self.given[slice(*np.searchsorted(self.given.frame, [part.first, part.last + 1]))]
        name = f"{part.first}-{part.last if part.last < EVERY else 'end' if part.counted else 'rest'}"
        return replace(self, part=part, given=given, saved=self.saved.of_part(name))


def scan(
    footage: Footage,
    open_footage: Callable[[], Footage],
    clip: Clip,
    config: Config,
    given: Boxes | None,
    saved: Checkpoints | None,
    crew: Crew,
    advance: Advance,
) -> Detections:
    """`open_footage` gives `footage` anew, in any process. `given` boxes stand in for a detector."""
    with ExitStack() as stack:
        if saved is None:
            saved = Checkpoints(Path(stack.enter_context(TemporaryDirectory(prefix="mttrack-"))), Stamp({}, {}))
        stack.enter_context(first_of_each_kind())
        whole = Task(Part(footage.first, footage.first - 1, EVERY), open_footage, clip, config, given, saved)
        if len(parts := divide(footage, clip.fps)) == 1:
            tasks, last = [whole], replace(whole, open_footage=lambda: footage, advance=advance).run()
        else:
            tasks, last = _while_seams_hold([whole.of(part) for part in parts], crew, advance)
            if (seam := tasks[-1].part.last) in last.marks:  # the recording goes on, but not as the next part has it
                tasks.append(whole.of(Part(parts[len(tasks)].first, seam, EVERY, counted=False)))
                last = replace(tasks[-1], advance=advance).run()
        chunks = stitch((task.part, task.saved.chunks()) for task in tasks)
        found = detect.merge(detect.with_overrun(chunks, given, footage.name))
    return replace(found, clip=replace(found.clip, clock=last.clock))


def _while_seams_hold(tasks: Sequence[Task], crew: Crew, advance: Advance) -> tuple[list[Task], Scanned]:
    """Scan the parts, for as long as each has the frame at its seam as the one before has it.

    In a damaged file, and with some codecs, the frames that are stored are not those that decode.
    """
    here = crew.works_here(len(tasks))
    finished: dict[int, Outcome[Scanned]] = {}
    sound: list[Scanned] = []
    with (
        _watching(() if here else tasks, advance),
        closing(crew.run(Task.run, [replace(task, advance=advance if here else None) for task in tasks])) as outcomes,
    ):
        for task in tasks:
            while len(sound) not in finished:
                finished.update([next(outcomes)])
            outcome, seam = finished[len(sound)], task.part.seam
            if sound and outcome.value and not _agree(sound[-1].marks[seam], outcome.value.marks.get(seam)):
                break
            sound.append(outcome.unwrap())
            if task.part.last not in sound[-1].marks:
                break
    return list(tasks[: len(sound)]), sound[-1]


def _agree(one: Mark, other: Mark | None) -> bool:
    return other is not None and one.checksum == other.checksum and abs(one.seconds - other.seconds) < 1e-3


@contextmanager
def _watching(tasks: Sequence[Task], advance: Advance) -> Iterator[None]:
    """Workers tell of their progress only by their checkpoints."""
    over = Event()

    def watch() -> None:
        told = 0
        while tasks and not over.wait(POLL_SECONDS):
            done = sum(max(task.saved.last_frame() - task.part.seam, 0) for task in tasks)
            advance(done - told)
            told = done

    (watcher := Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
