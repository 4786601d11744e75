"""DLP5531 bit planes a second, beside the plain NumPy way to do the same."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
from harness import BUSLINT, Bench, best_times, heading, row

import buslint
from buslint.frames.layout import load_layout
from buslint.simulate.streams import clocked
from buslint.simulate.writers import write

ROWS, EDGES = 1152, 72


def random_planes(count: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 1 << 16, (count, ROWS, EDGES), np.uint16)


def baseline(plane: np.ndarray) -> np.ndarray:
    bits = np.unpackbits(plane.view(np.uint8), axis=1, bitorder="little").reshape(ROWS, EDGES, 2, 8)
    return np.packbits(bits.transpose(0, 2, 1, 3).reshape(ROWS, -1), axis=1, bitorder="little")


def word_file(path: Path, count: int) -> None:
    hundred = random_planes(100)
    with path.open("wb") as file:
        for _ in range(count // 100):
            file.write(hundred.data)


def sampled(path: Path, count: int) -> None:
    layout = load_layout("dlp5531")
    write(clocked(layout, [(0, random_planes(count).ravel())], layout.word_rate, 0.4e-9), path)


def run(bench: Bench) -> None:
    planes = random_planes(1000)
    assert np.array_equal(next(buslint.read_frames(planes, "dlp5531")).pixels, baseline(planes[0]))
    in_memory: dict[str, Callable[[], Iterable[object]]] = {
        "Baseline: unpackbits, transpose, packbits": lambda: map(baseline, planes),
        "A plain copy": lambda: map(np.copy, planes),
        "`dlp5531`, from memory": lambda: buslint.read_frames(planes, "dlp5531"),
        "Lane by lane, from memory": lambda: buslint.read_frames(planes, "dlp5531", order="lane"),
    }
    times = best_times([lambda work=work: deque(work(), 0) for work in in_memory.values()], 3 * bench.repeats)
    heading("Job", "Planes a second", "Times the baseline", "Peak MB")

    def show(label: str, rate: float, megabytes: float | None = None) -> None:
        row(label, f"{rate:,.0f}", f"{rate * times[0] / len(planes):.2f}", f"{megabytes:.0f}" if megabytes else "")

    for label, seconds in zip(in_memory, times, strict=True):
        show(label, len(planes) / seconds)
    files = [(f"File to file, {count:,} planes", f"planes-{count}.bin", word_file, count) for count in (1000, 10_000)]
    for label, name, make, count in [*files, ("From a capture at 4.8 GS/s, 60 planes", "planes.sr", sampled, 60)]:
        path = bench.input(name, partial(make, count=count))
        result = bench.run(*BUSLINT, "frames", path, "--layout", "dlp5531", "-f", "npy", "-o", bench.folder / "frames")
        show(label, count / result.seconds, result.megabytes)
        (bench.folder / "frames/frames.npy").unlink()
    copy = bench.folder / "copy.bin"
    show("`cp` of the 10,000 planes", 10_000 / bench.run("cp", bench.folder / "planes-10000.bin", copy).seconds)
    copy.unlink()
