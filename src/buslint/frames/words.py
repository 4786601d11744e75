"""One word a clock edge: sampled from a capture, or mapped from a file that a deserialiser wrote."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..captures.model import MOST_AT_ONCE, Capture, Channel, Chunk, Levels, Ticks, plain_name, word_type
from ..errors import CaptureError, DeviceError, unknown
from .layout import Layout, Signal, expand

_WINDOW_BYTES = 4 << 20
_MOST_LAG = 1 << 22  # edges by which one bus may be ahead of another
OPTIONAL = ("line", "flip", "complement")


@dataclass
class Words:
    words: Levels
    first: int  # how many words came before
    rate: float  # ticks a second; without `ticks`, words a second
    ticks: Ticks | None = None
    progress: float = 0.0

    def __len__(self) -> int:
        return len(self.words)

    def seconds(self, index: int) -> float:
        index = min(max(index, 0), len(self) - 1)
        return (self.first + index if self.ticks is None else int(self.ticks[index])) / self.rate

    def __getitem__(self, part: slice) -> "Words":
        ticks = None if self.ticks is None else self.ticks[part]
        return Words(self.words[part], self.first + part.indices(len(self))[0], self.rate, ticks, self.progress)

    def then(self, later: "Words") -> "Words":
        if not len(self):
            return later
        ticks = None if self.ticks is None or later.ticks is None else np.concatenate([self.ticks, later.ticks])
        return Words(np.concatenate([self.words, later.words]), self.first, self.rate, ticks, later.progress)


def is_word_file(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(8)
    except OSError:
        return False
    return head.startswith(b"\x93NUMPY") or (path.suffix.lower() in (".bin", ".npy") and head != b"<SALEAE>")


def _checked(words: np.ndarray, layout: Layout, name: object) -> np.dtype:
    if words.dtype.kind not in "ui" or words.dtype.byteorder == ">" or 8 * words.dtype.itemsize < layout.word_bits:
        raise CaptureError(
            f"{name}: holds {words.dtype}, and the layout needs little-endian integers of {layout.word_bits} bits"
        )
    return word_type(8 * words.dtype.itemsize)


def _window(layout: Layout, itemsize: int) -> int:
    """Whole frames where their length is known, so that none has to be pieced together."""
    frame = max(layout.rows * layout.period + layout.frame_gap, 1)
    return max(_WINDOW_BYTES // itemsize // frame, 1) * frame if frame < _WINDOW_BYTES else _WINDOW_BYTES


def array_words(array: np.ndarray, layout: Layout, rate: float) -> Iterator[Words]:
    words = array.reshape(-1).view(_checked(array, layout, "the array"))
    for at in range(layout.offset, len(words), step := _window(layout, words.itemsize)):
        yield Words(words[at : at + step], at, rate, progress=at / len(words))


def file_words(path: Path, layout: Layout, rate: float) -> Iterator[Words]:
    """The file is mapped a window at a time, so that what has been read does not stay in memory."""
    kind, start = word_type(layout.word_bits), 0
    count, rest = divmod(path.stat().st_size, kind.itemsize)
    with path.open("rb") as file:
        is_npy = file.read(6) == b"\x93NUMPY" or path.suffix.lower() == ".npy"
    if is_npy:
        try:
            array = np.lib.format.open_memmap(path, "r")
        except Exception as error:  # NumPy's header parser raises many kinds
            raise CaptureError(f"{path}: is not a whole .npy file ({error})") from None
        if not array.flags.c_contiguous:
            raise CaptureError(f"{path}: is in Fortran order; save the words in the order in which they came")
        kind, start, count = _checked(array, layout, path), array.offset, array.size
    elif rest or not count:
        raise CaptureError(f"{path}: {'ends inside a word' if rest else 'is empty'}; a word has {kind.itemsize} bytes")
    for at in range(layout.offset, count, step := _window(layout, kind.itemsize)):
        window = np.memmap(path, kind, "r", start + at * kind.itemsize, min(step, count - at))
        yield Words(np.asarray(window), at, rate, progress=at / count)


class Probes:
    """The capture's channel for each signal of a layout. `renames` gives a channel for a signal's name."""

    def __init__(self, capture: Capture, layout: Layout, renames: Mapping[str, str]) -> None:
        self.capture = capture
        self.end: float | None = None  # how far the capture has been read, in seconds
        every = [
            *(bus.clock for bus in layout.buses),
            *layout.lanes,
            *(s for each in layout.controls.values() for s in each),
        ]
        names = {plain_name(name): signal[0] for signal in every for name in signal}
        for name, label in renames.items():
            if len(expand(name)) != len(expand(label)):
                raise DeviceError(f"{name} and {label} do not stand for equally many channels")
        renames = {a: b for name, label in renames.items() for a, b in zip(expand(name), expand(label), strict=True)}
        for name in renames:
            if plain_name(name) not in names:
                raise DeviceError(unknown("signal of the layout", name, dict.fromkeys(names.values())))
        self._renames = {names[plain_name(name)]: label for name, label in renames.items()}
        self._by_name = {
            plain_name(channel.name): channel for channel in reversed(capture.channels) if not channel.analog
        }

    def find(self, signal: Signal) -> Channel | None:
        if signal[0] in self._renames:
            return self.capture.channel(self._renames[signal[0]])
        found = next((self._by_name[name] for name in map(plain_name, signal) if name in self._by_name), None)
        return found or (self.capture.channel(signal[0]) if signal[0].isdigit() else None)

    def need(self, signal: Signal) -> Channel:
        channel = self.find(signal)
        if channel is None or channel.analog:
            raise DeviceError(
                f"{self.capture.path}: no logic channel is named {' or '.join(signal)}. "
                f"Say which it is with --channel {signal[0]}=CHANNEL, or a range as in --channel 'D_A[0..7]=0..7'"
            )
        return channel


def _gather(levels: Levels, chunk: Chunk, places: Sequence[tuple[int, Channel]], kind: np.dtype) -> Levels:
    """Move each channel's bit to its place in a word. Channels that move equally far go together."""
    masks: dict[int, int] = {}
    for place, channel in places:
        shift = place - chunk.bits[channel]
        masks[shift] = masks.get(shift, 0) | 1 << chunk.bits[channel]
    words = np.zeros(len(levels), kind)
    for shift, mask in masks.items():
        words |= (levels & mask).astype(kind) << shift if shift > 0 else ((levels & mask) >> -shift).astype(kind)
    return words


