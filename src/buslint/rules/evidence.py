"""What the rules get to see of one or more devices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..captures.model import Ticks
from ..decoding import event_table, to_frame
from ..devices.trace import Trace
from ..protocols.log import Event, Fault
from .model import Selector
from .selectors import can_give

if TYPE_CHECKING:
    import pandas as pd

Conditions = Mapping[str, tuple[Any, ...]]  # a pin or setting -> the values that it may have


class Evidence:
    def __init__(self, traces: Sequence[Trace], neighbours: Sequence[Trace] = ()) -> None:
        self.traces = traces
        self._neighbours = neighbours  # the capture's other devices, which may know a chip's state
        self.trace = traces[0]  # a built-in rule sees one device at a time
        self.rate = self.trace.rate
        self.resolution = self.trace.log.resolution
        self.start = min(trace.start for trace in traces)
        self.end = max(trace.end for trace in traces)
        self.duration = self.trace.log.duration
        self.moment = self.trace.log.moment

    @cached_property
    def events(self) -> pd.DataFrame:
        """Whole events, with times in ticks. `slack` is how far off each time may be."""
        table = event_table(self.traces, text=False).drop_columns(["data", "reply", "errors", "text", "bits"])
        events = to_frame(table).astype({"start": np.int64, "end": np.int64})
        slacks = {role: rail.slack for trace in self.traces for role, rail in trace.rails.items()}
        events["slack"] = events["line"].map(slacks).fillna(0).clip(lower=self.resolution).astype(np.int64)
        return events[~events["partial"]]

    @cached_property
    def faults(self) -> dict[str, list[tuple[Event, Fault]]]:
        faults = defaultdict(list)
        for trace in self.traces:
            for event in trace.log.events:
                for fault in event.faults:
                    faults[fault.rule].append((event, fault))
        return faults

    def on_line(self, device: str, line: str, *kinds: str) -> list[Event]:
        return [e for e in self.trace.log.events if e.line == line and e.device == device and e.kind in kinds]

    def blind_to(self, *selectors: Selector | None) -> str | None:
        """A reason, if no probe could have shown the events of one of the selectors."""
        sources = [
            source
            for trace in self.traces
            for source in trace.device.all_sources
            if all(role in trace.channels for role in source.needs)
        ]
        for selector in selectors:
            if selector and not any(can_give(source, selector) for source in sources):
                return f"no probed signal can show {selector}"
        return None

    def select(self, selector: Selector, kinds_left_out: Sequence[str] = ("ramp", "level")) -> pd.DataFrame:
        events = self.events
        for column, values in selector.columns.items():
            if column in ("address", "value"):
                events = events[events[column].isin(values)]
            else:
                present = events[column].unique()
                events = events[
                    events[column].isin([p for p in present if any(fnmatchcase(p, str(v)) for v in values)])
                ]
        if "kind" not in selector.columns:  # a rail goes by its edges, as a pin does, unless more is asked for
            events = events[~events["kind"].isin(kinds_left_out)]
        for name, value in selector.fields.items():
            events = events[self.field(events, name).isin([value])]
        return events

    def field(self, events: pd.DataFrame, name: str) -> pd.Series:
        """A register field of each event; null where it has no such field."""
        values = events["value"].where(events["value"].isna())
        for trace in self.traces:
            for event_name, register in trace.device.registers(trace.options).items():
                if field := register.by_name.get(name):
                    mine = events["name"] == event_name
                    values[mine] = events["value"][mine] // (1 << field.low) % (2 << field.high - field.low)
        return values

    def history(self, name: str) -> list[tuple[int, Any]]:
        if name == "TOP_STATE":  # either port of the chip may have read it
            states = [trace.log.states.get(name, []) for trace in dict.fromkeys((*self.traces, *self._neighbours))]
            return sorted((change for each in states for change in each), key=lambda change: change[0])
        return next((trace.log.states[name] for trace in self.traces if name in trace.log.states), [])

    def low_stretches(self, pin: str) -> list[tuple[int, int]]:
        """From each fall of a pin to its next rise, or to the end of the capture."""
        history = self.history(pin)
        ends = [time for time, _ in history[2:]] + [self.end]
        return [(time, end) for (time, level), end in zip(history[1:], ends, strict=False) if level == 0]

    def state(self, name: str, times: Ticks | Sequence[int], before: bool = False) -> np.ndarray:
        """A pin's level or a setting at each time, or just before it; None where it is not known."""
        history = self.history(name)
        values = np.array([None, *(value for _, value in history)], object)
        return values[np.searchsorted([time for time, _ in history], times, "left" if before else "right")]

    def holds(self, conditions: Conditions, times: Ticks, before: bool = False) -> np.ndarray:
        """Where all the conditions are known to be true."""
        result = np.ones(len(times), np.bool_)
        for name, values in conditions.items():
            state = self.state(name, times, before)
            result &= np.logical_or.reduce([state == value for value in values])
        return result
