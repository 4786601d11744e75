"""The glitch filter."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..captures.model import NO_TICKS, Channel, Chunk, Levels, Ticks


def deglitch(chunks: Iterable[Chunk], widths: Mapping[Channel, int]) -> Iterator[Chunk]:
    """The same capture without the pulses of up to `widths[channel]` ticks.

    A level counts once it has lasted longer than that, and the edge to it keeps its own time. The last edges of a
    chunk cannot be judged yet, so the output lags by the largest width.
    """
    lag = max(widths.values())
    times, last = NO_TICKS, None
    levels: Levels | None = None
    for chunk in chunks:
        if levels is None:
            levels, clean, start = chunk.levels[:1], chunk.levels[:1], chunk.start
            times = np.array([chunk.start])
        edges = np.flatnonzero(chunk.after != chunk.before)
        times, levels = np.concatenate([times, chunk.time(edges)]), np.concatenate([levels, chunk.after[edges]])
        last = chunk
        if (until := chunk.end - lag) > start:
            done = int(np.searchsorted(times, until, "right"))
            filtered = _filter(times, levels, clean, chunk, widths)[:done]
            yield Chunk(filtered, chunk.bits, start, until, np.append(start, times[1:done]), chunk.progress)
            times, levels, clean, start = times[done - 1 :], levels[done - 1 :], filtered[-1:], until
    if last is not None and levels is not None:
        yield Chunk(
            _filter(times, levels, clean, last, widths), last.bits, start, last.end, np.append(start, times[1:]), 1
        )


def _filter(times: Ticks, levels: Levels, clean: Levels, chunk: Chunk, widths: Mapping[Channel, int]) -> Levels:
    """Row 0 has been judged already, with the result `clean`."""
    filtered = levels.copy()
    filtered[0] = clean[0]
    for channel, width in widths.items():
        mask = chunk.mask(channel)
        line = levels & mask
        edges = np.flatnonzero(line[1:] != line[:-1]) + 1
        lasting = edges[np.diff(times[edges], append=chunk.end + width + 1) > width]
        source = np.zeros(len(levels), np.intp)
        source[lasting] = lasting
        line[0] = clean[0] & mask
        filtered &= ~mask
        filtered |= line[np.maximum.accumulate(source)]
    return filtered
