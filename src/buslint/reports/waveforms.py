"""The signals around findings, with the events and their words on them. It reads the capture once more."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ..captures.model import NO_TICKS, Channel, Ticks
from ..decoding import Decoded
from ..devices.last_known import ACCESSES
from ..events.files import hex_words
from .plots import WIDTH, Plot, logic_plot, rail_plot

_MOST_EDGES = 20_000  # of a channel in a window; the window ends where one has more
_MOST_BOXES = 60
_LEAST_SAMPLES = 200

Box = tuple[float, float, str]  # x, width and text


@dataclass
class Waveform:
    start: float
    end: float
    finding: tuple[float, float]  # x and width
    plots: list[Plot]
    rows: dict[str, list[Box]]


@dataclass
class _Window:
    start: int
    end: int
    levels: dict[Channel, int] = field(default_factory=dict)
    edges: dict[Channel, Ticks] = field(default_factory=dict)

    def x(self, ticks: Any) -> Any:
        return np.clip((ticks - self.start) / max(self.end - self.start, 1), 0, 1) * WIDTH

    def box(self, start: float, end: float, text: str) -> Box:
        return round(float(self.x(start)), 1), max(round(float(self.x(end) - self.x(start)), 1), 1), text


def waveforms_around(
    decoded: Decoded, events: pa.Table, spans: Mapping[int, tuple[float, float]]
) -> dict[int, Waveform]:
    """`spans` are the findings' starts and ends, in seconds."""
    rate, traces = decoded.capture.known_rate(), decoded.traces
    starts, ends = (np.round(events[name].to_numpy() * rate) for name in ("start", "end"))
    on_bus = events["bits"].is_valid().to_numpy()
    windows = {}
    for key, (start, end) in spans.items():
        first, last = round(start * rate), round(end * rate)
        if len(around := np.flatnonzero(on_bus & (starts <= first) & (ends >= last))):
            first, last = int(starts[around[-1]]), int(ends[around[-1]])
        margin = max((last - first) // 4, _LEAST_SAMPLES * decoded.capture.resolution // 2)
        windows[key] = _Window(
            max(first - margin, min(t.start for t in traces)), min(last + margin, max(t.end for t in traces))
        )
    names = {
        channel: role.upper() for trace in traces for role, channel in trace.channels.items() if not channel.analog
    }
    if windows and names:
        _collect(decoded, list(names), list(windows.values()))
    waveforms = {}
    for key, window in windows.items():
        plots = [logic_plot(names[each], level, window.x(window.edges[each])) for each, level in window.levels.items()]
        plots += [rail_plot(name, rail, window.start, window.end) for t in traces for name, rail in t.rails.items()]
        rows: dict[str, list[Box]] = {}
        for event in events.take(
            np.flatnonzero((starts <= window.end) & (ends >= window.start))[:_MOST_BOXES]
        ).to_pylist():
            event["start"], event["end"] = round(event["start"] * rate), round(event["end"] * rate)
            for row, box in _boxes(decoded, window, event):
                rows.setdefault(row, []).append(box)
        finding = window.box(spans[key][0] * rate, spans[key][1] * rate, "")[:2]
        waveforms[key] = Waveform(window.start / rate, window.end / rate, finding, plots, rows)
    return waveforms


def _collect(decoded: Decoded, channels: list[Channel], windows: list[_Window]) -> None:
    for chunk in decoded.capture.chunks(channels):
        if chunk.start > max(window.end for window in windows):
            return
        touched = [window for window in windows if window.start <= chunk.end and window.end >= chunk.start]
        for channel in channels if touched else ():
            times = chunk.edge_times(channel)
            for window in touched:
                first, stop = np.searchsorted(times, [window.start, window.end], "right").tolist()
                window.levels.setdefault(channel, chunk.level(channel) ^ first & 1)
                edges = window.edges[channel] = np.append(window.edges.get(channel, NO_TICKS), times[first:stop])
                if len(edges) > _MOST_EDGES:
                    window.end = int(edges[_MOST_EDGES])


def _boxes(decoded: Decoded, window: _Window, event: dict[str, Any]) -> Iterator[tuple[str, Box]]:
    device, line, start, end = (event[key] for key in ("device", "line", "start", "end"))
    if event["kind"] in ("edge", "level", "ramp"):
        return
    words = {key: (hex_words(event[key], event["bits"]) or "").split() for key in ("data", "reply")}
    if device == "ccsi" and line != "spi":  # its clock runs on, so its words are evenly spaced
        cuts = np.linspace(start, end, len(words["data"]) + 1)
        for word, a, b in list(zip(words["data"], cuts, cuts[1:], strict=False))[:_MOST_BOXES]:
            yield f"{line.upper()} words", window.box(a, b, word)
    elif line.startswith("spi") and any(words.values()):
        for trace in (trace for trace in decoded.traces if trace.device.name == device and "clk" in trace.channels):
            edges = window.edges.get(trace.channels["clk"], NO_TICKS)
            edges = edges[np.searchsorted(edges, start) : np.searchsorted(edges, end, "right")]
            size = 2 * event["bits"]
            count = (len(edges) + 1) // size
            # The words sent begin with the event, and those returned end with it.
            places = [("MOSI", words["data"], 0)] * (start > window.start)
            places += [("MISO", words["reply"], count - len(words["reply"]))] * (
                window.start < start and end < window.end
            )
            for row, own, first in places:
                for n, word in enumerate(own[:_MOST_BOXES], first):
                    if 0 <= n < count:
                        yield (
                            f"{row} words",
                            window.box(edges[n * size], edges[min((n + 1) * size, len(edges)) - 1], word),
                        )
    label = "registers" if event["kind"] in ACCESSES else "sequence" if event["kind"] == "sequence" else line
    yield f"{device} {label}", window.box(start, end, event["text"][:200])
