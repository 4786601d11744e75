"""Frames of a fixed length that begin with a start bit, on a line with a free-running clock."""

from collections.abc import Iterator

import numpy as np

from ..captures.model import NO_TICKS, Ticks
from ..protocols.layout import Layout


class StartBitLine:
    """The same framing as the portable `Line`. Idle bits are skipped by `bytes.find`, so Python runs once a frame."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._start, self._idle = (b"1", b"0") if layout.fixed[0] else (b"0", b"1")
        self._text, self._times = b"", NO_TICKS  # a frame that is not yet whole
        self._before = 0  # bits before it
        self._stuck = False

    def feed(self, bits: np.ndarray, times: Ticks) -> Iterator[tuple[int, int, int, bool]]:
        """Each frame, its start and end, and whether it surely began within the capture."""
        length, text = self._layout.length, self._text + (bits.view(np.uint8) + np.uint8(ord("0"))).tobytes()
        if self._text:
            times = np.concatenate([self._times, times])
        at = 0
        while at < len(text):
            at = text.find(self._idle if self._stuck else self._start, at)
            if at < 0:
                at = len(text)
            elif self._stuck:
                self._stuck = False
            elif at + length > len(text):
                break
            else:
                frame, stop = int(text[at : at + length], 2), at + length
                self._stuck = text[stop - 1 : stop] == self._start and bool(self._layout.wrong_fixed(frame))
                yield frame, int(times[at]), int(times[stop - 1]), self._before + at >= length - 1
                at = stop
        self._text, self._times, self._before = text[at:], times[at:].copy(), self._before + at
