"""What a whole process costs."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

Command = list[str | Path]


@dataclass(frozen=True)
class Cost:
    seconds: float  # by the clock
    cpu_seconds: float
    megabytes: float  # at the peak


def mttrack(*words: str | Path) -> Command:
    return [sys.executable, "-m", "mttrack", *words, "--quiet"]


def cost(command: Command, folder: str | Path | None = None) -> Cost:
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak)
