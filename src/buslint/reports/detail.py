"""What the HTML report shows of one capture beside its findings. Its size has a limit, whatever the capture's."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ..decoding import Decoded
from ..devices.last_known import last_known, registers_of
from ..rules.engine import Report
from .plots import WIDTH, Plot, rail_plot
from .terminal import shown_findings
from .waveforms import Waveform, waveforms_around

# For a page. Its captures share them, but each gets at least the second number.
_WAVEFORMS, _FINDINGS, _EVENTS = (40, 2), (500, 20), (2000, 20)
_BINS = 250


@dataclass
class Lane:
    name: str
    count: int
    bars: list[tuple[float, float, float]]  # x, width and how full


@dataclass
class Detail:
    devices: list[str]
    start: float
    end: float
    lanes: list[Lane]
    marks: list[tuple[float, str, int | None]]  # x, severity, and the finding's row if it is listed
    findings: list[tuple[int, int, float]]  # as `folded` gives them
    waveforms: dict[int, Waveform]  # by the finding's row
    rails: list[Plot]
    registers: list[tuple[str, str, str, str, float, str]]  # device, name, value, access, time, fields
    events: list[tuple[float, str, str, str, str]]  # start, device, line, text, errors
    event_count: int


def detail_of(decoded: Decoded, report: Report, shares: int) -> Detail:
    most_waveforms, most_findings, most_events = (
        max(n // shares, least) for n, least in (_WAVEFORMS, _FINDINGS, _EVENTS)
    )
    events, rate, found = decoded.table(), decoded.capture.known_rate(), report.findings
    first, last = min(trace.start for trace in decoded.traces), max(trace.end for trace in decoded.traces)
    start, end = first / rate, max(last, first + 1) / rate
    findings = shown_findings(found, every=len(found) <= most_waveforms)[:most_findings]
    rows = [row for row, _, _ in findings]

    def bins(times: pd.Series) -> np.ndarray:
        return np.asarray(np.clip((times.to_numpy() - start) / (end - start) * _BINS, 0, _BINS - 1).astype(int))

    lanes, step = [], WIDTH / _BINS
    for (device, line), own in events.select(["start", "device", "line"]).to_pandas().groupby(["device", "line"]):
        counts = np.bincount(bins(own["start"]), minlength=_BINS)
        shades = np.ceil(np.log1p(counts) / np.log1p(counts.max()) * 3) / 3
        cuts = np.flatnonzero(np.diff(shades, prepend=-1, append=-1)).tolist()
        bars = [(a * step, (b - a) * step, round(shades[a], 2)) for a, b in pairwise(cuts) if shades[a]]
        lanes.append(Lane(f"{device} {line}", len(own), bars))
    marks = found.assign(x=(bins(found["start"]) + 0.5) * step, listed=found.index.isin(rows))
    marks = marks.sort_values("listed", kind="stable", ascending=False).drop_duplicates(["x", "severity"])

    registers = []
    for (device, name), known in last_known(events, registers_of(decoded.specs, [])).items():
        register, written = known.register, known.kind == "write"
        value, fields = (
            (register.hex(known.value), register.explain(known.value, written)) if register else (hex(known.value), "")
        )
        registers.append((device, name, value, "written" if written else "read", known.start, fields))

    starts = events["start"].to_numpy()
    listed = events.take(_nearest(len(starts), np.searchsorted(starts, found["start"].iloc[rows]), most_events))
    spans = {row: (found["start"].iloc[row], found["end"].iloc[row]) for row in rows[:most_waveforms]}
    return Detail(
        [str(spec) for spec in decoded.specs],
        start,
        end,
        lanes,
        [
            (x, severity, row if listed else None)
            for row, x, severity, listed in marks[["x", "severity", "listed"]].itertuples()
        ][::-1],
        findings,
        waveforms_around(decoded, events, spans),
        [rail_plot(name, rail, first, last) for trace in decoded.traces for name, rail in trace.rails.items()],
        registers,
        [(e["start"], e["device"], e["line"], e["text"][:500], ", ".join(e["errors"])) for e in listed.to_pylist()],
        len(events),
    )


def _nearest(count: int, places: np.ndarray, most: int) -> np.ndarray:
    """The rows nearest to the start, the end and these places."""
    anchors, rows = np.unique([0, max(count - 1, 0), *places]), np.arange(count)
    after = np.minimum(np.searchsorted(anchors, rows), len(anchors) - 1)
    distance = np.minimum(np.abs(anchors[after] - rows), np.abs(anchors[after - 1] - rows))
    return np.sort(np.argsort(distance, kind="stable")[:most])
