"""CCSI frames from a continuous clock. Good frames are cut out in NumPy; the rest go to the portable framer."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..arrays import spread
from ..captures.model import NO_TICKS, Ticks
from ..protocols.ccsi_frames import END_BITS, LONGEST_BURST, WORD_BITS, Ccsi
from ..protocols.lp589x_map import WORDS_PER_CHIP
from .bits import PackedBits

Delivery = tuple[int, Callable[[], None]]  # when a burst's END was complete, and the call that decodes it


class CcsiLine:
    def __init__(self, ccsi: Ccsi, name: str) -> None:
        self._ccsi, self._name = ccsi, name
        self._bits = np.empty(0, np.bool_)  # a burst whose END has not come yet
        self._times = NO_TICKS
        self._highs = 0  # high bits before `_bits`

    def feed(self, bits: np.ndarray, times: Ticks) -> Iterator[Delivery]:
        if len(self._bits):
            bits, times = np.concatenate([self._bits, bits]), np.concatenate([self._times, times])
        lows = np.flatnonzero(~bits)
        if not len(lows):
            self._highs += len(bits)
            return
        ended = np.flatnonzero(np.diff(lows, append=len(bits)) > END_BITS)
        firsts, lasts = lows[np.concatenate([[0], ended + 1])[: len(ended)]], lows[ended]
        synced = self._highs + lows[0] >= END_BITS
        if len(ended) and ended[-1] == len(lows) - 1:
            self._keep(bits[:0], times[:0], END_BITS)
        else:
            first = lows[ended[-1] + 1] if len(ended) else lows[0]
            self._keep(bits[first:], times[first:], END_BITS if len(ended) else self._highs + int(first))
        if not len(ended):
            return

        counts = -((firsts - lasts) // WORD_BITS)
        values = PackedBits(bits).fields(spread(firsts + 1, counts, WORD_BITS), WORD_BITS)
        bad = np.concatenate([[0], np.cumsum((values ^ values >> 1) & 1 == 0)])
        stops = np.cumsum(counts)
        good = (bad[stops] == bad[stops - counts]) & (counts % WORDS_PER_CHIP == 1) & (lasts - firsts < LONGEST_BURST)
        good[0] &= synced
        words = (values >> 1).astype(">u2").tobytes()
        columns = (
            good,
            stops - counts,
            stops,
            times[firsts],
            times[firsts + WORD_BITS * counts],
            times[lasts + END_BITS],
        )
        for i, (is_good, first, stop, start, end, done) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            if is_good:
                yield done, partial(self._ccsi.frame, self._name, words[2 * first : 2 * stop], start, end)
            else:
                burst = slice(firsts[i], lasts[i] + END_BITS + 1)
                yield done, self._burst(bits[burst], times[burst], bool(synced or i), ended=True)

    def _keep(self, bits: np.ndarray, times: Ticks, highs: int) -> None:
        if len(bits) > LONGEST_BURST + END_BITS + 1:  # a line stuck low: only its start and its latest bits matter
            kept = np.r_[:LONGEST_BURST, len(bits) - END_BITS - 1 : len(bits)]
            bits, times = bits[kept], times[kept]
        self._bits, self._times, self._highs = bits.copy(), times.copy(), highs

    def _burst(self, bits: np.ndarray, times: Ticks, synced: bool, ended: bool) -> Callable[[], None]:
        text = (bits[:LONGEST_BURST] + np.uint8(ord("0"))).tobytes().decode()
        return partial(self._ccsi.burst, self._name, text, times[:LONGEST_BURST].tolist(), synced, ended)

    def finish(self) -> None:
        if len(self._bits):
            self._burst(self._bits, self._times, self._highs >= END_BITS, ended=False)()
