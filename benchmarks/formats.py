"""Each capture format at one and ten times the size, and with an hour of idle bus."""

import runpy
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import BUSLINT, Bench, heading, row

from buslint.simulate.waveform import SpiMaster, Waveform
from buslint.simulate.writers import write

TRANSFERS, BITS = 500, 2048
NUMBERS = ":clk=0:mosi=1:miso=2:cs=3"
# The formats that `simulate` does not write have their writers among the tests.
WRITERS = runpy.run_path(str(Path(__file__).parent.parent / "tests/capture_files.py"))


def traffic(transfers: int, idle: float = 0.0) -> Waveform:
    """Long random transfers at 10 MHz, sampled at 40 MS/s, with `idle` seconds of silence in the middle."""
    waveform, random = Waveform(40e6), np.random.default_rng(0)
    spi = SpiMaster(waveform, ("CLK", "MOSI", "MISO", "CS"), 10e6)
    for number in range(transfers):
        spi.transfer(*random.integers(0, 2, (2, BITS)))
        spi.time += idle * (number == transfers // 2)
    waveform.end = spi.time
    return waveform


def _sal(waveform: Waveform, path: Path) -> None:
    WRITERS["write_zip"](path, WRITERS["sal_members"](waveform, chunk=1 << 22))


def _dsl(waveform: Waveform, path: Path) -> None:
    WRITERS["write_zip"](path, WRITERS["dsl_members"](waveform, block=1 << 21))


# The writer, the file's suffix, and whether the format holds edges instead of samples.
FORMATS: dict[str, tuple[Callable[[Waveform, Path], object], str, bool]] = {
    "sigrok": (write, ".sr", False),
    "DSView": (_dsl, ".dsl", False),
    "Saleae capture": (_sal, ".sal", True),
    "Saleae binary export": (partial(write, form="saleae-bin"), "", True),
    "CSV": (write, ".csv", True),
    "SPI table": (partial(write, form="saleae-table"), "-table.csv", True),
    "VCD": (write, ".vcd", True),
}
SIZES = {"1x": (TRANSFERS, 0.0), "10x": (TRANSFERS * 10, 0.0), "idle": (TRANSFERS, 3600.0)}


def run(bench: Bench) -> None:
    heading("Format", "1 million bits", "10 million bits", "1 million bits and an idle hour")
    for name, (writer, suffix, of_edges) in FORMATS.items():
        cells = []
        for size, (transfers, idle) in SIZES.items():
            if idle and not of_edges:
                cells.append("")
                continue
            path = bench.input(f"format-{size}{suffix}", partial(_make, writer, transfers, idle))
            device = f"spi:wordsize=16{NUMBERS * (suffix == '')}"  # a binary export has no names
            output = bench.folder / "events.parquet"
            result = bench.run(*BUSLINT, "decode", path, "-d", device, "-o", output)
            cells.append(f"{result.seconds:.2f} s, {result.megabytes:.0f} MB")
        row(name, *cells)


def _make(writer: Callable[[Waveform, Path], object], transfers: int, idle: float, path: Path) -> None:
    writer(traffic(transfers, idle), path)
