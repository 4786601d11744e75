"""Writes a waveform as VCD, and as Logic 2's exports."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..captures.memory import Excerpt
from ..captures.model import Channel
from ..captures.saleae_runs import MAGIC
from ..devices.spec import Spec
from ..errors import BuslintError
from ..wire.spi import SpiBus, SpiReader
from .waveform import Waveform


def _write_lines(path: Path, lines: Iterator[str]) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)


def write_vcd(waveform: Waveform, path: Path) -> None:
    names = [*waveform.lines, *waveform.rails]
    ids = [chr(33 + n % 94) + chr(33 + n // 94) * (n >= 94) for n in range(len(names))]
    times, levels = waveform.changes()
    changes: dict[int, list[str]] = {}
    for bit, code in enumerate(ids[: len(waveform.lines)]):
        own = levels >> bit & 1
        for row in np.flatnonzero(np.diff(own, prepend=2)).tolist():
            changes.setdefault(int(times[row]), []).append(f"{own[row]}{code}")
    for code, volts in zip(ids[len(waveform.lines) :], waveform.volts().values(), strict=True):
        for sample in np.flatnonzero(np.diff(volts, prepend=np.inf)).tolist():
            changes.setdefault(sample, []).append(f"r{volts[sample]:.7g} {code}")
    changes.setdefault(waveform.samples - 1, [])

    def lines() -> Iterator[str]:
        yield "$version simulated by buslint $end"
        yield f"$comment {len(names)} channels at {round(waveform.rate)} Hz $end"
        yield "$timescale 1 ps $end\n$scope module board $end"
        yield from (
            f"$var {'real 64' if name in waveform.rails else 'wire 1'} {code} {name} $end"
            for name, code in zip(names, ids, strict=True)
        )
        yield "$upscope $end\n$enddefinitions $end"
        yield from (
            "\n".join([f"#{round(sample * 1e12 / waveform.rate)}", *changes[sample]]) for sample in sorted(changes)
        )

    _write_lines(path, lines())


def _csv_lines(waveform: Waveform, digital: bool, analog: bool) -> Iterator[str]:
    """A row for each change, or with analog channels for each sample."""
    times, levels = waveform.changes()
    samples = np.arange(waveform.samples) if analog else np.union1d(times, [waveform.samples - 1])
    words = levels[np.searchsorted(times, samples, "right") - 1]
    columns = {name: map(str, (words >> bit & 1).tolist()) for bit, name in enumerate(waveform.lines) if digital}
    if analog:
        columns |= {name: map("{:.3f}".format, volts.tolist()) for name, volts in waveform.volts().items()}
    yield ",".join(["Time [s]", *columns])
    form = "{:.9f}" if waveform.rate <= 1e9 else "{:.12f}"
    yield from map(",".join, zip(map(form.format, (samples / waveform.rate).tolist()), *columns.values(), strict=True))


def write_csv(waveform: Waveform, path: Path) -> None:
    _write_lines(path, _csv_lines(waveform, True, bool(waveform.rails)))


def write_csv_folder(waveform: Waveform, path: Path) -> None:
    path.mkdir()
    _write_lines(path / "digital.csv", _csv_lines(waveform, True, False))
    if waveform.rails:
        _write_lines(path / "analog.csv", _csv_lines(waveform, False, True))


def write_binary(waveform: Waveform, path: Path) -> None:
    """Version 0. It has no names: the channels are numbered in the waveform's order."""
    path.mkdir()
    times, levels = waveform.changes()
    for bit in range(len(waveform.lines)):
        own = levels >> bit & 1
        edges = times[1:][own[1:] != own[:-1]] / waveform.rate
        header = struct.pack(
            "<8siiIddQ", MAGIC, 0, 0, int(own[0]), 0, (waveform.samples - 1) / waveform.rate, len(edges)
        )
        (path / f"digital_{bit}.bin").write_bytes(header + edges.astype("<f8").tobytes())
    for number, volts in enumerate(waveform.volts().values(), len(waveform.lines)):
        header = struct.pack("<8siidQQQ", MAGIC, 0, 1, 0, round(waveform.rate), 1, len(volts))
        (path / f"analog_{number}.bin").write_bytes(header + volts.astype("<f4").tobytes())


def write_table(waveform: Waveform, path: Path) -> None:
    """The SPI analyzer's data table, in hexadecimal."""
    bits = {Channel(bit, name): bit for bit, name in enumerate(waveform.lines)}
    capture = Excerpt(path, bits, *waveform.changes(), waveform.samples - 1)
    spec = Spec.parse([*waveform.devices, "spi"][0])
    bound = spec.bind(capture)
    if not {"clk", "mosi", "miso", "cs"} <= set(bound):
        raise BuslintError("this scenario has no SPI bus to make a table of")
    size = 9 if spec.device.name == "tps99002s" else 8
    reader = SpiReader(SpiBus(bound["clk"], bound["mosi"], bound["miso"], bound["cs"], wordsize=size))
    rows: list[tuple[Any, ...]] = []
    for pieces in map(reader.feed, capture.chunks(capture.channels)):
        assert pieces.mosi is not None and pieces.miso is not None
        rows += [
            (time, kind, 1, "", "")
            for kind, times in (("enable", pieces.opens), ("disable", pieces.closes))
            for time in times.tolist()
        ]
        for start, end, mosi, miso in zip(
            pieces.starts.tolist(), pieces.ends.tolist(), pieces.mosi, pieces.miso, strict=True
        ):
            words = (f"0x{word.tobytes().hex().upper()}" for word in (mosi, miso))
            rows.append((start, "result", (end - start) * (size - 0.5) / (size - 1), *words))
    lines = (
        f'"SPI","{kind}",{time / waveform.rate:.9f},{ticks / waveform.rate:.9f},{a},{b}'
        for time, kind, ticks, a, b in sorted(rows)
    )
    _write_lines(path, iter(['name,type,start_time,duration,"mosi","miso"', *lines]))
