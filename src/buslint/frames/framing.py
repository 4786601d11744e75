"""Where the rows are in a stream of words: by count, by a valid line, by row addresses or by a sync pattern."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..protocols.log import counted
from .assembler import Assembler
from .layout import Layout
from .model import Frame
from .words import Words


def by_count(blocks: Iterable[Words], layout: Layout, notes: list[str]) -> Iterator[Frame]:
    frames, rest, skip, time = Assembler(layout, notes), None, 0, 0.0
    for block in blocks:
        stream = rest.then(block) if rest else block
        at = skip
        while count := min((len(stream) - at + layout.trailer) // layout.period, layout.rows - frames.row):
            if count < 0:
                break
            frames.add(stream, at + layout.header, count)
            at += count * layout.period + layout.frame_gap * (frames.row == 0)
            yield from frames.take()
        rest, skip = stream[at:], max(at - len(stream), 0)
    frames.begin(time, last=True)


class Run(NamedTuple):
    """The valid line is active for `length` words from `at`."""

    stream: Words
    at: int
    length: int
    marked: bool  # a frame begins before it
    cut: bool  # by the start or the end of the capture


def valid_runs(blocks: Iterable[Words], layout: Layout) -> Iterator[Run]:
    rest: Words | None = None
    first, marked, level, idle_from = True, False, None, 0
    period = layout.period or 1 << 20
    for block in blocks:
        if not len(block):
            continue
        stream = rest.then(block) if rest else block
        valid, frame = layout.control(stream.words, "valid") != 0, layout.control(stream.words, "frame") != 0
        turns = np.flatnonzero(np.diff(valid, prepend=False, append=False))
        marks = np.flatnonzero(frame & ~np.append(frame[0] if level is None else level, frame[:-1]))
        used, seen = len(stream), 0
        for at, stop in zip(turns[::2].tolist(), turns[1::2].tolist(), strict=True):
            upto = int(np.searchsorted(marks, at, "right")) if len(marks) else 0
            marked = marked or upto > seen or 0 < layout.frame_gap <= stream.first + at - idle_from
            seen = upto
            if stop == len(stream):  # it may go on; its whole rows need not wait, so that memory stays flat
                used = stop = at + max((stop - at) // period - 2, 0) * period
            if stop > at:
                yield Run(stream, at, stop - at, marked, first and at == 0)
                marked, first, idle_from = False, False, stream.first + stop
        marked = marked or bool((marks[seen:] < used).any())
        first, level = first and not used, frame[used - 1] if used else level
        if used < len(stream) and frame[used]:
            level = True
        rest = stream[used:]
    if rest:
        yield Run(rest, 0, len(rest), marked, True)


def rows_of(run: Run, period: int) -> list[tuple[int, int]]:
    """Rows may follow each other without a pause. Each as its start and length; any odd words go to the last."""
    count = max(round(run.length / period), 1)
    lengths = [period] * (count - 1) + [run.length - (count - 1) * period]
    rows = [(run.at + n * period, length) for n, length in enumerate(lengths)]
    if not run.cut or run.length % period == 0:
        return rows
    whole = run.length // period
    start = (
        run.at if run.stream.first + run.at and run.at + run.length == len(run.stream) else run.at + run.length % period
    )
    return [(start + n * period, period) for n in range(whole)]


def wrong_length(length: int, period: int) -> str:
    return f"row {{row}} is {'short' if length < period else 'long'}: {counted(length, 'word')}, not {period}"


def by_valid(blocks: Iterable[Words], layout: Layout, notes: list[str]) -> Iterator[Frame]:
    addressed = layout.framing == "address"
    frames = Assembler(layout, notes, marks=addressed or "frame" in layout.controls or layout.frame_gap > 0)
    place, time = np.argsort(frames.picture_row).tolist(), 0.0
    for run in valid_runs(blocks, layout):
        time = run.stream.seconds(run.at)
        if run.marked:
            frames.begin(time)
        for at, length in rows_of(run, layout.period):
            if addressed:
                address = int(layout.control(run.stream.words[at : at + 1], "address")[0])
                if address >= layout.rows:
                    frames.fault(time, f"row address {address} does not exist")
                    continue
                if place[address] < frames.row or not place[address]:
                    frames.begin(time)
                frames.skip_to(place[address], time)
            if length != layout.period:
                frames.fault(run.stream.seconds(at), wrong_length(length, layout.period))
            frames.add(run.stream, at + layout.header, length=max(length - layout.header, 0))
        yield from frames.take()
    frames.begin(time, last=True)
    yield from frames.take()


class _Sync:
    """The pattern may also occur in the data. One that is not due counts only if another follows in step."""

    def __init__(self, layout: Layout, notes: list[str]) -> None:
        self.layout, self.frames = layout, Assembler(layout, notes, marks=bool(layout.frame_sync))
        self._mask = (1 << len(layout.lanes)) - 1
        self._locked = False

    def _is(self, stream: Words, places: np.ndarray, pattern: tuple[int, ...]) -> np.ndarray:
        hits: np.ndarray = (places + len(pattern) <= len(stream)) & bool(pattern)
        for n, word in enumerate(pattern):
            hits &= stream.words.take(places + n, mode="clip") & self._mask == word
        return hits

    def _any(self, stream: Words, places: np.ndarray) -> np.ndarray:
        either: np.ndarray = self._is(stream, places, self.layout.sync) | self._is(
            stream, places, self.layout.frame_sync
        )
        return either

    def _search(self, stream: Words, start: int, final: bool) -> int | None:
        period = self.layout.period
        for at in range(start, len(stream), 16 * period):
            places = np.arange(at, min(at + 16 * period, len(stream)))
            places = places[self._any(stream, places)]
            sure = self._any(stream, places + period) | self._any(stream, places + 2 * period)
            if self._locked:
                sure |= (places - start + 1) % period == 0
            if final:
                sure |= (places + period + len(self.layout.sync) > len(stream)) & (places >= start + period - 1)
            if sure.any():
                return int(places[sure][0])
        return None

    def consume(self, stream: Words, final: bool) -> int:
        """Returns how many words are done with. While locked, the rest begins with a sync."""
        layout, frames, at = self.layout, self.frames, 0
        period, lead = layout.period, len(layout.sync) + layout.header
        while True:
            if not self._locked:
                found = self._search(stream, at, final)
                if found is None:
                    return max(at, len(stream) - 3 * period)
                at, self._locked = found, True
            due = np.arange(at, min(len(stream), at + (layout.rows + 1) * period), period)
            first = self._is(stream, due, layout.frame_sync)
            if first[:1].any():
                frames.begin(stream.seconds(at))
            good = int(np.argmin(np.append(self._any(stream, due[1:]), False)))
            good = min(good, int(np.argmax(np.append(first[1:], True))) + 1)
            if good:
                frames.add(stream, at + lead, good)
                at += good * period
                continue
            if len(stream) - at < 4 * period and not final:
                return at
            following = self._search(stream, at + 1, final)
            is_last = frames.row == layout.rows - 1
            if following is not None and self._is(stream, np.array([following]), layout.frame_sync)[0]:
                is_last = True
            length = len(stream) - at if following is None else following - at
            if following is None and length < lead + layout.row_words:
                return len(stream)
            if following is None and not (final or is_last) and length < 64 * period:
                return at
            if length % period == 0 and not is_last and following is not None:
                lost = min(length // period, layout.rows - frames.row) - 1
                frames.add(stream, at + lead)
                frames.fault(
                    stream.seconds(at + period),
                    "the sync of row {row} is lost" + f", and of the {lost - 1} after it" * (lost > 1),
                )
                frames.add(stream, at + period + lead, lost)
            else:
                # Between two frames the stream may rest.
                if following is not None and (length < period or not is_last):
                    frames.fault(stream.seconds(at), wrong_length(length, period))
                frames.add(stream, at + lead, length=max(length - lead, 0))
            at, self._locked = (at + period, False) if following is None else (following, True)
            if at >= len(stream):
                return len(stream)


def by_sync(blocks: Iterable[Words], layout: Layout, notes: list[str]) -> Iterator[Frame]:
    sync, rest = _Sync(layout, notes), None
    for block in blocks:
        stream = rest.then(block) if rest else block
        rest = stream[sync.consume(stream, final=False) :]
        yield from sync.frames.take()
    if rest:
        sync.consume(rest, final=True)
    sync.frames.begin(0.0, last=True)
    yield from sync.frames.take()
