"""Frames, one by one, from a capture, a word file or an array."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..captures.model import Capture, Progress, plain_name
from ..errors import BuslintError
from ..job import Job
from ..runtime import keep_buffers
from . import framing, video
from .dlpc410 import by_row_mode
from .layout import Layout
from .model import Frame
from .words import Probes, Words, array_words, capture_words, file_words, is_word_file

_FRAMERS = {
    "count": framing.by_count,
    "valid": framing.by_valid,
    "address": framing.by_valid,
    "sync": framing.by_sync,
    "dlpc410": by_row_mode,
}


class FrameReader(Iterator[Frame]):
    """`notes` and `end` are complete once the frames have run out."""

    def __init__(
        self,
        source: Path | Capture | np.ndarray,
        layout: Layout,
        job: Job,
        renames: Mapping[str, str],
        progress: Progress | None = None,
    ) -> None:
        keep_buffers()
        self.layout, self._job, self._progress = layout, job, progress
        self._notes = [f"The layout assumes {layout.assumed}."] if layout.assumed else []
        self._source, self._probes = source, None
        self.name = (
            "the array" if isinstance(source, np.ndarray) else source if isinstance(source, Path) else source.path
        )
        if isinstance(source, np.ndarray) or (isinstance(source, Path) and is_word_file(source)):
            if layout.pixels == "leds":
                raise BuslintError(f"{self.name}: LED frames come from a capture, not from a word stream")
        else:
            capture, self._board = job.open(source)
            self._probes = Probes(capture, layout, renames)
        if layout.pixels == "video":
            fitted = video.fit_probes(layout, self._probes) if self._probes else layout
            self.layout = video.fit_timing(fitted, self.words, self.name, self._notes)
            if len(self.layout.lanes) == 8 and layout.assumed:
                del self._notes[0]  # with one colour there is no order to assume
        self._frames = self._read()

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self._notes, *(self._probes.capture.notes if self._probes else ())]))

    @property
    def end(self) -> float | None:
        """When the capture ends. A word stream has no time but that of its words."""
        return self._probes.end if self._probes else None

    def words(self, layout: Layout) -> Iterator[Words]:
        source, rate = self._source, self._job.samplerate or layout.word_rate
        if self._probes:
            blocks = capture_words(self._probes, layout)
        else:
            blocks = (
                array_words(source, layout, rate)
                if isinstance(source, np.ndarray)
                else file_words(Path(str(source)), layout, rate)
            )
        for block in blocks:
            if self._progress:
                self._progress(block.progress)
            yield block

    def _leds(self, probes: Probes) -> Iterator[Frame]:
        from ..decoding import decode_capture  # the other layouts start sooner without the bus decoders
        from .leds import led_frames

        job, capture = self._job, probes.capture
        if not (job.devices or self._board.has_devices):
            names = {plain_name(channel.name) for channel in capture.channels}
            job = replace(job, devices=["lp5899" if names & {"sdi", "mosi"} else "ccsi"])
        specs = [spec for spec in job.specs(capture, self._board) if "ccsi" in spec.device.rule_sets]
        if not specs:
            raise BuslintError(f"{self.name}: LED frames need -d lp5899 or -d ccsi")
        decoded = decode_capture(capture, specs[:1], progress=self._progress)
        self._notes += decoded.notes
        probes.end = decoded.traces[0].end / decoded.traces[0].rate
        return led_frames(decoded.traces[0], self._notes)

    def _read(self) -> Iterator[Frame]:
        layout = self.layout
        if layout.pixels == "leds" and self._probes:
            frames = self._leds(self._probes)
        else:
            frames = _FRAMERS[layout.framing](self.words(layout), layout, self._notes)
        for number, frame in enumerate(frames):
            frame.number = number
            yield frame

    def __next__(self) -> Frame:
        return next(self._frames)
