"""An analog channel as a supply rail: when it is on, how it gets there, and where it settles."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..captures.model import Ticks, Volts
from .signal import Signal

ON, OFF = 0.6, 0.4  # of the nominal voltage
SIGMAS = 5  # of noise, that prove nothing
_WINDOWS = 4096
_FLAT = 0.005  # of the nominal voltage
_RAMP_ERROR = 0.03  # of a ramp's length, by which its times may be off


@dataclass(frozen=True)
class Ramp:
    start: int
    edge: int  # where it passes the threshold
    end: int
    rising: bool


@dataclass(frozen=True)
class Excursion:
    start: int
    end: int
    worst: float


class Rail:
    """Voltages here are magnitudes: a negative rail is turned over. `sign` turns them back."""

    def __init__(
        self,
        blocks: Iterable[tuple[Ticks, Volts]],
        nominal: float,
        scale: float = 1.0,
        thresholds: tuple[float, float] | None = None,
    ) -> None:
        self.sign, self.nominal = (1 if nominal > 0 else -1), abs(nominal)
        self.signal = signal = Signal(blocks, scale * self.sign)
        self.ramps: list[Ramp] = []
        self.on: list[tuple[int, int, float]] = []  # from edge to edge, and the median voltage
        self.initial, self.slack = 0, signal.period
        if not signal.count:
            return
        low, high = thresholds or (OFF * self.nominal, ON * self.nominal)
        self.initial, changes = signal.crossings(low, max(high, low + 2 * SIGMAS * signal.noise))
        times = [signal.start, *(time for time, _ in changes), signal.end]
        medians = [float(np.median(signal.means(a, b, _WINDOWS)[1])) for a, b in pairwise(times)]
        self.on = list(zip(times, times[1:], medians, strict=False))[1 - self.initial :: 2]
        for n, (edge, level) in enumerate(changes):
            self.ramps.append(self._ramp(times[n], edge, times[n + 2], medians[n], medians[n + 1], bool(level)))
        self.slack += int(_RAMP_ERROR * max((min(r.edge - r.start, r.end - r.edge) * 2 for r in self.ramps), default=0))

    def _ramp(self, since: int, edge: int, until: int, old: float, new: float, rising: bool) -> Ramp:
        """The start is where the line through the 10 % and 30 % points meets the old level; noise hardly moves that."""
        signal, swing = self.signal, new - old

        def short_of(part: float) -> Callable[[Volts], np.ndarray]:
            return lambda volts: (volts - old - part * swing) * swing < 0

        points = []
        for part in (0.1, 0.3):
            last = signal.last(short_of(part), since, edge) or since
            first = signal.first(lambda volts, part=part: ~short_of(part)(volts), last - (edge - last), edge)  # type: ignore[misc]
            points.append((last + min(first or last, last + signal.period)) // 2)
        start = min(max(points[0] - (points[1] - points[0]) // 2, since), edge)
        end = signal.first(lambda volts: ~short_of(0.95)(volts), edge, until)
        return Ramp(start, edge, until if end is None else end, rising)

    def stirs(self) -> bool:
        """Whether it ever leaves the range in which it counts as off, even if it never counts as on."""
        least = OFF * self.nominal + self.margin()
        return self.signal.first(lambda volts: volts > least, self.signal.start, self.signal.end) is not None

    def margin(self, samples: int = 1) -> float:
        """What noise may add to the mean of so many samples."""
        return float(SIGMAS * self.signal.noise / np.sqrt(samples))

    def bounds(self, time: int) -> tuple[float, float]:
        """The least and the most that it can have been at this time."""
        near = np.concatenate(self.signal.around(np.clip([time], self.signal.start, self.signal.end)))
        return float(near.min()) - self.margin(), float(near.max()) + self.margin()

    def beyond(self, low: float, high: float) -> list[Excursion]:
        """Where single samples are out of range."""
        low, high = low - self.margin(), high + self.margin()
        blocks = self.signal.blocks(self.signal.start, self.signal.end)
        return _excursions(
            ((t, np.maximum(v - high, low - v), v) for t, v in blocks), 2 * self.margin() + 0.01 * self.nominal
        )

    def unsettled(self, start: int, end: int, low: float, high: float) -> list[Excursion] | None:
        """Where it has settled out of range, in a stretch in which it is on. None if it never settles."""
        times, means, samples = self.signal.means(start, end, _WINDOWS)
        margin = self.margin(max(samples, 1))
        band = _FLAT * self.nominal + margin

        def is_flat(part: np.ndarray) -> bool:
            return len(part) >= 4 and np.mean(np.abs(part - np.median(part)) <= band) >= 0.6

        excess = np.maximum(means - high, low - means) - margin
        ramp = next((ramp for ramp in self.ramps if ramp.edge == start), None)
        overshoot_ends = ramp.end + 2 * (ramp.end - ramp.start) if ramp else start
        found = []
        for excursion in _excursions([(times, excess, means)], band):
            first, last = np.searchsorted(times, [excursion.start, excursion.end])
            # At either end it may only be on its way up or down.
            passing = first == 0 or last >= len(times) - 2 or excursion.end < overshoot_ends
            if not passing:
                found.append(excursion)
            elif is_flat(part := means[first : last + 1]) and not low - margin <= np.median(part) <= high + margin:
                found.append(Excursion(excursion.start, excursion.end, float(np.median(part))))
        return found if found or np.sum(excess <= 0) >= 4 else None


def _excursions(blocks: Iterable[tuple[Ticks, np.ndarray, np.ndarray]], hysteresis: float) -> list[Excursion]:
    """From times, by how much each value is over a limit, and the values. One ends only well inside the limit."""
    found: list[Excursion] = []
    ongoing, worst = False, 0.0
    for times, excess, values in blocks:
        over, inside = np.flatnonzero(excess > 0), np.cumsum(excess < -hysteresis)
        for run in np.split(over, np.flatnonzero(np.diff(inside[over])) + 1) if len(over) else ():
            peak = run[excess[run].argmax()]
            start, value = int(times[run[0]]), float(values[peak])
            if ongoing and not inside[run[0]]:
                earlier = found.pop()
                start, value = earlier.start, value if excess[peak] > worst else earlier.worst
                worst = max(worst, float(excess[peak]))
            else:
                worst = float(excess[peak])
            found.append(Excursion(start, int(times[run[-1]]), value))
        ongoing = inside[over[-1]] == inside[-1] if len(over) else ongoing and not inside[-1]
    return found


def apart(one: Rail, other: Rail, limit: float, either_way: bool = True) -> list[Excursion]:
    """Where `one` is surely more than `limit` above `other`, or below it.

    The finer signal sets the times. Between two of its samples, the other is taken at whichever is more favourable.
    """
    margin = float(np.hypot(one.margin(), other.margin()))
    fine, coarse = sorted((one, other), key=lambda rail: rail.signal.period)
    start, end = max(one.signal.start, other.signal.start), min(one.signal.end, other.signal.end)

    def blocks() -> Iterator[tuple[Ticks, np.ndarray, np.ndarray]]:
        for times, volts in fine.signal.blocks(start, end):
            a, b = (
                (volts * fine.sign - each * coarse.sign) * (1 if fine is one else -1)
                for each in coarse.signal.around(times)
            )
            least = np.where(a * b > 0, np.minimum(np.abs(a), np.abs(b)), 0) if either_way else np.minimum(a, b)
            yield times, least - limit - margin, least

    return _excursions(blocks(), 2 * margin + 0.02 * limit)
