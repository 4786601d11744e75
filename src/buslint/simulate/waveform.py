"""Signals in continuous time, as a simulated board drives them, and their samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..captures.model import Levels, Ticks, word_type

Seconds = NDArray[np.float64]


class Line:
    """A logic signal. Of two levels set for the same time, the later call wins."""

    def __init__(self, level: int) -> None:
        self._times: list[Seconds] = [np.array([-np.inf])]
        self._levels: list[NDArray[np.uint8]] = [np.array([level], np.uint8)]

    def set(self, times: ArrayLike, levels: ArrayLike) -> None:
        times, levels = np.broadcast_arrays(np.atleast_1d(times), levels)
        self._times.append(times.astype(np.float64))
        self._levels.append(levels.astype(np.uint8))

    def clock(self, rises: ArrayLike, high: float | Seconds) -> None:
        self.set(rises, 1)
        self.set(np.add(rises, high), 0)

    def sampled(self, rate: float) -> tuple[Ticks, NDArray[np.uint8]]:
        """The first sample that shows each level, and the level."""
        times = np.concatenate(self._times)
        order = np.argsort(times, kind="stable")
        return np.ceil(np.maximum(times[order], 0) * rate - 1e-4).astype(np.int64), np.concatenate(self._levels)[order]


@dataclass
class Rail:
    """An analog signal: straight lines between points, with noise."""

    times: list[float] = field(default_factory=lambda: [0.0])
    volts: list[float] = field(default_factory=lambda: [0.0])
    noise: float = 0.001  # standard deviation, as a part of the highest voltage

    def ramp(self, start: float, duration: float, to: float) -> None:
        level = float(np.interp(start, self.times, self.volts))
        keep = int(np.searchsorted(self.times, start))
        self.times[keep:], self.volts[keep:] = [start, start + duration], [level, to]

    def sampled(self, rate: float, count: int, seed: int) -> NDArray[np.float32]:
        volts = np.interp(np.arange(count) / rate, self.times, self.volts)
        highest = max(*map(abs, self.volts), 1)
        volts += np.random.RandomState(seed).normal(0, self.noise * highest, count)
        step = highest / 400  # as from a 10-bit converter
        return (np.round(volts / step) * step).astype(np.float32)


@dataclass
class Waveform:
    rate: float  # samples a second
    devices: Sequence[str] = ()  # the `-d` arguments that check it
    end: float = 0.0
    command: str = "check {}"  # what to try on it
    lines: dict[str, Line] = field(default_factory=dict)
    rails: dict[str, Rail] = field(default_factory=dict)

    def line(self, name: str, level: int = 0) -> Line:
        return self.lines.setdefault(name, Line(level))

    def rail(self, name: str, volts: float = 0.0) -> Rail:
        return self.rails.setdefault(name, Rail([0.0], [volts]))

    def keep(self, *names: str) -> None:
        """Probe only these signals."""
        self.lines = {name: self.lines[name] for name in names if name in self.lines}
        self.rails = {name: self.rails[name] for name in names if name in self.rails}

    @property
    def samples(self) -> int:
        return round(self.end * self.rate)

    def volts(self) -> dict[str, NDArray[np.float32]]:
        return {
            name: rail.sampled(self.rate, self.samples, seed) for seed, (name, rail) in enumerate(self.rails.items())
        }

    def changes(self) -> tuple[Ticks, Levels]:
        """Sample 0 and each sample in which a line changes, with the levels of all lines; the first is bit 0."""
        lines = [line.sampled(self.rate) for line in self.lines.values()]
        times = np.sort(np.concatenate([np.zeros(1, np.int64), *(each for each, _ in lines)]))
        times = times[(np.diff(times, prepend=-1) > 0) & (times < self.samples)]
        words = np.zeros(len(times), word_type(len(lines)))
        for bit, (own, levels) in enumerate(lines):
            words |= levels[np.searchsorted(own, times, "right") - 1].astype(words.dtype) << words.dtype.type(bit)
        changed = np.append(True, words[1:] != words[:-1])
        return times[changed], words[changed]

    def blocks(self, size: int = 1 << 22) -> Iterator[Levels]:
        times, words = self.changes()
        for start in range(0, self.samples, size):
            stop = min(start + size, self.samples)
            rows = slice(int(np.searchsorted(times, start, "right")) - 1, int(np.searchsorted(times, stop)))
            yield np.repeat(words[rows], np.diff(np.maximum(times[rows], start), append=stop))


def bits_of(words: Sequence[int], width: int) -> NDArray[np.uint8]:
    """Highest bit first."""
    return np.array([word >> bit & 1 for word in words for bit in range(width - 1, -1, -1)], np.uint8)


class SpiMaster:
    """Mode 0. `time` is where the next transfer may start."""

    def __init__(self, waveform: Waveform, names: Sequence[str], frequency: float, miso_idle: int = 1) -> None:
        self.clk, self.mosi, self.miso, self.cs = map(waveform.line, names, (0, 1, miso_idle, 1))
        self._miso_idle = miso_idle
        self.frequency = frequency
        self.time = 2e-6
        self.lead = self.lag = 200e-9
        self.gap = 2e-6

    def bit_time(self, bit: float) -> float:
        """When bit `bit` of the next transfer is sampled."""
        return self.time + self.lead + bit / self.frequency

    def transfer(self, mosi: ArrayLike, miso: ArrayLike, pause: tuple[int, float] = (0, 0.0)) -> None:
        """`pause` holds the clock for so many seconds before one bit."""
        half = 0.5 / self.frequency
        rises = self.bit_time(0) + np.arange(np.size(mosi)) / self.frequency
        rises[pause[0] :] += pause[1]
        self.cs.set(self.time, 0)
        self.clk.clock(rises, half)
        self.mosi.set(rises - half, mosi)
        self.miso.set(rises - half, miso)
        end = (rises[-1] + half if len(rises) else self.time) + self.lag
        self.cs.set(end, 1)
        self.miso.set(end, self._miso_idle)
        self.time = end + self.gap
