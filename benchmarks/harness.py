"""Times whole processes, and prints the results as Markdown tables."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from timeit import timeit

BUSLINT = (sys.executable, "-m", "buslint")


@dataclass
class Run:
    seconds: float
    megabytes: float


@dataclass
class Bench:
    folder: Path  # inputs are kept here between runs
    repeats: int

    def input(self, name: str, make: Callable[[Path], object]) -> Path:
        path = self.folder / name
        if not path.exists():
            scratch = path.with_name(f"making-{name}")
            make(scratch)
            scratch.rename(path)
        return path

    def run(self, *command: object, repeats: int | None = None, status: int = 0) -> Run:
        """The fastest of several runs, and the most memory that any took. The command must exit with `status`."""
        runs = [_once([str(word) for word in command], status) for _ in range(repeats or self.repeats)]
        return _best(runs)

    def turns(self, *commands: Sequence[object]) -> list[Run]:
        """The same for several commands, which take turns so that all meet the same machine."""
        rounds = [[self.run(*command, repeats=1) for command in commands] for _ in range(self.repeats)]
        return [_best(runs) for runs in zip(*rounds, strict=True)]


def _best(runs: Sequence[Run]) -> Run:
    return Run(min(run.seconds for run in runs), max(run.megabytes for run in runs))


# A child starts with its parent's peak memory on record, so a small Python stands between the two.
_STARTER = """
import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def _once(command: Sequence[str], status: int) -> Run:
    done = subprocess.run([sys.executable, "-S", "-c", _STARTER, *command], capture_output=True, text=True)
    if done.returncode != status:
        raise SystemExit(f"{' '.join(command)} ended with {done.returncode}\n{done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return Run(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))


def best_times(works: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Within this process. The works take turns."""
    rounds = [[timeit(work, number=1) for work in works] for _ in range(repeats)]
    return list(map(min, zip(*rounds, strict=True)))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def shared_folder() -> Path | None:
    return Path(folder) if (folder := os.environ.get("BUSLINT_SHARED")) else None
