"""Decoding and checking, per sample, beside sigrok-cli's `spi` decoder."""

from functools import partial
from pathlib import Path

import inputs
from harness import BUSLINT, Bench, heading, row, shared_folder

import buslint

COMMANDS = 100_000
SIGROK_SPI = "spi:clk=SCLK:mosi=SDI:miso=SDO:cs=CS"


def samples_in(path: Path) -> int:
    capture = buslint.load(path)
    return max(chunk.end for chunk in capture.chunks(capture.channels[:1])) + 1


def small_input(bench: Bench) -> Path:
    return bench.input("forwards-small.sr", partial(inputs.forwards, commands=COMMANDS // 50))


def run(bench: Bench) -> None:
    heading("Job", "Million samples", "Seconds", "Million samples a second", "Times sigrok-cli", "Peak MB")

    def measure(label: str, path: Path, peer: float | None, *command: object) -> float:
        result, samples = bench.run(*command), samples_in(path)
        speed = samples / result.seconds
        figures = f"{samples / 1e6:.1f}", f"{result.seconds:.2f}", f"{speed / 1e6:.2f}"
        row(label, *figures, f"{speed / (peer or speed):.0f}", f"{result.megabytes:.0f}")
        return speed

    def sigrok(label: str, path: Path, decoder: str) -> float:
        return measure(label, path, None, "sigrok-cli", "-i", path, "-P", decoder, "-A", "spi=mosi-data:miso-data")

    def ours(label: str, path: Path, peer: float, verb: str, device: str) -> None:
        output = ("-o", bench.folder / "events.parquet") if verb == "decode" else ()
        measure(f"`{verb} -d {device}`, {label}", path, peer, *BUSLINT, verb, path, "-d", device, *output)

    peer = sigrok("sigrok-cli `spi`, a fiftieth of the forwards", small_input(bench), f"{SIGROK_SPI}:wordsize=16")
    forwards = bench.input("forwards.sr", partial(inputs.forwards, commands=COMMANDS))
    ours("forwards, to Parquet", forwards, peer, "decode", "spi:wordsize=16")
    ours("forwards", forwards, peer, "check", "lp5899")
    sparse = bench.input("forwards-sparse.sr", partial(inputs.forwards, commands=COMMANDS, idle=9))
    ours("the same events in ten times the samples", sparse, peer, "check", "lp5899")
    matrix = bench.input("matrix.sr", partial(inputs.matrix, commands=COMMANDS))
    ours("seven channels", matrix, peer, "check", "lp5899:chip=lp5890")
    ours("one second at 120 MS/s", bench.input("adc.sr", inputs.adc), peer, "check", "tps99002s_adc")
    if shared := shared_folder():
        flash = shared / "captures/sigrok/chip_erase_and_writes.sr"
        peer = sigrok("sigrok-cli `spi`, real flash capture", flash, "spi:clk=CLK:mosi=MOSI:miso=MISO:cs=CS")
        ours("real flash capture, to Parquet", flash, peer, "decode", "spi")


def stacking(bench: Bench) -> None:
    """What the `lp5899` plugin adds to sigrok-cli. The runs take turns, so that both meet the same machine."""
    folder = bench.folder / "decoders"
    bench.run(*BUSLINT, "install", "pulseview", "--to", folder, repeats=1)
    heading("SPI word size", "`spi` alone, seconds", "With `lp5899`", "Added")
    for size in (8, 16):
        start = ("env", f"SIGROKDECODE_DIR={folder}", "sigrok-cli", "-i", small_input(bench), "-P")
        spi, shown = f"{SIGROK_SPI}:wordsize={size}", "spi=mosi-data:miso-data"
        commands = [(*start, spi, "-A", shown), (*start, f"{spi},lp5899", "-A", f"{shown},lp5899")]
        turns = [[bench.run(*command, repeats=1).seconds for command in commands] for _ in range(bench.repeats + 2)]
        alone, stacked = map(min, zip(*turns, strict=True))
        row(size, f"{alone:.2f}", f"{stacked:.2f}", f"{stacked / alone - 1:.0%}")
