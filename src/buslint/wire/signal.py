"""An analog channel that can be searched by time. It is kept in a temporary file, so memory stays flat."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..captures.model import Ticks, Volts

Test = Callable[[Volts], np.ndarray]
_BLOCK = 1 << 16
_SAMPLE = np.dtype([("time", np.int64), ("volts", np.float32)])
_BLOCKS_TRIED = 8


class Signal:
    def __init__(self, blocks: Iterable[tuple[Ticks, Volts]], scale: float = 1.0) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the signal)
        weakref.finalize(self, self._file.close)
        self._cached: tuple[int, np.ndarray] | None = None
        self.count = 0
        firsts = []
        for times, volts in blocks:
            known = np.isfinite(volts)
            samples = np.empty(int(known.sum()), _SAMPLE)
            samples["time"], samples["volts"] = times[known], volts[known] * scale
            firsts += samples["time"][-self.count % _BLOCK :: _BLOCK].tolist()
            self._file.write(samples.data)
            self.count += len(samples)
        self._firsts = np.array(firsts, np.int64)
        self.start = self.end = self.period = 0
        self.noise = 0.0  # the standard deviation of what changes from one sample to the next
        if self.count:
            self.start, self.end = firsts[0], int(self._block(len(firsts) - 1)["time"][-1])
        if self.count > 1:
            some = [self._block(index) for index in self._spread(0, len(firsts))]
            self.period = int(np.ceil(np.median(np.concatenate([np.diff(block["time"]) for block in some]))))
            # Second differences, so that a ramp is no noise; a quantile, so that its corners are none either.
            bends = np.abs(np.concatenate([np.diff(block["volts"], 2) for block in some]))
            self.noise = float(np.quantile(bends, 0.68) / np.sqrt(6)) if len(bends) > 16 else 0.0

    @staticmethod
    def _spread(first: int, stop: int) -> list[int]:
        return sorted(set(np.linspace(first, stop - 1, _BLOCKS_TRIED).astype(int).tolist()))

    def _block(self, index: int) -> np.ndarray:
        if self._cached is None or self._cached[0] != index:
            self._file.seek(index * _BLOCK * _SAMPLE.itemsize)
            self._cached = index, np.frombuffer(self._file.read(_BLOCK * _SAMPLE.itemsize), _SAMPLE)
        return self._cached[1]

    def blocks(self, start: float, end: float, backwards: bool = False) -> Iterator[tuple[Ticks, Volts]]:
        """The samples from `start` to `end`, both included."""
        first, stop = np.searchsorted(self._firsts, [start, end], "right").tolist()
        for index in range(max(first - 1, 0), stop)[:: -1 if backwards else 1]:
            block = self._block(index)
            part = block[np.searchsorted(block["time"], start) : np.searchsorted(block["time"], end, "right")]
            if len(part):
                yield part["time"], part["volts"]

    def first(self, test: Test, start: float, end: float) -> int | None:
        return next(
            (int(times[hits.argmax()]) for times, volts in self.blocks(start, end) if (hits := test(volts)).any()), None
        )

    def last(self, test: Test, start: float, end: float) -> int | None:
        for times, volts in self.blocks(start, end, backwards=True):
            if (hits := test(volts)).any():
                return int(times[hits][-1])
        return None

    def around(self, times: Ticks) -> tuple[Volts, Volts]:
        """The samples before and after each of these rising times. They are the same one where a time has its own."""
        before, after = np.full((2, len(times)), np.nan, np.float32)
        first, stop = np.searchsorted(self._firsts, times[[0, -1]], "right").tolist()
        for index in range(max(first - 1, 0), min(stop + 1, len(self._firsts))):
            block = self._block(index)
            own, volts = np.ascontiguousarray(block["time"]), block["volts"]
            reached = times >= own[0]
            before[reached] = volts[np.searchsorted(own, times[reached], "right") - 1]
            unset = np.isnan(after) & (times <= own[-1])
            after[unset] = volts[np.searchsorted(own, times[unset])]
        return before, after

    def means(self, start: int, end: int, windows: int) -> tuple[Ticks, np.ndarray, int]:
        """The starts and means of at most so many equal windows, and the samples in one."""
        width = max(-(-(end - start + 1) // windows), 4 * self.period, 1)
        sums, counts = np.zeros((2, (end - start) // width + 1))
        for times, volts in self.blocks(start, end):
            window = (times - start) // width
            sums += np.bincount(window, volts, len(sums))
            counts += np.bincount(window, minlength=len(sums))
        filled = np.flatnonzero(counts)
        return start + filled * width, sums[filled] / counts[filled], int(counts.max())

    def crossings(self, low: float, high: float) -> tuple[int, list[tuple[int, int]]]:
        """A comparator with hysteresis: its level at the start, and each change with its time."""
        initial = level = int(self._block(0)["volts"][0] >= (low + high) / 2)
        changes: list[tuple[int, int]] = []
        for times, volts in self.blocks(self.start, self.end):
            decided = np.flatnonzero((volts >= high) | (volts <= low))
            levels = (volts[decided] >= high).astype(np.int8)
            turns = np.flatnonzero(np.diff(levels, prepend=np.int8(level)))
            changes += zip(times[decided[turns]].tolist(), levels[turns].tolist(), strict=True)
            level = changes[-1][1] if changes else level
        return initial, changes
