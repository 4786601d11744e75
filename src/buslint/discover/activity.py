"""What each channel of a capture does, for `buslint info`."""

from dataclasses import dataclass

import numpy as np

from ..captures.model import MOST_AT_ONCE, Capture, Channel
from ..wire.timing import NEVER

MOST_SURVEYED = 8 * MOST_AT_ONCE  # each lot takes one pass over the file


@dataclass
class Activity:
    channel: Channel
    initial: int = 0
    edges: int = 0
    shortest: int = NEVER  # pulse, in ticks
    first: int | None = None  # edge
    last: int | None = None
    volts: tuple[float, float] | None = None


@dataclass
class Survey:
    activities: list[Activity]
    start: int = NEVER
    end: int = -NEVER


def survey(capture: Capture) -> Survey:
    result = Survey([Activity(channel) for channel in capture.channels[:MOST_SURVEYED]])
    logic = [each for each in result.activities if not each.channel.analog]
    for at in range(0, len(logic), MOST_AT_ONCE):
        lot = logic[at : at + MOST_AT_ONCE]
        for number, chunk in enumerate(capture.chunks([each.channel for each in lot])):
            result.start, result.end = min(result.start, chunk.start), max(result.end, chunk.end)
            for each in lot:
                each.initial = each.initial if number else chunk.level(each.channel)
                if len(times := chunk.edge_times(each.channel)):
                    pulses = np.diff(times, prepend=-NEVER if each.last is None else each.last)
                    each.edges, each.shortest = each.edges + len(times), min(each.shortest, int(pulses.min()))
                    each.first, each.last = int(times[0]) if each.first is None else each.first, int(times[-1])
    for each in (each for each in result.activities if each.channel.analog):
        for times, volts in capture.analog(each.channel):
            if len(volts := volts[np.isfinite(volts)]):
                low, high = each.volts or (np.inf, -np.inf)
                each.volts = min(low, float(volts.min())), max(high, float(volts.max()))
                result.start, result.end = min(result.start, int(times[0])), max(result.end, int(times[-1]))
    return result
