"""Logic 2's own SPI and Simple Parallel analyzers, after their published behaviour. Times are picoseconds."""

import itertools

import numpy as np

import buslint


def _changes(path, names):
    capture = buslint.load(path)
    channels = [name and capture.channel(name) for name in names]
    tick = 1e12 / capture.rate
    for number, chunk in enumerate(capture.chunks([channel for channel in channels if channel])):
        edges = np.flatnonzero(chunk.after != chunk.before)
        rows = [(chunk.start, chunk.levels[0])] * (not number)
        for time, word in [*rows, *zip(chunk.time(edges).tolist(), chunk.after[edges], strict=True)]:
            levels = [int(word) >> chunk.bits[channel] & 1 if channel else 0 for channel in channels]
            yield round(time * tick), round(capture.resolution * tick), levels


def spi_frames(path, clk, mosi, miso, enable, bits=8):
    """Mode 0, most significant bit first."""
    frames, word, before, active, start = [], [], None, not enable, 0
    for time, sample, (clock, out, back, cs) in _changes(path, (clk, mosi, miso, enable)):
        if before and before[1] > cs:
            active, word, opened = not clock, [], time
            frames += [["enable", time, time + sample, {}]] * active
        elif before and before[1] < cs and frames:
            frames.append(["disable", time, time + sample, {}] if active else ["error", opened, time + sample, {}])
            active = False
        if before and active and clock > before[0]:
            start = start if word else time
            word.append((out, back))
        elif before and active and clock < before[0] and len(word) == bits:
            values = (
                int("".join(map(str, line)), 2).to_bytes((bits + 7) // 8).hex() for line in zip(*word, strict=True)
            )
            frames.append(["result", start, time + sample, dict(zip(("mosi", "miso"), values, strict=True))])
            word = []
        before = (clock, cs)
    return frames


def parallel_frames(path, clk, d0, d1, both_edges=False):
    edges, before = [], None
    for time, sample, (clock, low, high) in _changes(path, (clk, d0, d1)):
        if before is not None and clock != before and (clock or both_edges):
            edges.append((time, sample, low | high << 1))
        before = clock
    return [["data", a[0], b[0] - a[1], {"data": a[2]}] for a, b in itertools.pairwise(edges)]