def capture_words(probes: Probes, layout: Layout) -> Iterator[Words]:
    """Each bus is sampled by its own clock, and the controls by the first bus's."""
    capture, kind, place = probes.capture, word_type(layout.word_bits), 0
    by_clock: dict[Channel, list[tuple[int, Channel]]] = {}
    for bus in layout.buses:
        by_clock.setdefault(probes.need(bus.clock), []).extend(enumerate(map(probes.need, bus.lanes), place))
        place += len(bus.lanes)
    for name, control in layout.controls.items():
        # Row addresses are of use only to a controller that sets ROW_MD to 10.
        optional = name in OPTIONAL or (name == "address" and layout.framing == "dlpc410")
        found = [(at, probes.find(each) if optional else probes.need(each)) for at, each in enumerate(control, place)]
        next(iter(by_clock.values())).extend((at, channel) for at, channel in found if channel)
        place += len(control)
    channels = list(dict.fromkeys([*by_clock, *(channel for places in by_clock.values() for _, channel in places)]))
    if len(channels) > MOST_AT_ONCE:
        raise capture.error(f"the layout uses {len(channels)} channels, and {MOST_AT_ONCE} can be read at once")

    rate, done, start = capture.known_rate(), 0, None
    queues = [Words(np.empty(0, kind), 0, rate, np.empty(0, np.int64)) for _ in by_clock]
    first_levels: list[int] = []
    aligned = len(queues) == 1
    for chunk in capture.chunks(channels):
        if start is None:
            start, first_levels = chunk.start, [chunk.level(clock) for clock in by_clock]
        for n, (clock, places) in enumerate(by_clock.items()):
            edges = chunk.edges(clock, layout.edges or "rising")
            new = Words(_gather(chunk.after.take(edges), chunk, places, kind), 0, rate, chunk.time(edges))
            queues[n] = queues[n].then(new)
        ready = min(map(len, queues))
        if max(map(len, queues)) - ready > _MOST_LAG:
            silent = list(by_clock)[[len(queue) for queue in queues].index(ready)]
            raise capture.error(f"the clock on {silent.name} has stopped, while another bus's runs on")
        if not aligned and ready >= 8:
            queues, aligned = _aligned(queues, first_levels if layout.edges == "both" else None, start), True
            ready = min(map(len, queues))
        if aligned and ready:
            words = np.bitwise_or.reduce([queue.words[:ready] for queue in queues])
            yield Words(words, done, rate, queues[0][:ready].ticks, chunk.progress)[max(layout.offset - done, 0) :]
            queues, done = [queue[ready:] for queue in queues], done + ready
        probes.end = chunk.end / rate


def _aligned(queues: list[Words], first_levels: list[int] | None, start: int) -> list[Words]:
    """Where the clocks were running as the capture began, pair each edge with the nearest like it on the other bus.

    Clocks that begin within the capture pair by count, whatever their skew.
    """
    times = [queue.ticks[:8] for queue in queues if queue.ticks is not None]
    if min(each[0] for each in times) - start > np.diff(times[0]).max():
        return queues
    leads = [0]
    for n, own in enumerate(times[1:], 1):
        like = [
            lead for lead in range(-2, 3) if first_levels is None or (lead + first_levels[n] + first_levels[0]) % 2 == 0
        ]
        leads.append(min(like, key=lambda lead, own=own: abs(own[3 + lead] - times[0][3])))  # type: ignore[misc]
    return [queue[lead - min(leads) :] for queue, lead in zip(queues, leads, strict=True)]
