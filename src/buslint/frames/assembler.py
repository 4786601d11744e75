"""Puts rows together into frames."""

from collections.abc import Iterator

import numpy as np

from ..captures.model import Levels, word_type
from ..protocols.log import counted
from .columns import to_pixels
from .layout import Layout
from .model import Frame, RowFault
from .words import Words


class Assembler:
    """A framer tells it where rows are. Where the stream has `marks` for the start of a frame, it tells those too."""

    def __init__(self, layout: Layout, notes: list[str], marks: bool = False) -> None:
        self._layout, self._notes, self._marks = layout, notes, marks
        self._pixels = to_pixels(layout)
        order = list(layout.row_order or range(layout.rows))
        self._unorder = None if order == sorted(order) else np.argsort(order)
        self.picture_row = order
        self._ready: list[Frame] = []
        self._began = not marks  # the frame in hand is known to have begun within the capture
        self._clear()

    def _clear(self) -> None:
        self.row = 0  # on the wire
        self._parts: list[Levels] = []
        self._faults: list[RowFault] = []
        self._starts: list[float] = []
        self._end = 0.0
        self._headless = False  # its first rows came before the capture

    def fault(self, time: float, message: str, row: int | None = None) -> None:
        row = self.picture_row[min(self.row if row is None else row, self._layout.rows - 1)]
        self._faults.append(RowFault(row, time, message.format(row=row)))

    def add(self, stream: Words, at: int, count: int = 1, length: int | None = None) -> None:
        """`count` rows, a period apart, whose first data word is at `at`. Only `length` words are there, if given."""
        layout = self._layout
        width, period = layout.row_words, layout.period
        while count:
            taken = min(count, layout.rows - self.row) if self.row < layout.rows else count
            words = stream.words[at : at + (taken - 1) * period + (width if length is None else min(length, width))]
            if len(words) < width:
                words = np.concatenate([words, np.zeros(width - len(words), words.dtype)])
            if self.row < layout.rows:
                self._parts.append(
                    np.lib.stride_tricks.as_strided(
                        words, (taken, width), (period * words.strides[0], words.strides[0])
                    )
                )
                self._starts.append(stream.seconds(at))
                self._end = stream.seconds(at + (taken - 1) * period + width - 1)
            self.row, at, count = self.row + taken, at + taken * period, count - taken
            if self.row == layout.rows and not self._marks:
                self._finish()

    def skip_to(self, row: int, time: float) -> None:
        """The rows before this one are known to be missing."""
        if row <= self.row:
            return
        self._headless = self._headless or not (self._began or self._parts)
        if self._began or self._parts:
            self.fault(time, "row {row} is missing" + f", and the {row - self.row - 1} after it" * (row - self.row > 1))
        self._parts.append(np.zeros((row - self.row, self._layout.row_words), word_type(self._layout.word_bits)))
        self._starts = self._starts or [time]
        self.row = row

    def begin(self, time: float, last: bool = False) -> None:
        """A frame begins, or with `last` the stream ends."""
        rows = self._layout.rows
        if self._headless or (0 < self.row < rows and (last or not self._began)):
            self._notes.append(f"The capture {'ends' if self._began else 'begins'} inside a frame, which is left out.")
        elif self.row:
            if self.row < rows:
                self._place_missing(rows - self.row, time)
            elif self.row > rows:
                self.fault(self._end, f"{counted(self.row - rows, 'row')} too many after row {{row}}")
            self._finish()
        self._clear()
        self._began = True

    def _place_missing(self, count: int, time: float) -> None:
        """Rows that carry no number: a pause as long as the missing ones shows where they were."""
        pitches = np.diff(self._starts)
        if len(self._starts) == self.row and len(pitches) > 2 and pitches.max() > (count + 0.5) * np.median(pitches):
            row = int(pitches.argmax()) + 1
            self._parts.insert(row, np.zeros((count, self._layout.row_words), self._parts[0].dtype))
            self.fault(
                self._starts[row - 1], "row {row} is missing" + f", and the {count - 1} after it" * (count > 1), row
            )
        else:
            self.fault(time, f"{counted(count, 'row')} missing: the frame ends before row {{row}}")
            self._parts.append(np.zeros((count, self._layout.row_words), self._parts[0].dtype))

    def _finish(self) -> None:
        rows = self._parts[0] if len(self._parts) == 1 else np.concatenate(self._parts)
        pixels = self._pixels(rows)
        if self._unorder is not None:
            pixels = pixels[self._unorder]
        self._ready.append(Frame(pixels, self._starts[0], self._end, self._end, self._faults))
        self._clear()

    def take(self) -> Iterator[Frame]:
        ready, self._ready = self._ready, []
        return iter(ready)
