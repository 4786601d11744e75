"""Many captures on one core and on two, and the jobs that must stay quick at a million events."""

import os
import shutil
from functools import partial
from pathlib import Path

import inputs
import numpy as np
import pyarrow.parquet as pq
from harness import BUSLINT, Bench, heading, row

CAPTURES = 200


def _archive(commands: int, folder: Path) -> None:
    folder.mkdir()
    inputs.forwards(folder / "0.sr", commands)
    for number in range(1, CAPTURES):
        shutil.copy(folder / "0.sr", folder / f"{number}.sr")


def run(bench: Bench) -> None:
    """`taskset` holds the runs to their cores."""
    cores = [str(core) for core in sorted(os.sched_getaffinity(0))]
    heading("Captures", "One core, seconds", "Two cores", "Times as fast")
    for size in (1000, 5000):
        check = (*BUSLINT, "check", bench.input(f"archive-{size}", partial(_archive, size)), "-d", "lp5899")
        one, two = (
            run.seconds for run in bench.turns(*[("taskset", "-c", ",".join(cores[:n]), *check) for n in (1, 2)])
        )
        row(f"{CAPTURES} of {size:,} commands", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


def large(bench: Bench) -> None:
    """The peer is decoding the capture to Parquet."""
    capture = bench.input("million.sr", partial(inputs.forwards, commands=500_000))
    saved, edited, page = (bench.folder / name for name in ("million.parquet", "edited.parquet", "million.html"))
    peer = bench.run(*BUSLINT, "decode", capture, "-d", "lp5899", "-o", saved, repeats=1)
    events = pq.read_table(saved)
    # From the end on, each two events are a command and the frame that it forwards.
    gone = np.arange(len(events) - 2, 100, -10_000)
    pq.write_table(events.take(np.delete(np.arange(len(events)), [*gone, *gone + 1])), edited)
    heading(f"Job, {len(events) / 1e6:.1f} million events", "Seconds", "Of the time to decode", "Peak MB")
    jobs = {
        "`decode`": peer,
        f"`diff` of saved events, {len(gone)} commands removed": bench.run(*BUSLINT, "diff", saved, edited, status=1),
        "`check --html`": bench.run(*BUSLINT, "check", capture, "-d", "lp5899", "--html", page, repeats=1),
    }
    for label, result in jobs.items():
        size = f", a page of {page.stat().st_size / 1e3:.0f} kB" * ("html" in label)
        row(label + size, f"{result.seconds:.1f}", f"{result.seconds / peer.seconds:.2f}", f"{result.megabytes:.0f}")
