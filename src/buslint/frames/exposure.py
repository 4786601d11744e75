"""What the eye and the mirrors make of bit planes: each counts for as long as it was shown."""

from collections.abc import Iterator

import numpy as np

from .model import Frame, RowFault
from .reader import FrameReader


class Exposure:
    """The part of the time for which each mirror was on."""

    def __init__(self) -> None:
        self._on: np.ndarray | None = None
        self.planes: list[Frame] = []  # the first and the latest
        self.faults: list[RowFault] = []
        self.count = 0
        self.seconds = 0.0

    def add(self, plane: Frame, seconds: float) -> None:
        picture = plane.picture()
        if self._on is None:
            self._on = np.zeros(picture.shape)
        self._on += picture * seconds
        self.seconds += seconds
        self.planes[1:] = [plane]
        self.faults += plane.faults
        self.count += 1

    @property
    def duty(self) -> np.ndarray:
        assert self._on is not None
        return self._on / self.seconds if self.seconds else self.planes[-1].picture().astype(float)

    def grey(self, number: int) -> Frame:
        first, last = self.planes[0], self.planes[-1]
        pixels = np.repeat(np.rint(255 * self.duty).astype(np.uint8)[..., None], 3, axis=2)
        return Frame(pixels, first.start, last.end, first.shown, self.faults, number)


def with_seconds(reader: FrameReader) -> Iterator[tuple[Frame, float]]:
    """Each frame and how long it is shown: until the next is, or the capture ends."""
    previous = None
    for frame in reader:
        if previous is not None:
            yield previous, frame.shown - previous.shown
        seconds = frame.shown - previous.shown if previous else 0.0
        previous = frame
    if previous is not None:
        # In a word stream the last is taken to last as long as the one before it.
        yield previous, seconds if reader.end is None else max(reader.end - previous.shown, 0.0)
